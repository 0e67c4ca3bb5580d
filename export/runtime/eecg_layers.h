/* edgeecg runtime: one step of each kind of layer of an imported network. MIT licence.
 *
 * Signals are int16, each with its own real value for one count. The exporter folds those values
 * into the weights and gains. rescale() is the second equation of eecg_sums.h.
 */
#ifndef EECG_LAYERS_H
#define EECG_LAYERS_H

#include "eecg_sums.h"

/* f(x) in Q15, by a straight line between entries of `table`, which has f at every 64th int16.
 * That is four times as fine as eecg_tanh.h, whose error an imported network was not trained on. */
EECG_INLINE int32_t eecg_curve(const int16_t *table, int32_t x)
{
    const int16_t *const at = table + 512 + (x >> 6);
    return at[0] + eecg_shift_rounded(((int32_t)at[1] - at[0]) * (x & 63), 6);
}

/* The sigmoid from Q11 to Q15, as (1 + tanh(x / 2)) / 2. A table of tanh takes Q12. */
EECG_INLINE int32_t eecg_gate(const int16_t *tanhs, int32_t x)
{
    return (eecg_curve(tanhs, x) >> 1) + 16384;
}

/* out[c] = rescale(in[c] * 2^14): the slopes of a layer with int8 weights. `out` may be `in`. */
EECG_CALLED void eecg_layer_slopes(const int32_t *scaling, uint32_t width, const int16_t *in,
                                   int16_t *out)
{
    for (; width > 0; width--, scaling += 3) *out++ = eecg_rescale((int32_t)*in++ * 16384, scaling);
}

/* out[c] = rescale(a[c] * b[c]) */
EECG_CALLED void eecg_layer_product(const int32_t *scaling, uint32_t width, const int16_t *a,
                                    const int16_t *b, int16_t *out)
{
    for (; width > 0; width--, scaling += 3) *out++ = eecg_rescale((int32_t)*a++ * *b++, scaling);
}

/* out[c] = saturate(a[c] + b[c]), held at 0 or more if `relu`. If `width` is even, all three start
 * on 4-byte boundaries. */
EECG_INLINE void eecg_layer_add(uint32_t width, int relu, const int16_t *a, const int16_t *b,
                                int16_t *out)
{
    uint32_t c;
#ifdef EECG_DSP
    if (width % 2 == 0) {
        for (c = 0; c < width / 2; c++) {
            int32_t pair = ((const eecg_pair_t *)a)[c];
            __asm__("qadd16 %0, %0, %1" : "+r"(pair) : "r"(((const eecg_pair_t *)b)[c]));
            if (relu) __asm__("usat16 %0, #15, %0" : "+r"(pair));
            ((eecg_pair_t *)out)[c] = pair;
        }
        return;
    }
#endif
    for (c = 0; c < width; c++) {
        const int32_t sum = (int32_t)a[c] + b[c];
        out[c] = eecg_saturate(relu && sum < 0 ? 0 : sum);
    }
}

/* v[c] = the largest of v[c], v[c + width], v[c + 2 width] and so on, up to `columns`. */
EECG_CALLED void eecg_layer_max(uint32_t width, uint32_t columns, int16_t *v)
{
    uint32_t tap, c;
    for (tap = width; tap < columns; tap += width) {
        for (c = 0; c < width; c++) v[c] = v[tap + c] > v[c] ? v[tap + c] : v[c];
    }
}

/* v[c + width] = f(v[c] * gains[c] / 2^17) in Q15, and then v[c] = max(v[c], 0). tanh, ELU and
 * their like are weighted sums of these two. */
EECG_CALLED void eecg_layer_curve(const int16_t *table, const int32_t *gains, uint32_t width,
                                  int16_t *v)
{
    const int16_t *const end = v + width;
    for (; v != end; v++) {
        const int32_t place = eecg_saturate(eecg_shift_rounded(eecg_scale(*gains++, *v), 1));
        v[width] = (int16_t)eecg_curve(table, place);
        if (*v < 0) *v = 0;
    }
}

/* v[c] = d[c] / sqrt(d[0]^2 + d[1]^2 + ... + e) in Q15, with d = v - mean(v). `constants` are
 * 1 / width in Q30, then the low 30 bits of e and the rest. */
