"""The ADC front end in integers: raw counts on any offset in, int16 of 1 µV out.

`runtime/eecg_adc.h` explains the method. This is the reference that it must match bit for bit.
"""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.export.fixed.base import INT16_MAX, INT32_MAX, AnyCounts, Struct
from edgeecg.signals.arrays import Counts

FEWEST_BITS, MOST_BITS = 8, 32
FINEST_UV, COARSEST_UV = 1e-6, 5000.0

# Levels are µV in Q13. The C has these too.
LEVEL_BITS = 13
LEVEL_LIMIT = 32768 << LEVEL_BITS
UNFILTERED_BASELINE = 8192 << LEVEL_BITS
SMALLEST_STEP = 4096 << LEVEL_BITS
SMALLEST_SLOW_STEP = 16384 << LEVEL_BITS
REPAY_UV = 4096
STATE_WORDS = 14

# Steeper than the 320 mV/s that an electrocardiograph must follow.
STEEP_UV_PER_S, LEAST_STEEP_UV = 500_000, 1000
WIDEST_CHANGE_UV = 65_000
# A jump passes for this area, and at least for as long as a sinc³ filter spreads a spike.
SPIKE_AREA_UV_S, SPIKE_SAMPLES = 500, 3
LONGEST_HOLD_S = 0.5
STILL_S, RAIL_S = 0.02, 0.2
# A drift of 3 mV/s then rests below 8.2 + 3 · 6 mV, which leaves int16 room for the ECG.
LONGEST_DRIFT_TIME_CONSTANT_S = 6


@dataclass(frozen=True)
class FrontEnd:
    """The constants of eecg_adc_t, which describes each.

    The last two are None in the front end of edgeecg 0.1, which boards may still be running.
    """

    gain: int
    gain_shift: int
    steep_counts: int
    widest_counts: int
    baseline_shift: int
    spike_area: int
    longest_hold: int
    still_samples: int | None
    rail_samples: int | None

    @property
    def constants(self) -> Struct:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def as_first_released(self) -> "FrontEnd":
        return replace(self, still_samples=None, rail_samples=None)

    def runner(self) -> "FrontEndRunner":
        """A fresh stream through the front end alone."""
        return FrontEndRunner(self)


def design(fs: float, uv_per_count: float, adc_bits: int) -> FrontEnd:
    if not isinstance(adc_bits, int | np.integer) or not FEWEST_BITS <= adc_bits <= MOST_BITS:
        raise EdgeEcgError(
            f"An ADC of {adc_bits!r:.20} bits is not supported. "
            f"Give --adc-bits a whole number from {FEWEST_BITS} to {MOST_BITS}."
        )
    if not FINEST_UV <= uv_per_count <= COARSEST_UV:
        raise EdgeEcgError(
            f"An ADC step of {uv_per_count:g} µV is not an ECG's. Give --uv-per-count the step at "
            f"the electrodes, after the amplifier's gain, from {FINEST_UV:g} to {COARSEST_UV:g}."
        )
    # gain · 2^gain_shift / 2^16 = level a count, with gain as near 2^15 as it can be.
    whole = uv_per_count * 2.0 ** (LEVEL_BITS + 16)
    gain_shift = max(math.frexp(whole)[1] - 15, 0)
    steep_uv = min(max(STEEP_UV_PER_S / fs, LEAST_STEEP_UV), SMALLEST_STEP >> LEVEL_BITS)
    return FrontEnd(
        gain=min(round(whole / 2**gain_shift), INT16_MAX),
        gain_shift=gain_shift,
        steep_counts=_top_byte(min(math.ceil(steep_uv / uv_per_count), INT32_MAX)),
        widest_counts=min(int(WIDEST_CHANGE_UV / uv_per_count), INT32_MAX),
        baseline_shift=int(math.log2(LONGEST_DRIFT_TIME_CONSTANT_S * fs)) - 2,
        spike_area=max(round(SPIKE_AREA_UV_S * fs), round((SPIKE_SAMPLES + 0.5) * INT16_MAX)),
        longest_hold=round(LONGEST_HOLD_S * fs),
        still_samples=math.ceil(STILL_S * fs),
        rail_samples=math.ceil(RAIL_S * fs),
    )


def _top_byte(value: int) -> int:
    """Keep 8 significant bits, which an Arm instruction can hold."""
    spare = max(value.bit_length() - 8, 0)
    return value >> spare << spare


