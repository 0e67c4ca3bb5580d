"""Plays samples to a device at their sampling rate, and times the answers."""

import math

from edgeecg.export.fixed.base import AnyCounts
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.lines import wire_s
from edgeecg.firmware_sim.link.session import Exchange, Session, output_of
from edgeecg.firmware_sim.link.tally import Tally
from edgeecg.signals.denoiser import Output

# Below this, a frame is nearly all header and checksum.
MIN_FRAME_SAMPLES = 8
MAX_BACKLOG_S = 10.0


def frame_samples(session: Session, fs: float) -> int:
    """The shortest frame that leaves the line idle half the time, or else the longest."""
    hop = session.identity.hop
    sizes = range(hop, session.identity.longest_frame + 1, hop)
    for size in sizes:
        busy_s = wire_s(session.line, session.identity.exchange_bytes(size)) + session.turnaround_s
        if size >= MIN_FRAME_SAMPLES and busy_s <= size / fs / 2:
            return size
    return sizes[-1]


class Player:
    """A frame is due when its last sample has been taken, and late if the next is due first.

    `response_s` runs from then to its answer, and `round_trip_s` from when it was first sent.
    Unless `paced`, frames are as long as the device takes, and each is due at once.

    One lead is played. Each further one of `leads` is charged the same cycles again, both against
    the hop and in the response; the line belongs to the test rig, and is charged once.
    """

    def __init__(self, session: Session, fs: float, paced: bool = True, leads: int = 1) -> None:
        self.session, self.fs, self._paced, self.leads = session, fs, paced, leads
        self.frame = frame_samples(session, fs) if paced else session.identity.longest_frame
        self.is_exact = session.line.slack_s == math.inf
        self.failure: DeviceFailure | None = None
        self.samples = self.cycles = self.worst_cycles = self.overruns = self.late_frames = 0
        self.busy_s = 0.0
        self.response_s, self.round_trip_s, self.lost_s = Tally(), Tally(), Tally()
        self._due = self._paused = session.line.now()

    def play(self, counts: AnyCounts) -> Output:
        """Send whole hops. If the device fails, set `failure` and return what came before.

        A short last frame is timed as a whole one.
        """
        line, answers = self.session.line, []
        # The recording stands still between calls, so that the host's own work is not timed.
        self._due += line.now() - self._paused
        width = self.session.identity.input_bytes
        data, size = counts.astype(f"<i{width}").tobytes(), width * self.frame
        try:
            for at in range(0, len(data), size):
                self._check_backlog()
                answers.append(self._play_frame(data[at : at + size]))
        except DeviceFailure as failure:
            self.failure = failure
        self._paused = line.now()
        return output_of(answers, self.session.identity)

    def _play_frame(self, samples: bytes) -> Exchange:
        line, identity, period_s = self.session.line, self.session.identity, self.frame / self.fs
        self._due = self._due + period_s if self._paced else line.now()
        line.wait_until(self._due)
        sent = line.now()
        exchange = self.session.exchange(samples)
        answered = line.now()
        self.samples += len(samples) // identity.input_bytes
        self.busy_s += answered - sent
        others_s = (self.leads - 1) * exchange.cycles / (identity.clock_hz or math.inf)
        self.response_s.add(answered - self._due + others_s)
        self.round_trip_s.add(answered - sent)
        self.late_frames += answered - self._due > period_s
        if exchange.lost_s:
            self.lost_s.add(exchange.lost_s)
        if identity.clock_hz:
            self.cycles += exchange.cycles
            self.worst_cycles = max(self.worst_cycles, exchange.worst_cycles)
            step_s = self.leads * exchange.worst_cycles / identity.clock_hz
            self.overruns += step_s > identity.hop / self.fs
        return exchange

    def _check_backlog(self) -> None:
        # Where every frame goes through at the first try, a backlog costs nothing to play out.
        if not self.is_exact and self.response_s.last > MAX_BACKLOG_S:
            raise DeviceFailure(
                f"The replay fell {MAX_BACKLOG_S:g} s behind real time, after "
                f"{self.session.retransmits} retransmissions: the board is too slow, or the line "
                "is too bad to use."
            )

    @property
    def line_load(self) -> float | None:
        """The share of real time spent waiting for answers. Above 1, the backlog only grows."""
        frames = self.response_s.count
        return self.busy_s * self.fs / (frames * self.frame) if frames else None

    @property
    def deadline_misses(self) -> int:
        """Frames in which a step outlasted its hop, or which the device itself made late.

        A line fault or a busy host also makes frames late. Those count only if the backlog grows.
        """
        blamed = self.is_exact or (self.line_load or 0) > 1
        return max(self.overruns, self.late_frames if blamed else 0)
