/* edgeecg runtime: the ADC front end, from raw counts to int16 of 1 uV. MIT licence.
 *
 * It adds up the changes in the count, so the electrodes' offset never enters:
 *
 *     level    += (x[n] - x[n-1]) * uV a count            the first sample is 0
 *     baseline += (level - baseline) / 2^baseline_shift
 *     level    -= (what the baseline has beyond 8.192 mV) / 2^(baseline_shift + 2)
 *
 * While the baseline is within 8.192 mV of zero nothing is filtered. Beyond that, the last two
 * lines are a critically damped loop that cancels a steady drift and leaves the heartbeat alone.
 *
 * A change too steep for an ECG starts a jump, as does a level 16.384 mV from the baseline.
 *   1. The jump is passed on, since it may be a pacing spike. If it comes back to within 4.096 mV of
 *      the baseline or of where it began, it is over, and nothing was altered.
 *   2. Once it has passed `spike_area`, the output holds its old level until the input has settled:
 *      for as many samples as were steep, less one, which outlasts a decimation filter's tail.
 *   3. If it is still away, it was a step. The level goes on from where the jump began, and the area
 *      that was passed is taken back out, so that a high-pass downstream has no tail to work off.
 *
 * A count that stands still is a lead-off rail, since an ECG has noise. After `still_samples` the
 * output stands still too, so that a model can tell. After `rail_samples` the next jump is the lead
 * coming back and no pacing spike, so it starts at step 2.
 *
 * Levels are uV in Q13 and stay within 2^28; a change is cut to 65 mV, under 2^29; so no sum of
 * them reaches 2^31. Changes are taken modulo 2^32, so counts may be signed or unsigned.
 */
#ifndef EECG_ADC_H
#define EECG_ADC_H

#include "eecg_core.h"

typedef struct {
    int32_t gain, gain_shift; /* one count is gain * 2^gain_shift / 2^16 of a level */
    int32_t steep_counts;     /* a larger change from one sample to the next starts a jump */
    int32_t widest_counts;    /* 65 mV */
    int32_t baseline_shift;
    int32_t spike_area;   /* uV * samples */
    int32_t longest_hold; /* samples */
    int32_t still_samples, rail_samples;
} eecg_adc_t;

/* The words of the state, which starts as zeros. */
enum {
    EECG_ADC_PREVIOUS,  /* the last count */
    EECG_ADC_CALM_SPAN, /* steep_counts - 1 when tracking, else 0: one test picks the fast path */
    EECG_ADC_LEVEL,     /* during a jump, the level before it */
    EECG_ADC_BASELINE,
    EECG_ADC_MODE,
    EECG_ADC_ORIGIN,  /* the count before the jump */
    EECG_ADC_LANDING, /* the count at which the jump settled */
    EECG_ADC_AREA,    /* uV * samples passed on by the jump, and not yet taken back */
    EECG_ADC_AGE,     /* samples since the jump began */
    EECG_ADC_STEEP,   /* how many of them were steep */
    EECG_ADC_WAIT,    /* calm samples still to wait for */
    EECG_ADC_STILL_AT, /* the last count that was repeated */
    EECG_ADC_STILL,    /* how many times, up to rail_samples */
    EECG_ADC_FROM_RAIL /* whether the jump began on a rail */
};
enum { EECG_ADC_STARTING, EECG_ADC_TRACKING, EECG_ADC_JUMPING, EECG_ADC_REPAYING };

#ifdef __GNUC__
#define EECG_LIKELY(condition) __builtin_expect(condition, 1)
#else
#define EECG_LIKELY(condition) (condition)
#endif

#define EECG_ADC_LEVEL_BITS 13
#define EECG_ADC_UV(uv) ((int32_t)(uv) << EECG_ADC_LEVEL_BITS)
#define EECG_ADC_SMALLEST_STEP EECG_ADC_UV(4096)
#define EECG_ADC_SMALLEST_SLOW_STEP EECG_ADC_UV(16384)
#define EECG_ADC_REPAY_UV 4096

/* x, limited to -limit ... limit - 1. Written so that a compiler can use one SSAT. */
EECG_INLINE int32_t eecg_adc_limit(int32_t x, int32_t limit)
{
    return x < -limit ? -limit : x > limit - 1 ? limit - 1 : x;
}

EECG_INLINE int32_t eecg_adc_in_range(int32_t level)
{
#ifdef EECG_DSP
    __asm__("ssat %0, #29, %1" : "=r"(level) : "r"(level));
    return level;
#else
    return eecg_adc_limit(level, EECG_ADC_UV(32768));
#endif
}