class FrontEndRunner:
    """One stream. Its fields are the words of the C's state."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._c = front_end
        self.reset()

    def reset(self) -> None:
        self._previous: int | None = None
        self._level, self._baseline = 1 << LEVEL_BITS - 1, 0
        self._jumping = self._from_rail = False
        self._still_at = self._still = 0
        self._origin = self._landing = self._area = self._age = self._steep = self._wait = 0

    def process(self, counts: AnyCounts) -> Counts:
        """One sample of 1 µV for each raw count."""
        return np.array([self._sample(x) for x in np.asarray(counts).tolist()], np.int16)

    def _sample(self, count: int) -> int:
        c, previous, self._previous = self._c, self._previous, count
        if previous is None:
            return self._track(self._level)
        steep, is_still = abs(_difference(count, previous)) > c.steep_counts, False
        if c.still_samples and c.rail_samples and not _difference(count, previous):
            self._still = min(
                (not _difference(count, self._still_at)) * self._still + 1, c.rail_samples
            )
            self._still_at, is_still = count, self._still >= c.still_samples
        if not self._jumping:
            on_rail = self._still == c.rail_samples and not _difference(previous, self._still_at)
            if on_rail:
                self._area = 0
            if is_still:
                return self._level >> LEVEL_BITS
            level = self._move(self._level, previous, count)
            if not steep and _within(level - self._baseline, SMALLEST_SLOW_STEP):
                return self._track(level)
            self._jumping, self._origin, self._landing = True, previous, count
            self._area = self._age = self._steep = self._wait = self._still = 0
            self._from_rail = on_rail
        return self._jump(count, steep)

    def _move(self, level: int, start: int, end: int) -> int:
        """`level` plus the change from one count to another."""
        change = _limit(_difference(end, start), self._c.widest_counts)
        return level + ((change << self._c.gain_shift) * self._c.gain >> 16)

    def _drift(self, level: int) -> int:
        """Move the baseline towards `level`, and return this sample's drift correction."""
        self._baseline += (level - self._baseline) >> self._c.baseline_shift
        excess = self._baseline - _limit(self._baseline, UNFILTERED_BASELINE)
        return excess >> (self._c.baseline_shift + 2)

    def _track(self, level: int) -> int:
        """Take `level` as the new level, and return it in µV, less a share of any area owed."""
        self._level = _limit(level - self._drift(level), LEVEL_LIMIT)
        if not self._area:
            return self._level >> LEVEL_BITS
        share = _limit(self._area, REPAY_UV)
        self._area -= share
        return _limit((self._level >> LEVEL_BITS) - share, INT16_MAX + 1)

    def _jump(self, count: int, steep: bool) -> int:
        c, before, baseline = self._c, self._level, self._baseline
        self._age += 1
        level = self._move(before, self._origin, count)
        if steep or self._wait > 0:
            self._wait = self._steep if steep else self._wait - 1
            self._steep += steep
            self._landing = count
        moving = steep or self._wait > 0
        back = _within(level - baseline, SMALLEST_STEP) or (
            self._steep > 0 and _within(level - before, SMALLEST_STEP)
        )

        if _within(self._area, c.spike_area) and (back or not self._from_rail):
            uv = _limit(level, LEVEL_LIMIT) >> LEVEL_BITS
            if self._age < 2 * c.longest_hold and not back:
                self._area += uv - (before >> LEVEL_BITS)
                self._level = _limit(before - self._drift(before), LEVEL_LIMIT)
                return uv
            if moving and self._age < c.longest_hold >> 3:
                self._area = 0
                self._level = _limit(before - self._drift(level), LEVEL_LIMIT)
                return uv
        elif moving and self._age < c.longest_hold:
            return before >> LEVEL_BITS

        if back:
            self._area = 0
        else:
            if not _within(before - baseline, 2 * SMALLEST_STEP):
                before = self._baseline = 0
            level = _limit(self._move(before, self._landing, count), LEVEL_LIMIT)
        self._jumping = False
        return self._track(level)


def _difference(a: int, b: int) -> int:
    """a − b, wrapped to int32."""
    return (a - b + 2**31) % 2**32 - 2**31


def _within(value: int, limit: int) -> bool:
    return -limit <= value < limit


def _limit(value: int, limit: int) -> int:
    return -limit if value < -limit else limit - 1 if value >= limit else value
