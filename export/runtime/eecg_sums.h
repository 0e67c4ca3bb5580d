/* edgeecg runtime: weighted sums with int16 weights on int16 inputs. MIT licence.
 *
 *     t = bias[r] + sum of weight[r][i] * in[i]
 *     out[r] = saturate(round(t * (t >= 0 ? above[r] : below[r]) / 2^32))
 *
 * `scaling` holds bias, above and below for each row, as int32. Two gains make a ReLU, leaky or
 * not, at no extra cost. The exporter proves from the weights that no input can overflow t.
 */
#ifndef EECG_SUMS_H
#define EECG_SUMS_H

#include "eecg_core.h"

/* Before a loop whose body is long already. */
#if defined(EECG_DSP) && (defined(__clang__) || __GNUC__ >= 8)
#define EECG_ROLLED _Pragma("GCC unroll 1")
#else
#define EECG_ROLLED
#endif

/* The second equation, for one row. */
EECG_INLINE int16_t eecg_rescale(int32_t t, const int32_t *scaling)
{
    const int32_t gain = scaling[1 + ((uint32_t)t >> 31)];
#ifdef EECG_DSP
    __asm__("smmulr %0, %1, %2" : "=r"(t) : "r"(t), "r"(gain));
    return eecg_saturate(t);
#else
    const int64_t product = eecg_wide(t, gain);
    return eecg_saturate((int32_t)(product >> 32) + (int32_t)((uint32_t)product >> 31));
#endif
}

#ifdef EECG_DSP

/* The loads are spelt out because in a run they take one cycle each, not two, and compilers
 * scatter them. There is no .rept, since a compiler judges the size of this code by its lines. */
#define EECG_SUMS_PAIR(k)                                                                   \
    "ldr %[x0], [%[x], #4 * " #k "]\n"                                                      \
    "ldr %[w0], [%[w], #16 * " #k "]\n ldr %[w1], [%[w], #16 * " #k " + 4]\n"               \
    "ldr %[w2], [%[w], #16 * " #k " + 8]\n ldr %[w3], [%[w], #16 * " #k " + 12]\n"          \
    "smlad %[a], %[x0], %[w0], %[a]\n smlad %[b], %[x0], %[w1], %[b]\n"                     \
    "smlad %[c], %[x0], %[w2], %[c]\n smlad %[d], %[x0], %[w3], %[d]\n"
#define EECG_SUMS_1 EECG_SUMS_PAIR(0)
#define EECG_SUMS_2 EECG_SUMS_1 EECG_SUMS_PAIR(1)
#define EECG_SUMS_4 EECG_SUMS_2 EECG_SUMS_PAIR(2) EECG_SUMS_PAIR(3)
#define EECG_SUMS_8 \
    EECG_SUMS_4 EECG_SUMS_PAIR(4) EECG_SUMS_PAIR(5) EECG_SUMS_PAIR(6) EECG_SUMS_PAIR(7)
#define EECG_SUMS_12 \
    EECG_SUMS_8 EECG_SUMS_PAIR(8) EECG_SUMS_PAIR(9) EECG_SUMS_PAIR(10) EECG_SUMS_PAIR(11)

/* Adds 1, 2, 4, 8 or 12 pairs of columns to the sums a, b, c and d, and moves x and w on. */
#define EECG_SUMS_PAIRS(pairs)                                                                    \
    __asm__(EECG_SUMS_##pairs "add %[x], #4 * " #pairs "\n add %[w], #16 * " #pairs               \
            : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [x0] "=&r"(x0), [w0] "=&r"(w0), \
              [w1] "=&r"(w1), [w2] "=&r"(w2), [w3] "=&r"(w3), [x] "+r"(x), [w] "+r"(w)            \
            :                                                                                     \
            : "memory")

/* The steps of eecg_rescale for row `at`, whose sum is in t. g is a spare register. */
#define EECG_SUMS_SIGN(t, g, at) \
    "lsr %[" g "], %[" t "], #31\n add %[" g "], %[s], %[" g "], lsl #2\n"