/* How far the baseline lies beyond the zone in which nothing is filtered. */
EECG_INLINE int32_t eecg_adc_excess(int32_t baseline)
{
    int32_t inside;
#ifdef EECG_DSP
    __asm__("ssat %0, #27, %1" : "=r"(inside) : "r"(baseline));
#else
    inside = eecg_adc_limit(baseline, EECG_ADC_UV(8192));
#endif
    return baseline - inside;
}

/* Whether -limit <= x < limit. */
EECG_INLINE int eecg_adc_within(int32_t x, int32_t limit)
{
    return (uint32_t)x + (uint32_t)limit < 2 * (uint32_t)limit;
}

EECG_INLINE int32_t eecg_adc_difference(int32_t a, int32_t b)
{
    return (int32_t)((uint32_t)a - (uint32_t)b);
}

/* level + a change of at most `widest_counts` */
EECG_INLINE int32_t eecg_adc_add(const eecg_adc_t *c, int32_t level, int32_t change)
{
    return eecg_scale_add((int32_t)((uint32_t)change << c->gain_shift), c->gain, level);
}

/* level + the change from one count to another, of any size */
EECG_INLINE int32_t eecg_adc_move(const eecg_adc_t *c, int32_t level, int32_t from, int32_t to)
{
    return eecg_adc_add(c, level, eecg_adc_limit(eecg_adc_difference(to, from), c->widest_counts));
}

/* Moves the baseline towards `level`, and returns this sample's drift correction. */
EECG_INLINE int32_t eecg_adc_drift(const eecg_adc_t *c, int32_t *s, int32_t level)
{
    s[EECG_ADC_BASELINE] += (level - s[EECG_ADC_BASELINE]) >> c->baseline_shift;
    return eecg_adc_excess(s[EECG_ADC_BASELINE]) >> (c->baseline_shift + 2);
}

/* Takes `level` as the new level, and returns it in uV. */
EECG_INLINE int32_t eecg_adc_track(const eecg_adc_t *c, int32_t *s, int32_t level)
{
    s[EECG_ADC_LEVEL] = eecg_adc_in_range(level - eecg_adc_drift(c, s, level));
    return s[EECG_ADC_LEVEL] >> EECG_ADC_LEVEL_BITS;
}

EECG_INLINE void eecg_adc_set_mode(const eecg_adc_t *c, int32_t *s, int32_t mode)
{
    const uint32_t span = c->steep_counts > 0 ? (uint32_t)c->steep_counts - 1 : 0;
    s[EECG_ADC_MODE] = mode;
    s[EECG_ADC_CALM_SPAN] = mode == EECG_ADC_TRACKING ? (int32_t)span : 0;
}

/* Tracks `level`, and takes a share of the area, if any is owed, out of the sample. */
EECG_CALLED int32_t eecg_adc_repay(const eecg_adc_t *c, int32_t *s, int32_t level)
{
    const int32_t share = eecg_adc_limit(s[EECG_ADC_AREA], EECG_ADC_REPAY_UV);
    s[EECG_ADC_AREA] -= share;
    eecg_adc_set_mode(c, s, s[EECG_ADC_AREA] ? EECG_ADC_REPAYING : EECG_ADC_TRACKING);
    return eecg_saturate(eecg_adc_track(c, s, level) - share);
}

/* One sample of a jump: the three numbered steps above. */
EECG_INLINE int32_t eecg_adc_jump(const eecg_adc_t *c, int32_t *s, int32_t count, int steep)
{
    const int32_t before = s[EECG_ADC_LEVEL], baseline = s[EECG_ADC_BASELINE];
    const int32_t age = ++s[EECG_ADC_AGE];
    int32_t level = eecg_adc_move(c, before, s[EECG_ADC_ORIGIN], count);
    int moving, back;

    if (steep || s[EECG_ADC_WAIT] > 0) {
        s[EECG_ADC_WAIT] = steep ? s[EECG_ADC_STEEP]++ : s[EECG_ADC_WAIT] - 1;
        s[EECG_ADC_LANDING] = count;
    }
    moving = steep || s[EECG_ADC_WAIT] > 0;
    back = eecg_adc_within(level - baseline, EECG_ADC_SMALLEST_STEP) ||
           (s[EECG_ADC_STEEP] > 0 && eecg_adc_within(level - before, EECG_ADC_SMALLEST_STEP));

    if (eecg_adc_within(s[EECG_ADC_AREA], c->spike_area) && (back || !s[EECG_ADC_FROM_RAIL])) {
        const int32_t uv = eecg_adc_in_range(level) >> EECG_ADC_LEVEL_BITS;
        if (age < 2 * c->longest_hold && !back) {
            s[EECG_ADC_AREA] += uv - (before >> EECG_ADC_LEVEL_BITS);
            /* Strong hum is one jump after another, and a drift must be cancelled under it too. */
            s[EECG_ADC_LEVEL] = eecg_adc_in_range(before - eecg_adc_drift(c, s, before));
            return uv;
        }
        if (moving && age < c->longest_hold >> 3) { /* Back, but perhaps ringing before a step. */
            s[EECG_ADC_AREA] = 0;
            s[EECG_ADC_LEVEL] = eecg_adc_in_range(before - eecg_adc_drift(c, s, level));
            return uv;
        }
    } else if (moving && age < c->longest_hold) {
        return before >> EECG_ADC_LEVEL_BITS;
    }

    if (back) {
        s[EECG_ADC_AREA] = 0;
    } else {
        level = before;
        /* A slow step carried the level off before it was noticed, so start again from zero. */
        if (!eecg_adc_within(before - baseline, 2 * EECG_ADC_SMALLEST_STEP))
            level = s[EECG_ADC_BASELINE] = 0;
        level = eecg_adc_in_range(eecg_adc_move(c, level, s[EECG_ADC_LANDING], count));
    }
    return eecg_adc_repay(c, s, level);
}

