"""One pass of a recording through a device, and all that is tallied on the way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from edgeecg.export.adc import Adc
from edgeecg.firmware_sim.link.player import Player
from edgeecg.model.stream import unhelped_stream
from edgeecg.signals.arrays import Floats
from edgeecg.signals.metrics import reference_highpass
from edgeecg.workflows.replay.comparison import Comparison
from edgeecg.workflows.replay.device import Link
from edgeecg.workflows.replay.feed import Feed
from edgeecg.workflows.replay.morphology import Morphology
from edgeecg.workflows.replay.result import Traces

# Half an hour at 360 Hz, and the few seconds by which an MIT-BIH record is longer.
TRACE_SAMPLES = 660_000
# Between steps the host compares and reports. A board's steps pass in real time.
_EMULATOR_STEP_SAMPLES, _BOARD_STEP_S = 8192, 2.0


class Hooks(NamedTuple):
    """`output` gets the device's output in mV as it comes; `progress` gets (done, total)."""

    output: Callable[[Floats], None] | None = None
    progress: Callable[[int, int], None] | None = None


class Playback:
    """Plays a recording to a device. The constructor does the handshake.

    `samples` counts those whose output came back.
    """

    def __init__(self, link: Link, adc: Adc, leads: int) -> None:
        self.player = Player(link.start(), link.program.fs, leads=leads)
        self._program = program = link.program
        self.comparison = Comparison(program, adc, self.player)
        self.morphology = Morphology(program.fs)
        self.samples = self.missing = 0
        self._stream = unhelped_stream(program, self.comparison)
        step = _EMULATOR_STEP_SAMPLES if link.emulator else round(_BOARD_STEP_S * program.fs)
        self._step = max(step // self.player.frame, 1) * self.player.frame
        self._unanswered = np.zeros((2, 0))
        self._kept = [np.zeros((3, 0))]

    def play(self, feed: Feed, hooks: Hooks) -> None:
        """Stops early if the device fails; `player.failure` then says how."""
        for pair in feed.pairs(self._step):
            self._unanswered = np.concatenate([self._unanswered, pair], axis=1)
            self._take(self._stream.process(pair[1]).y, hooks)
            if hooks.progress:
                hooks.progress(self.samples, feed.source.length)
            if self.player.failure:
                return
        self._take(self._stream.flush().y, hooks)

    def _take(self, output: Floats, hooks: Hooks) -> None:
        output = output[: max(self.player.samples - self._program.delay - self.samples, 0)]
        pair, self._unanswered = np.split(self._unanswered, [len(output)], axis=1)
        if self.samples < TRACE_SAMPLES:
            self._kept.append(np.vstack([pair, output])[:, : TRACE_SAMPLES - self.samples])
        self.samples += len(output)
        self.missing += int(np.count_nonzero(np.isnan(output)))
        self.morphology.add(pair[0], pair[1], output)
        if hooks.output:
            hooks.output(output)

    def traces(self) -> Traces:
        recorded, sent, output = np.concatenate(self._kept, axis=1)
        program, latency_ms = self._program, self.latency_ms(self.player.response_s.first)
        return Traces(sent, output, reference_highpass(recorded, program.fs), latency_ms)

    def latency_ms(self, response_s: ArrayLike) -> Floats:
        """End to end. The oldest sample of a frame also waits for the frame to fill."""
        program = self._program
        filling_s = (self.player.frame - program.hop) / program.fs
        return program.latency_ms + 1000 * (filling_s + np.asarray(response_s, np.float64))