#define EECG_SUMS_EITHER(t, g, at) "ldr %[" g "], [%[" g "], #12 * " at " + 4]\n"
#define EECG_SUMS_ABOVE(t, g, at) "ldr %[" g "], [%[s], #12 * " at " + 4]\n"
#define EECG_SUMS_SCALE(t, g, at) "smmulr %[" t "], %[" t "], %[" g "]\n"
#define EECG_SUMS_SIGNED(t, g, at) "ssat %[" t "], #16, %[" t "]\n"
#define EECG_SUMS_POSITIVE(t, g, at) "usat %[" t "], #15, %[" t "]\n"
#define EECG_SUMS_STORE(t, g, at) "strh %[" t "], [%[out], #2 * " at "]\n"
#define EECG_SUMS_ROWS(step) \
    step("a", "w0", "0") step("b", "w1", "1") step("c", "w2", "2") step("d", "w3", "3")

/* Writes the outputs of the sums a, b, c and d, and moves `scaling` and `out` on. */
#define EECG_SUMS_FINISH(load_gains, saturate)                                               \
    __asm__ volatile(load_gains EECG_SUMS_ROWS(EECG_SUMS_SCALE) EECG_SUMS_ROWS(saturate)     \
                     EECG_SUMS_ROWS(EECG_SUMS_STORE) "add %[s], #48\n add %[out], #8"        \
                     : [a] "+r"(a), [b] "+r"(b), [c] "+r"(c), [d] "+r"(d), [w0] "=&r"(w0),   \
                       [w1] "=&r"(w1), [w2] "=&r"(w2), [w3] "=&r"(w3), [s] "+r"(scaling),    \
                       [out] "+r"(out)                                                       \
                     :                                                                       \
                     : "memory")

#elif defined(EECG_THUMB1)

#define EECG_SUMS_ROW(word, sum)                                                    \
    "sxth %[t], " word "\n muls %[t], %[x0], %[t]\n add " sum ", %[t]\n"            \
    "asrs " word ", #16\n muls " word ", %[x1], " word "\n add " sum ", " word "\n"

/* The sums lie in high registers, which compilers hardly use. Returns the next weights. */
EECG_CALLED const int16_t *eecg_sums_of_four(const int16_t *w, const int16_t *x, const int16_t *end,
                                             int32_t *sums)
{
    register int32_t c __asm__("r2"), d __asm__("r3");
    int32_t a = (int32_t)(uintptr_t)end, b, t;
    __asm__(".syntax unified\n mov r12, %[x0]\n movs %[t], #0\n"
            "mov r8, %[t]\n mov r9, %[t]\n mov r10, %[t]\n mov r11, %[t]\n"
            "1: ldm %[x]!, {%[x1]}\n sxth %[x0], %[x1]\n asrs %[x1], #16\n"
            "ldm %[w]!, {r2, r3}\n" EECG_SUMS_ROW("r2", "r8") EECG_SUMS_ROW("r3", "r9")
            "ldm %[w]!, {r2, r3}\n" EECG_SUMS_ROW("r2", "r10") EECG_SUMS_ROW("r3", "r11")
            "cmp %[x], r12\n bne 1b\n"
            "mov %[x0], r8\n mov %[x1], r9\n mov r2, r10\n mov r3, r11"
            : [x] "+l"(x), [w] "+l"(w), [x0] "+l"(a), [x1] "=l"(b), [t] "=l"(t), "=l"(c), "=l"(d)
            :
            : "r8", "r9", "r10", "r11", "r12", "cc", "memory");
    sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;
    return w;
}

#endif

/* Both equations, for one row whose weights are in their plain order. */
EECG_INLINE int16_t eecg_row_sum(const int16_t *w, const int32_t *scaling, uint32_t columns,
                                 const int16_t *in)
{
    int32_t t = scaling[0];
    const int16_t *const end = in + columns;
#ifdef EECG_DSP
    int32_t x0, x1, x2, w0, w1, w2;
    for (; columns >= 6; columns -= 6, in += 6, w += 6) {
        __asm__("ldr %1, [%7]\n ldr %2, [%7, #4]\n ldr %3, [%7, #8]\n"
                "ldr %4, [%8]\n ldr %5, [%8, #4]\n ldr %6, [%8, #8]\n"
                "smlad %0, %1, %4, %0\n smlad %0, %2, %5, %0\n smlad %0, %3, %6, %0"
                : "+r"(t), "=&r"(x0), "=&r"(x1), "=&r"(x2), "=&r"(w0), "=&r"(w1), "=&r"(w2)
                : "r"(in), "r"(w)
                : "memory");
    }
    for (; in != end; in += 2, w += 2) {
        t = eecg_smlad(*(const eecg_pair_t *)in, *(const eecg_pair_t *)w, t);
    }
#else
    for (; in != end; in += 2, w += 2) t += (int32_t)w[0] * in[0] + (int32_t)w[1] * in[1];
#endif
    return eecg_rescale(t, scaling);
}