/* Any sample, in any mode. */
EECG_CALLED int32_t eecg_adc_slow(const eecg_adc_t *c, int32_t *s, int32_t count)
{
    const int32_t previous = s[EECG_ADC_PREVIOUS], change = eecg_adc_difference(count, previous);
    const int steep = change > c->steep_counts || change < -c->steep_counts;

    s[EECG_ADC_PREVIOUS] = count;
    /* Half a uV, so that shifting a level down rounds it. */
    if (s[EECG_ADC_MODE] == EECG_ADC_STARTING) return eecg_adc_repay(c, s, EECG_ADC_UV(1) / 2);
    if (change == 0) {
        if (count != s[EECG_ADC_STILL_AT]) s[EECG_ADC_STILL] = 0;
        s[EECG_ADC_STILL_AT] = count;
        s[EECG_ADC_STILL] += s[EECG_ADC_STILL] < c->rail_samples;
    }
    if (s[EECG_ADC_MODE] != EECG_ADC_JUMPING) {
        const int on_rail = previous == s[EECG_ADC_STILL_AT] && s[EECG_ADC_STILL] == c->rail_samples;
        if (on_rail) s[EECG_ADC_AREA] = 0;
        if (change == 0 && s[EECG_ADC_STILL] >= c->still_samples)
            return s[EECG_ADC_LEVEL] >> EECG_ADC_LEVEL_BITS;
        if (!steep) {
            const int32_t level = eecg_adc_add(c, s[EECG_ADC_LEVEL], change);
            if (eecg_adc_within(level - s[EECG_ADC_BASELINE], EECG_ADC_SMALLEST_SLOW_STEP))
                return eecg_adc_repay(c, s, level);
        }
        eecg_adc_set_mode(c, s, EECG_ADC_JUMPING);
        s[EECG_ADC_FROM_RAIL] = on_rail;
        s[EECG_ADC_STILL] = 0;
        s[EECG_ADC_ORIGIN] = previous;
        s[EECG_ADC_LANDING] = count;
        s[EECG_ADC_AREA] = s[EECG_ADC_AGE] = s[EECG_ADC_STEEP] = s[EECG_ADC_WAIT] = 0;
    }
    return eecg_adc_jump(c, s, count, steep);
}

/* One raw count in, one sample of 1 uV out: eecg_adc_slow, with a short cut for the usual sample. */
EECG_INLINE int32_t eecg_adc(const eecg_adc_t *c, int32_t *s, int32_t count)
{
    const int32_t change = eecg_adc_difference(count, s[EECG_ADC_PREVIOUS]);
    const uint32_t span = (uint32_t)s[EECG_ADC_CALM_SPAN];
    /* Its size, or one less if it is negative. So one test finds a change that is steep or none. */
    const uint32_t size = (uint32_t)change ^ (0u - ((uint32_t)change >> 31));
    if (EECG_LIKELY(size - 1 < span)) {
        const int32_t level = eecg_adc_add(c, s[EECG_ADC_LEVEL], change);
        if (EECG_LIKELY(eecg_adc_within(level - s[EECG_ADC_BASELINE], EECG_ADC_SMALLEST_SLOW_STEP))) {
            s[EECG_ADC_PREVIOUS] = count;
            return eecg_adc_track(c, s, level);
        }
    }
    return eecg_adc_slow(c, s, count);
}

#endif
