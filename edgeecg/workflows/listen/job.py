"""The work of `edgeecg listen`: from a serial port, through a model, to a file that grows."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
import serial

from edgeecg.errors import EdgeEcgError, warn
from edgeecg.firmware_sim.link.ports import PORT_ERRORS, open_port
from edgeecg.model import Model
from edgeecg.model.backends import runner
from edgeecg.recordings import names
from edgeecg.recordings.doubts import LiveDoubts
from edgeecg.recordings.live import LineReader
from edgeecg.recordings.writers.tables import csv_heading, csv_rows
from edgeecg.signals.arrays import Floats
from edgeecg.system.stopping import ENDING_SIGNALS
from edgeecg.workflows.listen.estimates import ErrorEstimates
from edgeecg.workflows.listen.samples import LiveDenoiser

# Many boards restart when their port opens, and are silent for 2 s.
PATIENCE_S = 10.0
POLL_S = 0.02
RATE_CHECK_S = 5.0
RATE_TOLERANCE = 0.05

Display = Callable[[], AbstractContextManager[Callable[[Floats, str], None]]]
"""Opens something that takes new `[samples, 2]` of raw and clean, and a line of status."""


@dataclass(frozen=True)
class ListenJob:
    model: Model
    backend: str
    port: str
    baud: int
    fs: float
    channel: str | None
    mv_per_value: float | None
    seconds: float | None
    output: Path
    with_error: bool = False


@dataclass(frozen=True)
class ListenResult:
    """`cut_short` says why the board's samples stopped, if it was not the user who stopped them.

    `error` puts the model's error estimates into words, if it has any.
    """

    samples: int
    missing: int
    torn: int
    saturated: int
    cut_short: str
    error: str


def listen(job: ListenJob, display: Display) -> ListenResult:
    """`display` is opened once the port is."""
    if job.with_error:
        job.model.require_error_estimate()
    # Any compiling is done before samples queue up.
    runner(job.model, job.backend)
    lines = LineReader(job.channel)
    with ExitStack() as stack:
        stop = stack.enter_context(_until_interrupted())
        port = stack.enter_context(open_port(job.port, job.baud, POLL_S))
        show = stack.enter_context(display())
        log, pace = _CsvLog(job, stack), _RateCheck(job.fs)
        cut_short, byte_count, heard_at, lead_off = "", 0, time.monotonic(), 0
        while not (stop.is_set() or cut_short or log.has_enough(lines.held_back)):
            data, unplugged = _read(port)
            byte_count += len(data)
            values = lines.process(data)
            if len(values) or lines.lead_off_lines > lead_off:
                heard_at, lead_off = time.monotonic(), lines.lead_off_lines
            if unplugged:
                cut_short = f"{job.port} was closed or unplugged, or another program took it"
            elif time.monotonic() - heard_at > PATIENCE_S:
                cut_short = f"{job.port} sent no sample for {PATIENCE_S:g} s"
            pace.count(len(values))
            pairs = log.add(values, lines.unit)
            show(pairs, log.status() if log.taken or not lead_off else "lead off")
        log.add(lines.flush(), lines.unit)
        saturated = log.finish()
    if not log.taken:
        if byte_count:
            advice = f"Check --baud ({job.baud} now), and that it prints one number a line."
            raise EdgeEcgError(f"{job.port} sent {byte_count} bytes but no samples. {advice}")
        raise EdgeEcgError(
            f"Nothing came from {job.port}. Check that the board's sketch is running, and that "
            "no other program, such as a serial monitor, is reading the port."
        )
    cut_short = "" if log.has_enough() else cut_short
    return ListenResult(
        log.saved, log.missing, lines.torn, saturated, cut_short, log.errors.summary()
    )


def _read(port: serial.SerialBase) -> tuple[bytes, bool]:
    """What comes within a moment, and whether the port has gone. A failed read loses nothing."""
    data, until = bytearray(), time.monotonic() + POLL_S
    try:
        while time.monotonic() < until:
            data += port.read(max(1, port.in_waiting))  # type: ignore[attr-defined]
    except PORT_ERRORS:
        return bytes(data), True
    return bytes(data), False


@contextmanager
def _until_interrupted() -> Iterator[threading.Event]:
    """Ctrl-C and a polite kill set a flag, so that neither can land in the middle of a row."""
    stop = threading.Event()
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, *ENDING_SIGNALS):
                if (usual := signal.getsignal(number)) != signal.SIG_IGN or number == signal.SIGINT:
                    stack.callback(signal.signal, number, usual)
                    signal.signal(number, lambda *_: stop.set())
        yield stop


class _CsvLog:
    """Cleans samples and appends them to the file, which is made when the first one comes."""

    def __init__(self, job: ListenJob, stack: ExitStack) -> None:
        self._job, self._stack = job, stack
        self._wanted = max(job.seconds * job.fs, 1) if job.seconds else float("inf")
        self._open: tuple[LiveDenoiser, TextIO] | None = None
        self._lead_off, self._doubts = False, LiveDoubts(job.fs)
        self.errors = ErrorEstimates(job.fs)
        self.taken = self.saved = self.missing = 0

    def has_enough(self, waiting: int = 0) -> bool:
        return self.taken + waiting + 0.5 >= self._wanted

    def status(self) -> str:
        state = "lead off" if self._lead_off else "saving" if self.taken else "waiting"
        parts = f"{self.taken / self._job.fs:.1f} s", self.errors.now(), f"{self.missing} missing"
        return f"{', '.join(filter(None, parts))}, {state}. Ctrl-C stops."

    def add(self, values: Floats, unit: str) -> Floats:
        values = values[: round(min(len(values), self._wanted - self.taken))]
        if not len(values):
            return np.empty((0, 2))
        denoiser, file = self._open = self._open or self._start(unit)
        self.taken += len(values)
        self._warn_of(self._doubts.add(values))
        self._lead_off = bool(np.isnan(values[-1]))
        return self._save(denoiser.process(values), file)

    def finish(self) -> int:
        """Save what the model still holds. Returns the count of saturated samples."""
        if self._open is None:
            return 0
        denoiser, file = self._open
        self._warn_of(self._doubts.add(np.zeros(0), last=True))
        self._save(denoiser.flush(), file)
        return denoiser.saturated

    @staticmethod
    def _warn_of(doubts: list[str]) -> None:
        for doubt in doubts:
            warn(f"The board's signal {doubt}")

    def _start(self, printed_unit: str) -> tuple[LiveDenoiser, TextIO]:
        job = self._job
        scale = job.mv_per_value or names.mv_per_unit(printed_unit)
        if scale is None:
            warn(
                "The board's scale is unknown, so both signals are saved in its own counts. "
                "For mV, give --gain (counts per mV) or --unit."
            )
        unit = "counts" if scale is None else "mV"
        job.output.parent.mkdir(parents=True, exist_ok=True)
        file = self._stack.enter_context(job.output.open("x", encoding="ascii", newline=""))
        titles = ["raw", "clean"] + ["error"] * job.with_error
        file.write(csv_heading([f"{title} ({unit})" for title in titles]))
        self.errors.in_mv = scale is not None
        return LiveDenoiser(job.model, job.backend, job.fs, scale), file

    def _save(self, rows: Floats, file: TextIO) -> Floats:
        file.write(csv_rows(self.saved, self._job.fs, rows[:, : 2 + self._job.with_error]))
        file.flush()
        self.saved += len(rows)
        self.missing += int(np.count_nonzero(np.isnan(rows[:, 0])))
        self.errors.add(rows[:, 2:].ravel(), self._open[0].mv_per_unit if self._open else 1.0)
        return rows[:, :2]


class _RateCheck:
    """Warns, once, if the board's true rate is not the one given. A sketch's delay() runs slow."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._since: float | None = None
        self._count = 0
        self._warned = False

    def count(self, samples: int) -> None:
        if not samples or self._warned:
            return
        if self._since is None:
            self._since = time.monotonic()  # The first lot had been queueing.
            return
        self._count += samples
        elapsed_s = time.monotonic() - self._since
        if (
            elapsed_s >= RATE_CHECK_S
            and abs(self._count / elapsed_s / self._fs - 1) > RATE_TOLERANCE
        ):
            self._warned = True
            warn(
                f"The board sends about {self._count / elapsed_s:.0f} samples a second, but --fs "
                f"is {self._fs:g}. The saved times and the model's output rely on --fs."
            )