EECG_CALLED void eecg_layer_norm(const int32_t *constants, uint32_t width, int16_t *v)
{
    int64_t total = (int64_t)((uint64_t)(uint32_t)constants[2] << 30) + constants[1];
    int32_t mean = 0, inverse;
    uint32_t c, bit, root = 0;
    int shift = 14;
    for (c = 0; c < width; c++) mean += v[c];
    mean = (int32_t)((eecg_wide(mean, constants[0]) + ((int32_t)1 << 29)) >> 30);
    for (c = 0; c < width; c++) total += eecg_wide(v[c] - mean, v[c] - mean);
    for (; total >= (int32_t)1 << 30; total >>= 2) shift++;
    for (; total < (int32_t)1 << 28; total <<= 2) shift--;
    for (bit = 1 << 14; bit > 0; bit >>= 1) {
        if ((root + bit) * (root + bit) <= (uint32_t)total) root += bit;
    }
    inverse = (int32_t)eecg_divide(1, root, 30);
    for (c = 0; c < width; c++) {
        /* A product too large for one shift of 32 bits comes only with a shift of 8 or more. */
        const int64_t product = eecg_wide(v[c] - mean, inverse);
        const int32_t doubled = shift >= 8 ? (int32_t)(product >> 8) >> (shift - 8) : (int32_t)product >> shift;
        v[c] = eecg_saturate((doubled + 1) >> 1);
    }
}

/* v[c] = exp(x[c]) / (exp(x[0]) + exp(x[1]) + ...) in Q15. `table` has exp - 1 for what is below 0,
 * and `gain`, in Q17, takes a count of v to a place in it. */
EECG_CALLED void eecg_layer_softmax(const int16_t *table, int32_t gain, uint32_t width, int16_t *v)
{
    int32_t largest = v[0], inverse;
    uint32_t c, total = 0;
    for (c = 1; c < width; c++) largest = v[c] > largest ? v[c] : largest;
    for (c = 0; c < width; c++) {
        const int64_t place = (eecg_wide(v[c] - largest, gain) + ((int32_t)1 << 16)) >> 17;
        v[c] = (int16_t)eecg_curve(table, place < INT16_MIN ? INT16_MIN : (int32_t)place);
        total += (uint32_t)((int32_t)v[c] + 32768);
    }
    inverse = (int32_t)eecg_divide(1, total, 45);
    for (c = 0; c < width; c++) {
        v[c] = eecg_saturate((int32_t)((eecg_wide((int32_t)v[c] + 32768, inverse) + ((int32_t)1 << 29)) >> 30));
    }
}

/*     c = sigmoid(f) c + sigmoid(i) tanh(g)        out = h = sigmoid(o) tanh(c)
 *
 * `sums` holds i, o and f in Q11, then g in Q12. `cells` holds h in Q15, then c in Q20, which stops
 * at 512. */
EECG_CALLED void eecg_layer_lstm(const int16_t *tanhs, uint32_t units, const int16_t *sums,
                                 int32_t *cells, int16_t *out)
{
    const int32_t limit = (int32_t)1 << 29;
    const int16_t *const end = out + units;
    for (; out != end; sums++, cells++) {
        const int32_t added = eecg_gate(tanhs, sums[0]) * eecg_curve(tanhs, sums[3 * units]);
        int32_t c = eecg_scale(2 * cells[units], (int16_t)eecg_gate(tanhs, sums[2 * units])) +
                    eecg_shift_rounded(added, 10);
        cells[units] = c = c > limit ? limit : c < -limit ? -limit : c;
        c = eecg_curve(tanhs, eecg_saturate(eecg_shift_rounded(c, 8)));
        cells[0] = eecg_shift_rounded(eecg_gate(tanhs, sums[units]) * c, 15);
        *out++ = (int16_t)cells[0];
    }
}

/*     n = tanh(direct + sigmoid(r) recalled)       out = h = n + sigmoid(z) (h - n)
 *
 * `gates` holds z, then r. They, `direct` and `recalled` are Q11, and h is Q15. With `reset_first`,
 * sigmoid(r) has already been applied to the h that `recalled` was made from. */
EECG_CALLED void eecg_layer_gru(const int16_t *tanhs, uint32_t units, int reset_first,
                                const int16_t *gates, const int16_t *direct,
                                const int16_t *recalled, int32_t *h, int16_t *out)
{
    uint32_t c;
    for (c = 0; c < units; c++) {
        const int32_t reset = reset_first ? 32768 : eecg_gate(tanhs, gates[units + c]);
        const int32_t sum = 2 * (int32_t)direct[c] + eecg_shift_rounded(reset * recalled[c], 14);
        const int32_t n = eecg_curve(tanhs, eecg_saturate(sum));
        h[c] = n + eecg_shift_rounded(eecg_gate(tanhs, gates[c]) * (h[c] - n), 15);
        out[c] = (int16_t)h[c];
    }
}

#endif
