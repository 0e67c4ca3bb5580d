/* edgeecg runtime: a high-pass that watches for a lost signal. MIT licence.
 *
 * With a lead off, a denoiser's output looks like a heart that has stopped. So the error estimate
 * is `no_signal` in a hop that ends `flat_hops` of exactly constant input, in one whose outputs are
 * all `huge`, and for `settling_hops` after either or after the start. Otherwise it is 0.
 */
#ifndef EECG_GUARD_H
#define EECG_GUARD_H

#include "eecg_biquad.h"

typedef struct {
    eecg_biquad_t highpass;
    uint16_t hop, flat_hops, settling_hops, huge, no_signal;
} eecg_guard_t;

/* `counts` holds the estimate, then the hops since the input moved and since there was no signal. */
EECG_INLINE void eecg_guard(const eecg_guard_t *g, int32_t *past, uint16_t *counts,
                            const int16_t *in, int16_t *out, size_t n)
{
    for (; n > 0; n -= g->hop) {
        const int16_t *const end = in + g->hop;
        int32_t moved = 0, small = 0;
        for (; in != end; in++, out++) {
            EECG_OPAQUE(in);
            moved |= (int32_t)*in * 16384 - past[0];
            eecg_biquad(&g->highpass, past, in, out, 1);
            small |= *out < (int32_t)g->huge && *out > -(int32_t)g->huge;
        }
        if (moved) counts[1] = 0;
        else if (counts[1] < g->flat_hops) counts[1]++;
        if (counts[1] == g->flat_hops || !small) counts[2] = 0;
        else if (counts[2] < g->settling_hops) counts[2]++;
        counts[0] = counts[2] < g->settling_hops ? g->no_signal : 0;
    }
}

#endif
