/* edgeecg runtime: two GRU layers around a memory of earlier beats. MIT licence.
 *
 * Samples are divided by the signal's level on the way in, and the correction is multiplied by it
 * on the way out. In between, signals are Q11 and saturate at 16; states, gates and keys are Q15.
 * The memory is Q17: it fades by 2^-9 a step or more, and takes values under 2^21, so it stays
 * under 2^30. Each hop, with x the window of samples, m the means of past hops and s the level:
 *
 *     f = [encoder x / s, trend m / s]
 *     h = GRU1(tanh |f + feature_bias|)
 *     scores, gate, fix = address h
 *     v = value f + fix,  r = the memory's mean of v for these scores
 *     u = [h, tanh r, tanh 2 (v - r)],  g = GRU2(u)
 *     masks, direct = head g
 *     out = delayed x + s (decoder (sigmoid(masks) [f, r]) + direct)
 *     error = 2 s sigmoid(error_out tanh(error_hidden [u, g]))
 *
 * With `corrects_surprise`, the address ends in a choice of features and not in a fix:
 *
 *     v = value (sigmoid(choice) f),  e = v - r, which fades to 0 where the slots are empty
 *     u = [h, tanh f, tanh 2 e],  and the masks are on [f, e]
 */
#ifndef EECG_GRU_H
#define EECG_GRU_H

#include "eecg_gru_layer.h"

typedef struct {
    eecg_dense_t encoder, trend, first_gates, first_candidates, address, value, second_gates,
        second_candidates, head, decoder;
    const int16_t *feature_bias;
    uint16_t hop, delay, slots;
    int16_t per_hop; /* 2^15 / hop */
    uint32_t spread_floor, spread_cap, prior_spread; /* in counts, summed over a hop */
    /* A model that does not use one of the rest leaves it 0. */
    uint16_t overlap;         /* samples that a step shares with the next */
    uint16_t slot_decay_bits; /* the memory fades by 2^-bits a step; 0 stands for 9 */
    uint16_t settling_bits;   /* |mean| / 2^bits is taken off each hop's spread */
    uint16_t holds_level;     /* if 1, a hop counts only as far as its spread reaches the floor */
    uint16_t smoothing_reach; /* taps on each side of the middle one */
    uint16_t corrects_surprise; /* 1 or 0: see above */
    const int16_t *fade_out;  /* Q15: the last step's share of each shared sample */
    const int16_t *smoothing; /* Q14: a symmetric FIR for the delayed input, from its middle */
    eecg_dense_t error_hidden, error_out;
} eecg_gru_t;

/* Adds a hop's mean to `means`, and returns the level in counts with 4 fractional bits. `sums` are
 * the fading sums of the hops' spreads and, in Q8, of their number. */
EECG_INLINE int32_t eecg_gru_level(const eecg_gru_t *gru, const int16_t *hop, int16_t *means,
                                   uint32_t *sums)
{
    int32_t total = 0, i;
    uint32_t spread = 0, least = gru->spread_floor, counted = 256, level;
    int16_t mean;
    for (i = 0; i < gru->hop; i++) total += hop[i];
    mean = eecg_saturate(eecg_shift_rounded(eecg_scale(4 * total, gru->per_hop), 1));
    eecg_slide(means, gru->trend.columns, &mean, 1);
    for (i = 0; i < gru->hop; i++) {
        const int32_t distance = (int32_t)hop[i] - mean;
        spread += (uint32_t)(distance < 0 ? -distance : distance);
    }
    if (gru->settling_bits) {
        const uint32_t settling = (uint32_t)(mean < 0 ? -(int32_t)mean : mean) * gru->hop;
        const uint32_t excused = settling >> gru->settling_bits;
        spread = spread > excused ? spread - excused : 0;
    }
    if (spread > gru->spread_cap) spread = gru->spread_cap;
    if (gru->holds_level && spread < least) {
        counted = eecg_divide(spread, least, 8);
        least = spread;
    }
    sums[0] += spread + least - ((sums[0] + 128) >> 8);
    sums[1] += counted - (sums[1] >> 8);
    level = eecg_divide(sums[0] + gru->prior_spread, (sums[1] + 4 * 256) * gru->hop, 16);
    return level < 2 ? 2 : (int32_t)level;
}

/* features = layer (gain * samples >> 16). `scaled` is scratch. */
EECG_CALLED void eecg_gru_encode(const eecg_dense_t *layer, const int16_t *samples, int32_t gain,
                                 int16_t *scaled, int16_t *features)
{
    const int16_t *const end = samples + layer->columns;
    int16_t *to = scaled;
    while (samples != end) *to++ = eecg_saturate(eecg_scale(gain, *samples++));
    eecg_dense(layer, scaled, features);
}

