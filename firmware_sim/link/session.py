"""The host's end of the wire protocol: one request at a time, repeated until it is answered."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgeecg.firmware_sim import protocol
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.lines import Line, wire_s
from edgeecg.firmware_sim.protocol import Frame, FrameParser, Identity, Kind, Refusal
from edgeecg.signals.denoiser import Output

# A boot loader may hold the port for 2 s after it opens, and again after a reset.
HANDSHAKE_S = 8.0
GIVE_UP_S = 5.0

_HANDSHAKE_RETRY_S = 0.25
_HANDSHAKES = 3
_MIN_SLACK_S = 0.002
_CHATTER_S = 0.25
# Bytes are lost at random, so trying again at once is best, until the board itself seems silent.
_QUICK_TRIES = 16
_HEARD_BYTES = 200

_REFUSALS: dict[bytes, str] = {
    bytes([Refusal.NO_SESSION]): "The board reset in mid-stream and lost the model's state. "
    "Check its power and its watchdog.",
    bytes([Refusal.OUT_OF_ORDER]): "The board lost count of the frames. "
    "Check that no other program uses its port.",
}


class Exchange(NamedTuple):
    """`cycles` are the model's by the board's counter. `lost_s` went on tries that failed.

    `errors` has a uint16 for each hop, or nothing from a device that sends no estimate.
    """

    samples: bytes
    errors: bytes
    cycles: int
    worst_cycles: int
    lost_s: float


class Session:
    """Exchanges frames with a device. The constructor's handshake resets the device's model."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.retransmits = 0
        self._parser = FrameParser()
        self._sequence = -1
        self._heard, self._echoed, self._answered_twice = b"", False, False
        self._slack_s = max(line.slack_s, _MIN_SLACK_S)
        self._service_s: float | None = None
        # The later handshakes time a board that has finished booting.
        greetings = [self._greet() for _ in range(_HANDSHAKES)]
        self.identity = greetings[-1][0]
        self.turnaround_s = min(turnaround_s for _, turnaround_s in greetings)

    def _greet(self) -> tuple[Identity, float]:
        """The device's identity, and how long it took beyond the time on the wire."""
        line, request = self.line, self._next_request(Kind.START)
        on_wire_s = wire_s(line, protocol.HANDSHAKE_BYTES)
        give_up = line.now() + HANDSHAKE_S
        while (sent := line.now()) < give_up:
            line.send(request)
            wait_s = on_wire_s + max(_HANDSHAKE_RETRY_S, line.slack_s)
            body = self._answer(Kind.IDENTITY, sent + wait_s)
            if body is not None:
                if (identity := Identity.parse(body)) is None:
                    raise DeviceFailure("The board's IDENTITY frame is malformed.")
                return identity, max(line.now() - sent - on_wire_s, 0.0)
        raise DeviceFailure(f"The board did not answer the handshake. {self._what_was_heard()}")

    def exchange(self, samples: bytes) -> Exchange:
        """Have the device denoise whole hops of little-endian samples, exactly once."""
        kind = Kind.INPUT_WITH_ERROR if self.identity.sends_error else Kind.INPUT
        line, request = self.line, self._next_request(kind, samples)
        count = len(samples) // self.identity.input_bytes
        on_wire_s = wire_s(line, self.identity.exchange_bytes(count))
        # Until it has been timed, allow the device all the time that real time allows it.
        period_s = count * 1000 / max(self.identity.fs_millihz, 1000)
        service_s = period_s if self._service_s is None else self._service_s
        began, tries = line.now(), 0
        while (sent := line.now()) < began + GIVE_UP_S + 2 * on_wire_s:
            self.retransmits += tries > 0
            tries += 1
            line.send(request)
            wait_s = (on_wire_s + 1.25 * service_s + self._slack_s) * max(tries - _QUICK_TRIES, 1)
            body = self._answer(Kind.OUTPUT, sent + wait_s)
            if body is None:
                continue
            if tries == 1:  # The answer to a repeated request may belong to any of its copies.
                took_s = max(line.now() - sent - on_wire_s, 0.0)
                self._service_s = service_s + (took_s - service_s) / 4
            else:
                self._slack_s = max(self._slack_s / 2, _MIN_SLACK_S)
            if self._answered_twice:  # An answer that was taken for lost had only been late.
                self._slack_s = min(self._slack_s * 4, max(line.slack_s, period_s))
            estimates = count // self.identity.hop * self.identity.sends_error
            return _output(body, count, estimates, sent - began if tries > 1 else 0.0)
        raise DeviceFailure(
            f"The board stopped answering: a frame went unanswered {tries} time(s). "
            + (
                "Only damaged frames came back, so the line is too bad to use."
                if self._heard
                else "Nothing came back: it has hung or lost power, or the line is too bad to use."
            )
        )

    def _next_request(self, kind: Kind, body: bytes = b"") -> bytes:
        self._sequence = (self._sequence + 1) % protocol.SEQUENCES
        self._heard, self._answered_twice = b"", False
        return Frame(kind, self._sequence, body).encode()

    def _answer(self, kind: Kind, deadline: float) -> bytes | None:
        """The body of the answer to the request in hand, if it comes in time."""
        while data := self.line.receive(deadline):
            self._heard = (self._heard + data)[-_HEARD_BYTES:]
            answers = [frame for frame in self._parser.feed(data) if self._is_answer(frame, kind)]
            if answers:
                return answers[0].body
            # A board that never stops printing must not hold the host for ever.
            if self.line.now() > deadline + _CHATTER_S:
                break
        return None

    def _is_answer(self, frame: Frame, kind: Kind) -> bool:
        if not frame.kind & protocol.ANSWER_BIT:
            self._echoed = True
            return False
        if frame.version != protocol.VERSION:
            raise DeviceFailure(
                f"The board speaks version {frame.version} of the protocol, and this edgeecg "
                f"speaks version {protocol.VERSION}. Export the firmware again, and flash it."
            )
        if frame.sequence != self._sequence:
            self._answered_twice = True
            return False
        # Until the session has begun, a refusal may be left over from another host's.
        if frame.kind == Kind.REFUSAL and kind != Kind.IDENTITY:
            unknown = f"The board refused a frame, giving the reason {frame.body[:1].hex()}."
            raise DeviceFailure(_REFUSALS.get(frame.body[:1], unknown))
        return frame.kind == kind

    def _what_was_heard(self) -> str:
        heard, baud = self._heard, self.line.baud
        if self._echoed:
            return "The port sends back what it is sent: a loopback, or firmware that echoes."
        if not heard:
            return (
                f"Nothing came back in {HANDSHAKE_S:g} s. Check that it runs the replay firmware "
                f"at {baud} baud (--baud), and that the line is not too bad to use."
            )
        if sum(32 <= byte < 127 or byte in b"\r\n\t" for byte in heard) >= 0.95 * len(heard):
            text = " ".join(heard.decode("ascii", "ignore").split())[-60:]
            return (
                f"It prints text ({text!r}), so it is not running the replay firmware. "
                "Flash what `edgeecg export --format c --firmware` writes."
            )
        return (
            f"Only garbage came back: the board is not at {baud} baud (set --baud to its rate), "
            "or the line is too bad to use."
        )


def _output(body: bytes, count: int, estimates: int, lost_s: float) -> Exchange:
    words = body[protocol.COUNTERS.size :]
    if len(words) != 2 * (count + estimates):
        raise DeviceFailure(
            f"The board answered {count} samples with {len(words) / 2 - estimates:g}."
        )
    cycles, worst_cycles = protocol.COUNTERS.unpack_from(body)
    return Exchange(words[: 2 * count], words[2 * count :], cycles, worst_cycles, lost_s)


def output_of(exchanges: Sequence[Exchange], identity: Identity) -> Output:
    """In counts, with each hop's estimate beside all of its samples."""
    y = np.frombuffer(b"".join(each.samples for each in exchanges), "<i2").astype(np.int16)
    errors = np.frombuffer(b"".join(each.errors for each in exchanges), "<u2")
    return Output(y, errors.repeat(identity.hop) if identity.sends_error else None)
