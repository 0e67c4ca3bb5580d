"""What became of the beats, over a recording of any length, a few minutes at a time."""

import numpy as np

from edgeecg.signals.arrays import Floats
from edgeecg.signals.beats import beat_errors, detect_beats
from edgeecg.signals.metrics import reference_highpass
from edgeecg.workflows.replay.beats import Beats, compare, plain_beats

BLOCK_S = 600.0
# Enough for the reference's zero-phase filter and for the beat detector to settle.
MARGIN_S = 10.0
# The time that a model has to recover from the step at the start of a recording.
SETTLING_S = 3.0


class Morphology:
    """Takes the recording, what was sent and the output, aligned, in chunks of any size."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._pairs = [np.zeros((3, 0))]
        self._held = self._dropped = 0
        self._plain: list[Beats] = []
        self._first = round(SETTLING_S * fs)
        self._qrs_percent: list[Floats] = []
        self._st_uv: list[Floats] = []

    def add(self, recorded: Floats, sent: Floats, output: Floats) -> None:
        self._pairs.append(np.stack([recorded, sent, output]))
        self._held += len(output)
        if self._held >= (BLOCK_S + 2 * MARGIN_S) * self._fs:
            margin = round(MARGIN_S * self._fs)
            pair = self._measure(self._held - margin)
            self._dropped += self._held - 2 * margin
            self._pairs, self._held, self._first = [pair[:, -2 * margin :]], 2 * margin, margin

    def finish(self) -> tuple[Floats, Floats]:
        """Each beat's QRS error in percent, and its ST error in µV."""
        if self._held <= self._first:
            return np.zeros(0), np.zeros(0)
        self._measure(self._held)
        return np.concatenate(self._qrs_percent), np.concatenate(self._st_uv)

    @property
    def plain(self) -> Beats:
        """After `finish`."""
        return Beats.joined(self._plain)

    def _measure(self, end: int) -> Floats:
        pair = np.concatenate(self._pairs, axis=1)
        (recorded, sent, output), fs = pair, self._fs
        reference = reference_highpass(recorded, fs)
        peaks = detect_beats(reference, fs)
        plain = plain_beats(reference, sent, peaks, fs)
        found = compare(sent, output, plain[(plain >= self._first) & (plain < end)], fs)
        self._plain.append(found._replace(time_s=found.time_s + self._dropped / fs))
        errors = beat_errors(reference, output, fs, peaks)
        inside = (errors.beats >= self._first) & (errors.beats < end)
        self._qrs_percent.append(errors.qrs_percent[inside])
        self._st_uv.append(errors.st_uv[inside])
        return pair