/* out = sigmoid(masks) * x. `out` may be `x`. */
EECG_CALLED void eecg_gru_mask(const int16_t *masks, const int16_t *x, size_t n, int16_t *out)
{
    const int16_t *const end = x + n;
    while (x != end) *out++ = (int16_t)eecg_shift_rounded(eecg_sigmoid(*masks++) * *x++, 15);
}

/* Scores become keys: a softmax, with (1 + d / 8)^8 for exp(d). */
EECG_INLINE void eecg_gru_keys(int16_t *scores, size_t slots)
{
    uint16_t *const near = (uint16_t *)scores;
    int32_t best = scores[0];
    uint32_t total = 0, inverse;
    size_t i;
    for (i = 1; i < slots; i++) best = scores[i] > best ? scores[i] : best;
    for (i = 0; i < slots; i++) {
        int32_t power = 2 * (16384 + (int32_t)scores[i] - best);
        power = power < 0 ? 0 : power;
        power = eecg_shift_rounded(power * power, 15);
        power = eecg_shift_rounded(power * power, 15);
        total += near[i] = (uint16_t)eecg_shift_rounded(power * power, 15);
    }
    inverse = eecg_divide(INT32_MAX, total, 0);
    for (i = 0; i < slots; i++) scores[i] = (int16_t)(near[i] * inverse >> 16);
}

/* Returns keys . cells, and then cells <- (1 - 2^-decay_bits) cells + keys * value. */
EECG_CALLED int32_t eecg_gru_column(int32_t *cells, const int16_t *keys, size_t slots, int32_t value,
                                    int decay_bits)
{
    int32_t read = 0;
    size_t i;
    EECG_UNROLLED
    for (i = 0; i < slots; i++) {
        const int32_t key = keys[i], before = cells[i];
        read = eecg_scale_add(before, key, read);
        cells[i] = eecg_scale_add(value, key, before - (before >> decay_bits));
    }
    return read;
}

/* `address` holds the scores, the gate and any fixes. The last column of the memory counts what
 * each slot was given. `linear` holds f, and r or e is put after it. `seen` gets u from after h. */
EECG_INLINE void eecg_gru_recall(const eecg_gru_t *gru, int32_t *memory, int16_t *address,
                                 const int16_t *value, int16_t *linear, int16_t *seen)
{
    const size_t slots = gru->slots, values = gru->value.rows, features = gru->value.columns;
    const size_t shown = gru->corrects_surprise ? features : values;
    const int32_t gate = eecg_sigmoid(address[slots]);
    const int decay = gru->slot_decay_bits ? gru->slot_decay_bits : 9;
    int32_t count, inverse, filled;
    size_t i;
    eecg_gru_keys(address, slots);
    count = eecg_gru_column(memory + values * slots, address, slots, gate * 2048 >> 8, decay);
    inverse = (int32_t)eecg_divide((uint32_t)1 << 31, (uint32_t)count + 8192, 12);
    filled = (int32_t)(eecg_wide(count, inverse) >> 28);
    for (i = 0; i < values; i++) {
        const int32_t fix = gru->corrects_surprise ? 0 : address[slots + 1 + i];
        const int32_t now = eecg_saturate(value[i] + fix);
        const int32_t read =
            eecg_gru_column(memory + i * slots, address, slots, gate * now >> 8, decay);
        int32_t kept = eecg_saturate((int32_t)(eecg_wide(read, inverse) >> 32));
        int32_t surprise = now - kept;
        if (gru->corrects_surprise) {
            surprise = kept = eecg_saturate(eecg_shift_rounded(filled * now, 15) - kept);
        }
        linear[features + i] = (int16_t)kept;
        seen[shown + i] = (int16_t)eecg_tanh(eecg_saturate(4 * surprise));
    }
    if (!gru->corrects_surprise) linear += features;
    for (i = 0; i < shown; i++) seen[i] = (int16_t)eecg_tanh(eecg_saturate(2 * (int32_t)linear[i]));
}

/* The sample at `at` through the smoothing, with 4 fractional bits. The taps' sizes add up to under
 * 4, so the sum fits. */
EECG_INLINE int32_t eecg_gru_delayed(const eecg_gru_t *gru, const int16_t *at)
{
    int32_t sum, i;
    if (!gru->smoothing) return 16 * (int32_t)*at;
    sum = (int32_t)gru->smoothing[0] * *at;
    for (i = 1; i <= gru->smoothing_reach; i++) sum += gru->smoothing[i] * ((int32_t)at[-i] + at[i]);
    return sum >> 10;
}

