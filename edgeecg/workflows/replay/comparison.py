"""A device as a back end, with the program's reference and its float definition run beside it."""

import math
from collections.abc import Iterator

import numpy as np

from edgeecg.export.adc import Adc
from edgeecg.export.fixed.base import AnyCounts
from edgeecg.export.program import DeviceProgram
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.player import Player
from edgeecg.signals.arrays import Floats
from edgeecg.signals.denoiser import Output

COARSEST_FORGIVEN_UV = 10.0
"""Rounding to a step beyond this is charged in part: such a scale itself loses an ECG's detail."""


def comparable(answered: Output, expected: Output) -> Iterator[tuple[str, AnyCounts, AnyCounts]]:
    """The samples, and the error estimates if both have them."""
    yield "output", answered.y, expected.y
    if answered.error is not None and expected.error is not None:
        yield "the error estimate beside output", answered.error, expected.error


class Comparison:
    """Streams samples to a device and compares its answers. After a failure the output is NaN."""

    def __init__(self, program: DeviceProgram, adc: Adc, player: Player) -> None:
        self._adc, self._player, self._reference = adc, player, program.reference()
        self._definition = program.definition() if program.definition else None
        self._step_mv = program.output_uv_per_count / 1000
        self.saturated = self.mismatches = 0
        self.first_mismatch: str | None = None
        self.skips_estimate = False
        self._compared = 0
        self._sum = self._energy = self._error_energy = self._rounding_energy = 0.0

    def reset(self) -> None:
        """Nothing to do: a device starts afresh with each session."""

    def process(self, x: Floats) -> Output:
        y = np.full(len(x), np.nan)
        if self._player.failure is not None:
            return Output(y)
        counts = self._adc.counts(x)
        answered = self._player.play(counts)
        if n := len(answered.y):
            y[:n] = answered.y * self._step_mv
            self.saturated += int(np.count_nonzero(self._adc.out_of_range(x[:n])))
            self._compare_bits(answered, counts[:n])
            if self._definition:
                self._compare_values(y[:n], self._definition(counts[:n]))
            self._compared += n
        return Output(y)

    def _compare_bits(self, answered: Output, sent: AnyCounts) -> None:
        try:
            expected = self._reference.process(sent)
        except DeviceFailure as failure:
            self._player.failure = self._player.failure or failure
            return
        for what, given, wanted in comparable(answered, expected):
            wrong = np.flatnonzero(given != wanted)
            if len(wrong) and self.first_mismatch is None:
                at = int(wrong[0])
                self.first_mismatch = (
                    f"the first is {what} {self._compared + at:,}, "
                    f"where the device gave {given[at]} for {wanted[at]}"
                )
            self.mismatches += len(wrong)
        self.skips_estimate = expected.error is not None and answered.error is None

    def _compare_values(self, answered: Floats, expected: Floats) -> None:
        self._sum += float(np.sum(expected))
        self._energy += float(np.sum(expected**2))
        self._error_energy += float(np.sum((answered - expected) ** 2))
        rounding = np.rint(expected / self._step_mv) * self._step_mv - expected
        forgiven = min(COARSEST_FORGIVEN_UV / 1000 / self._step_mv, 1) ** 2
        self._rounding_energy += forgiven * float(np.sum(rounding**2))

    @property
    def rms_error_uv(self) -> float:
        return 1000 * math.sqrt(self._error_energy / max(self._compared, 1))

    @property
    def sqnr_db(self) -> float | None:
        """Of the model's arithmetic alone. None if float's output is flat, or there is none.

        Float gets the same counts as the device, and the error that exact arithmetic would still
        make, in rounding its output to whole counts, is taken off. An offset counts as error, but
        not as signal.
        """
        signal = self._energy - self._sum**2 / max(self._compared, 1)
        if not signal > 0:
            return None
        # Exact arithmetic would score infinity, which JSON cannot hold.
        error = max(self._error_energy - self._rounding_energy, 1e-12 * signal)
        return 10 * math.log10(signal / error)
