/* edgeecg runtime: baseline removal by a moving median. MIT licence.
 *
 *     y[n] = saturate16(x[n - half] - median(x[n - 2 half] ... x[n]))
 *
 * All values are int16 samples, and the result is exact. With `smoothing`, the baseline is the mean
 * of that many medians, to the nearest count, and x is taken smoothing / 2 samples later still.
 *
 * The window lies in a max-heap and a min-heap that share the median as their root. A "place" is an
 * index into them, from -half to half: smaller samples below 0, larger above, and the parent of p
 * is p / 2. A "slot" is an index into the ring of samples in order of arrival. A new sample takes
 * the oldest one's place and sifts up or down, in at most 2 log2(half) + 2 moves.
 *
 *     values[place]  the sample       slots[place]  its slot       places[slot]  its place
 */
#ifndef EECG_MEDIAN_H
#define EECG_MEDIAN_H

#include "eecg_core.h"

typedef struct {
    int32_t half;
    int32_t smoothing, share; /* 0, or the count of medians and its reciprocal in Q30 */
} eecg_median_t;

EECG_INLINE void eecg_median_init(const eecg_median_t *median, int16_t *values, int16_t *slots,
                                  int16_t *places, int16_t *medians, int32_t *words)
{
    int32_t slot;
    (void)values;
    (void)medians;
    (void)words;
    for (slot = 0; slot <= 2 * median->half; slot++) {
        slots[slot] = (int16_t)slot;
        places[slot] = (int16_t)(slot - median->half);
    }
}

/* Moves the sample at `from` into the hole at `to`, and returns where the hole is now. */
EECG_INLINE int32_t eecg_median_move(int16_t *values, int16_t *slots, int16_t *places, int32_t from,
                                     int32_t to)
{
    const int16_t slot = slots[from];
    values[to] = values[from];
    slots[to] = slot;
    places[slot] = (int16_t)to;
    return from;
}

/* Moves the hole away from the root, on the side that `side` (1 or -1) names, until x fits it. */
EECG_INLINE int32_t eecg_median_sink(int16_t *values, int16_t *slots, int16_t *places, int32_t half,
                                     int32_t side, int32_t hole, int32_t x)
{
    int32_t child = hole ? 2 * hole : side;
    for (; side * child <= half; child *= 2) {
        if (hole && side * child < half && side * values[child + side] < side * values[child]) {
            child += side;
        }
        if (side * values[child] >= side * x) break;
        hole = eecg_median_move(values, slots, places, child, hole);
    }
    return hole;
}

/* `words` holds the oldest sample's slot, the oldest median's, and the medians' sum. */
EECG_INLINE void eecg_median(const eecg_median_t *median, int16_t *values, int16_t *slots,
                             int16_t *places, int16_t *medians, int32_t *words, const int16_t *in,
                             int16_t *out, size_t n)
{
    const int32_t half = median->half, delay = half + (median->smoothing >> 1);
    int32_t slot = words[0];
    values += half;
    slots += half;
    for (; n > 0; n--) {
        const int16_t x = *in++;
        const int32_t centre = slot >= delay ? slot - delay : slot - delay + 2 * half + 1;
        int32_t hole = places[slot], baseline;
        while (hole > 0 && x < values[hole / 2]) {
            hole = eecg_median_move(values, slots, places, hole / 2, hole);
        }
        while (hole < 0 && x > values[hole / 2]) {
            hole = eecg_median_move(values, slots, places, hole / 2, hole);
        }
        if (hole > 0 || (hole == 0 && x > values[1])) {
            hole = eecg_median_sink(values, slots, places, half, 1, hole, x);
        } else {
            hole = eecg_median_sink(values, slots, places, half, -1, hole, x);
        }
        values[hole] = x;
        slots[hole] = (int16_t)slot;
        places[slot] = (int16_t)hole;
        baseline = values[0];
        if (median->smoothing) {
            words[2] += baseline - medians[words[1]];
            medians[words[1]] = values[0];
            words[1] = words[1] + 1 == median->smoothing ? 0 : words[1] + 1;
            baseline = (int32_t)((eecg_wide(words[2], median->share) + ((int32_t)1 << 29)) >> 30);
        }
        *out++ = eecg_saturate(values[places[centre]] - baseline);
        slot = slot == 2 * half ? 0 : slot + 1;
    }
    words[0] = slot;
}

#endif