/* Turns hop + overlap corrections, decoded + direct in Q11 levels, into a hop of outputs. The first
 * `overlap` are cross-faded with `tail`, and the last `overlap` become the next `tail`. They keep 4
 * fractional bits, so that an output is rounded once. The level is under 2^25, and they under 2^29. */
EECG_INLINE void eecg_gru_output(const eecg_gru_t *gru, const int16_t *decoded,
                                 const int16_t *direct, int32_t level, const int16_t *delayed,
                                 int32_t *tail, int16_t *out)
{
    const size_t hop = gru->hop, overlap = gru->overlap;
    size_t i;
    for (i = 0; i < hop + overlap; i++) {
        const int16_t change = eecg_saturate((int32_t)decoded[i] + direct[i]);
        int32_t correction = eecg_scale(32 * level, change);
        if (i < overlap) correction += eecg_scale(2 * (tail[i] - correction), gru->fade_out[i]);
        if (i < hop) {
            correction += eecg_gru_delayed(gru, delayed + i);
            out[i] = eecg_saturate(eecg_shift_rounded(correction, 4));
        } else {
            tail[i - hop] = correction;
        }
    }
}

/* The estimated RMS error of this hop's outputs, in counts. `seen` is [u, g]. */
EECG_INLINE uint16_t eecg_gru_error(const eecg_gru_t *gru, const int16_t *seen, int32_t level,
                                    int16_t *a, int16_t *b)
{
    int32_t counts;
    size_t i;
    eecg_dense(&gru->error_hidden, seen, a);
    for (i = 0; i < gru->error_hidden.rows; i++) a[i] = (int16_t)eecg_tanh(a[i]);
    eecg_dense(&gru->error_out, a, b);
    counts = eecg_shift_rounded(eecg_scale(level, (int16_t)eecg_sigmoid(b[0])), 2);
    return (uint16_t)(counts > 65535 ? 65535 : counts);
}

/* `seen` holds the first layer's input, its state, the rest of the second layer's input, and that
 * layer's state. `linear` is the features, then r or e. `a` and `b` are scratch. */
EECG_INLINE void eecg_gru(const eecg_gru_t *gru, int16_t *window, int16_t *means, uint32_t *sums,
                          int16_t *seen, int32_t *memory, int32_t *tail, uint16_t *error,
                          int16_t *linear, int16_t *a, int16_t *b, const int16_t *in, int16_t *out,
                          size_t n)
{
    const size_t features = gru->value.columns, masks = gru->decoder.columns, hop = gru->hop;
    const int16_t *const delayed = window + gru->encoder.columns - gru->delay - hop;
    int16_t *const first = seen + features;
    const int16_t *const second = first + gru->second_gates.columns - gru->head.columns;
    for (; n > 0; n -= hop, in += hop, out += hop) {
        const int32_t level = eecg_gru_level(gru, in, means, sums);
        const int32_t gain = (int32_t)eecg_divide((uint32_t)1 << 31, (uint32_t)level, 0);
        size_t i;
        eecg_slide(window, gru->encoder.columns, in, hop);
        eecg_gru_encode(&gru->encoder, window, gain, a, linear);
        eecg_gru_encode(&gru->trend, means, gain, a, linear + gru->encoder.rows);
        for (i = 0; i < features; i++) {
            const int32_t sum = (int32_t)linear[i] + gru->feature_bias[i];
            seen[i] = (int16_t)eecg_tanh(eecg_saturate(2 * (sum < 0 ? -sum : sum)));
        }
        eecg_gru_layer(&gru->first_gates, &gru->first_candidates, seen, a, b);

        eecg_dense(&gru->address, first, a);
        /* The first layer's input is done with, so the chosen features take its place. */
        if (gru->corrects_surprise) eecg_gru_mask(a + gru->slots + 1, linear, features, seen);
        eecg_dense(&gru->value, gru->corrects_surprise ? seen : linear, b);
        eecg_gru_recall(gru, memory, a, b, linear, first + gru->address.columns);
        eecg_gru_layer(&gru->second_gates, &gru->second_candidates, first, a, b);

        eecg_dense(&gru->head, second, a);
        eecg_gru_mask(a, linear, masks, linear);
        eecg_dense(&gru->decoder, linear, b);
        eecg_gru_output(gru, b, a + masks, level, delayed, tail, out);
        if (gru->error_out.rows) *error = eecg_gru_error(gru, first, level, a, b);
    }
}

#endif