/* Flags that spare a kernel the choice of a gain: every `below` is its `above`, or is 0. */
#define EECG_LINEAR 4
#define EECG_RELU 8

/* Columns come in pairs. Weights lie by block of four rows, then by pair of columns, then by row.
 * Rows that are left over follow one by one. `w` and `in` start on 4-byte boundaries, and `in` does
 * not overlap `out`. */
EECG_INLINE void eecg_sums(const int16_t *w, const int32_t *scaling, uint32_t rows,
                           uint32_t columns, int flags, const int16_t *in, int16_t *out)
{
    const int16_t *const last = out + (rows & ~3u);
    (void)flags;
    EECG_ROLLED
    while (out != last) {
        const int16_t *x = in;
        int32_t a = scaling[0], b = scaling[3], c = scaling[6], d = scaling[9];
#ifdef EECG_DSP
        int32_t x0, w0, w1, w2, w3;
        uint32_t left;
        if (flags && columns / 8 == 3) { /* 8 channels by 3 taps has no cycles to spare */
            EECG_SUMS_PAIRS(12);
        } else {
            for (left = columns / 16; left > 0; left--) EECG_SUMS_PAIRS(8);
            if (columns & 8) EECG_SUMS_PAIRS(4);
        }
        if (columns & 4) EECG_SUMS_PAIRS(2);
        if (columns & 2) EECG_SUMS_PAIRS(1);
        if (flags & EECG_RELU) {
            EECG_SUMS_FINISH(EECG_SUMS_ROWS(EECG_SUMS_ABOVE), EECG_SUMS_POSITIVE);
        } else if (flags & EECG_LINEAR) {
            EECG_SUMS_FINISH(EECG_SUMS_ROWS(EECG_SUMS_ABOVE), EECG_SUMS_SIGNED);
        } else {
            EECG_SUMS_FINISH(EECG_SUMS_ROWS(EECG_SUMS_SIGN) EECG_SUMS_ROWS(EECG_SUMS_EITHER),
                             EECG_SUMS_SIGNED);
        }
#else
#ifdef EECG_THUMB1
        int32_t sums[4];
        w = eecg_sums_of_four(w, x, in + columns, sums);
        a += sums[0], b += sums[1], c += sums[2], d += sums[3];
#else
        for (; x != in + columns; x += 2, w += 8) {
            const int32_t x0 = x[0], x1 = x[1];
            a += w[0] * x0 + w[1] * x1;
            b += w[2] * x0 + w[3] * x1;
            c += w[4] * x0 + w[5] * x1;
            d += w[6] * x0 + w[7] * x1;
        }
#endif
        *out++ = eecg_rescale(a, scaling);
        *out++ = eecg_rescale(b, scaling + 3);
        *out++ = eecg_rescale(c, scaling + 6);
        *out++ = eecg_rescale(d, scaling + 9);
        scaling += 12;
#endif
    }
    for (rows &= 3; rows > 0; rows--, w += columns, scaling += 3) {
        *out++ = eecg_row_sum(w, scaling, columns, in);
    }
}

/* The same equations, where row r sees only channel r: in[i] is in[i * rows + r]. Weights lie row
 * by row. */
EECG_CALLED void eecg_channel_sums(const int16_t *w, const int32_t *scaling, uint32_t rows,
                                   uint32_t taps, const int16_t *in, int16_t *out)
{
    uint32_t r;
    EECG_ROLLED
    for (r = 0; r < rows; r++, scaling += 3) {
        const int16_t *const end = w + taps;
        uint32_t at = r;
        int32_t t = scaling[0];
        EECG_ROLLED
        do {
            t += (int32_t)*w++ * in[at];
            at += rows;
        } while (w != end);
        out[r] = eecg_rescale(t, scaling);
    }
}

#endif
