/* edgeecg runtime: dense layer, int8 weights on int16 inputs. MIT licence.
 *
 *     sum[r] = weights[r][0] * in[0] + weights[r][1] * in[1] + ...
 *     out[r] = saturate16(round((sum[r] * multiplier[r] >> 16) / 2^shift) + bias[r])
 *
 * Weights are int8. Inputs, multipliers, biases and outputs are int16. The exporter proves from
 * the weights that no input can overflow a row's 32-bit sum.
 *
 * Rows and columns come in fours. Weights lie by block of four rows, then by pair of columns.
 * EECG_W takes those eight, row by row, and stores them as this processor best reads them, always
 * in eight bytes. Most are stored plus 128, so sums are taken modulo 2^32, and `start` takes that
 * offset out again. `in`, `weights` and `scaling` start on 4-byte boundaries, and `in` does not
 * overlap `out`.
 */
#ifndef EECG_DENSE_H
#define EECG_DENSE_H

#include "eecg_core.h"

typedef struct {
    const uint8_t *weights;
    const int16_t *scaling; /* each row's multiplier, then its bias */
    uint16_t rows, columns;
    int shift;
} eecg_dense_t;

#if defined(EECG_DSP_ALL_REGISTERS)

/* Rows a and b share a halfword, as 256 a + b. A dual multiply of the word as it is sums 256 A + B,
 * and one of its high bytes sums A, so four products need one unpacking step and not two. */
#define EECG_W(a0, a1, b0, b1, c0, c1, d0, d1) \
    (b0) + 128, (a0) & 255, (b1) + 128, (a1) & 255, (d0) + 128, (c0) & 255, (d1) + 128, (c1) & 255

/* sum += w.low * x.low + w.high * x.high, in two ways that each take a cycle. The second spoils a
 * spare register with the top half of a 64-bit sum. It is used wherever there is one, because it
 * sets no overflow flag, and that makes it several times quicker to emulate. */
#define EECG_DENSE_ADD(sum, w, x, spare) "smlad " sum ", " w ", " x ", " sum "\n"
#define EECG_DENSE_ADD_LONG(sum, w, x, spare) "smlald " sum ", " spare ", " w ", " x "\n"

/* Two columns of four rows, whose inputs are in `x`. */
#define EECG_DENSE_TWO(x, ab, cd, add)                                \
    add("r9", ab, x, "r6") add("r11", cd, x, "r6")                    \
    "sxtb16 " ab ", " ab ", ror #8\n sxtb16 " cd ", " cd ", ror #8\n" \
    EECG_DENSE_ADD_LONG("r8", ab, x, ab) EECG_DENSE_ADD_LONG("r10", cd, x, cd)

/* Steps that turn each row's sum into its output. `y` comes in with the multiplier and the bias.
 * The shift leaves the last bit that it drops in the carry, and adding that rounds. A shift of 0
 * leaves the carry alone, so it must be clear already. */
#define EECG_DENSE_ROWS(step) step("r8", "r2") step("r9", "r3") step("r10", "r4") step("r11", "r5")
#define EECG_DENSE_SCALE(sum, y) "smulwb " sum ", " sum ", " y "\n"
#define EECG_DENSE_SHIFT(sum, y) "asrs " sum ", " sum ", r7\n adc " y ", " sum ", " y ", asr #16\n"
#define EECG_DENSE_SATURATE(sum, y) "ssat " y ", #16, " y "\n"

/* All 14 registers are in use, so this is one piece of assembly:
 *
 *     r0  next input     r2, r3, r4, r5   16 weights    r8, r9    A, and 256 A + B
 *     r1  next weight    r6, r7, r12, lr  8 inputs      r10, r11  C, and 256 C + D
 *
 * A step takes 8 columns in 104 bytes and 39 cycles. The loop has 8 steps, and its first pass jumps
 * over those that a row is short of. With the outputs it is just under 1 KiB, which is the
 * instruction cache of an STM32. The rest lies on the stack, at these offsets:
 *
 *     0  in       8  start    16  end of in    24  end of out      32  shift
 *     4  start   12  entry    20  next out     28  next scaling    36  entry to half a step
 */
EECG_CALLED void eecg_dense(const eecg_dense_t *layer, const int16_t *in, int16_t *out)
{
    register const int16_t *r0 __asm__("r0") = in;
    register const eecg_dense_t *r1 __asm__("r1") = layer;
    register int16_t *r2 __asm__("r2") = out;
    __asm__ volatile(
        /* r7 may be the frame pointer, which cannot be listed as clobbered. */
        "push {r7}\n mov r6, r2\n ldrh r4, [r1, #10]\n add r5, r0, r4, lsl #1\n"

        /* r2 = 128 (in[0] + in[1] + ...) = -start, by 16 inputs and then by 4. */
        "mov lr, r0\n mov r12, #0x800080\n movs r2, #0\n subs r4, #16\n bcc 2f\n"
        "1:\n .rept 2\n ldm lr!, {r8-r11}\n smlad r2, r12, r8, r2\n smlad r2, r12, r9, r2\n"
        "smlad r2, r12, r10, r2\n smlad r2, r12, r11, r2\n .endr\n subs r4, #16\n bcs 1b\n"
        "2: cmp lr, r5\n beq 4f\n"
        "3: ldm lr!, {r8, r9}\n smlad r2, r12, r8, r2\n smlad r2, r12, r9, r2\n"
        "cmp lr, r5\n bne 3b\n"

        /* The fields of `layer`. The entry skips 13 bytes for each missing column. */
        "4: ldm r1, {r1, r8, r9, r10}\n uxth r7, r9\n add r7, r6, r7, lsl #1\n"
        "movs r3, #0\n sub r3, r3, r9, lsr #16\n and r3, r3, #63\n movs r4, #13\n"
        "adr.w r11, 6f + 1\n mla r4, r3, r4, r11\n add r11, r4, #2\n"
        "lsls r3, #29\n it mi\n adrmi.w r4, 5f + 1\n"
        "negs r2, r2\n adds r3, r2, #0\n" /* which also clears the carry */
        "push {r0, r2-r8, r10, r11}\n"
        "mov r8, #0\n mov r9, r2\n mov r10, #0\n mov r11, r2\n bx r4\n"
        "5: ldm r0!, {r12, lr}\n ldr pc, [sp, #36]\n"

        ".p2align 2\n"
        "6:\n .rept 8\n"
        "ldm.w r0!, {r6, r7, r12, lr}\n ldm.n r1!, {r2-r5}\n"
        EECG_DENSE_TWO("r6", "r2", "r3", EECG_DENSE_ADD)
        EECG_DENSE_TWO("r7", "r4", "r5", EECG_DENSE_ADD_LONG)
        "ldm.n r1!, {r2-r5}\n"
        EECG_DENSE_TWO("r12", "r2", "r3", EECG_DENSE_ADD_LONG)
        EECG_DENSE_TWO("lr", "r4", "r5", EECG_DENSE_ADD_LONG)
        ".endr\n"
        "ldr r2, [sp, #16]\n eors r2, r0\n bne.w 6b\n"

        "ldr r0, [sp, #28]\n ldr r6, [sp, #20]\n ldr r7, [sp, #32]\n ldr lr, [sp, #24]\n"
        "ldm r0!, {r2-r5}\n str r0, [sp, #28]\n"
        "sub r9, r9, r8, lsl #8\n sub r11, r11, r10, lsl #8\n"
        EECG_DENSE_ROWS(EECG_DENSE_SCALE) EECG_DENSE_ROWS(EECG_DENSE_SHIFT)
        EECG_DENSE_ROWS(EECG_DENSE_SATURATE)
        "strh r3, [r6, #2]\n strh r4, [r6, #4]\n strh r5, [r6, #6]\n strh r2, [r6], #8\n"
        "mov r8, #0\n mov r10, #0\n str r6, [sp, #20]\n"
        "cmp r6, lr\n it lo\n ldmlo sp, {r0, r9, r11, pc}\n"
        "add sp, #40\n pop {r7}"
        : "+r"(r0), "+r"(r1), "+r"(r2)
        :
        : "r3", "r4", "r5", "r6", "r8", "r9", "r10", "r11", "r12", "lr", "cc", "memory");
}

#elif defined(EECG_THUMB1)

/* A word holds one column of four rows. Multiplying it as it is, and shifted down by one, two and
 * three bytes, gives four sums whose differences are the rows'. No byte needs masking or a load. */
#define EECG_W(a0, a1, b0, b1, c0, c1, d0, d1) \
    (a0) + 128, (b0) + 128, (c0) + 128, (d0) + 128, (a1) + 128, (b1) + 128, (c1) + 128, (d1) + 128

#define EECG_DENSE_PART(word, bits, sum) \
    "lsrs %[part], " word ", #" bits "\n muls %[part], %[x0], %[part]\n add " sum ", %[part]\n"
#define EECG_DENSE_COLUMN(word)                                          \
    EECG_DENSE_PART(word, "8", "r9") EECG_DENSE_PART(word, "16", "r10") \
    EECG_DENSE_PART(word, "24", "r11") "muls " word ", %[x0], " word "\n add r8, " word "\n"
#define EECG_DENSE_PAIR                                                 \
    "ldm %[x]!, {%[pair]}\n ldm %[w]!, {r2, r3}\n sxth %[x0], %[pair]\n" \
    EECG_DENSE_COLUMN("r2") "asrs %[x0], %[pair], #16\n" EECG_DENSE_COLUMN("r3")

/* The sums and the end lie in high registers. They come and go through the low ones. */
EECG_INLINE const uint8_t *eecg_dense_sums(const uint8_t *w, const int16_t *x, const int16_t *end,
                                           uint32_t start, uint32_t *sums)
{
    register uint32_t cd __asm__("r2"), d __asm__("r3");
    uint32_t abcd = (uintptr_t)end, bcd, part;
    __asm__(".syntax unified\n mov r12, %[pair]\n movs %[x0], #0\n"
            "mov r8, %[x0]\n mov r9, %[x0]\n mov r10, %[x0]\n mov r11, %[x0]\n"
            "1:\n" EECG_DENSE_PAIR EECG_DENSE_PAIR "cmp %[x], r12\n bne 1b\n"
            "mov %[pair], r8\n mov %[x0], r9\n mov r2, r10\n mov r3, r11"
            : [x] "+l"(x), [w] "+l"(w), [pair] "+l"(abcd), [x0] "=l"(bcd), [part] "=l"(part),
              "=l"(cd), "=l"(d)
            :
            : "r8", "r9", "r10", "r11", "r12", "cc", "memory");
    sums[0] = start + abcd - (bcd << 8);
    sums[1] = start + bcd - (cd << 8);
    sums[2] = start + cd - (d << 8);
    sums[3] = start + d;
    return w;
}

#else

#define EECG_W(a0, a1, b0, b1, c0, c1, d0, d1) \
    (a0) + 128, (a1) + 128, (b0) + 128, (b1) + 128, (c0) + 128, (c1) + 128, (d0) + 128, (d1) + 128

#ifdef EECG_SSE2
#include <emmintrin.h>

EECG_INLINE const uint8_t *eecg_dense_sums(const uint8_t *w, const int16_t *x, const int16_t *end,
                                           uint32_t start, uint32_t *sums)
{
    const __m128i zero = _mm_setzero_si128();
    __m128i first = _mm_set1_epi32((int32_t)start), second = zero;
    for (; x != end; x += 4, w += 16) {
        const __m128i bytes = _mm_loadu_si128((const __m128i *)w);
        const __m128i pairs = _mm_loadl_epi64((const __m128i *)x);
        const __m128i low = _mm_unpacklo_epi8(bytes, zero), high = _mm_unpackhi_epi8(bytes, zero);
        first = _mm_add_epi32(first, _mm_madd_epi16(low, _mm_shuffle_epi32(pairs, 0x00)));
        second = _mm_add_epi32(second, _mm_madd_epi16(high, _mm_shuffle_epi32(pairs, 0x55)));
    }
    _mm_storeu_si128((__m128i *)sums, _mm_add_epi32(first, second));
    return w;
}

#else

EECG_INLINE const uint8_t *eecg_dense_sums(const uint8_t *w, const int16_t *x, const int16_t *end,
                                           uint32_t start, uint32_t *sums)
{
    uint32_t a = start, b = start, c = start, d = start;
    for (; x != end; x += 4, w += 16) {
        const uint32_t x0 = (uint32_t)x[0], x1 = (uint32_t)x[1];
        const uint32_t x2 = (uint32_t)x[2], x3 = (uint32_t)x[3];
        a += w[0] * x0 + w[1] * x1 + w[8] * x2 + w[9] * x3;
        b += w[2] * x0 + w[3] * x1 + w[10] * x2 + w[11] * x3;
        c += w[4] * x0 + w[5] * x1 + w[12] * x2 + w[13] * x3;
        d += w[6] * x0 + w[7] * x1 + w[14] * x2 + w[15] * x3;
    }
    sums[0] = a;
    sums[1] = b;
    sums[2] = c;
    sums[3] = d;
    return w;
}

#endif
#endif

#ifndef EECG_DSP_ALL_REGISTERS
EECG_INLINE int16_t eecg_dense_output(uint32_t sum, const int16_t *scaling, int shift)
{
    const int32_t scaled = eecg_scale((int32_t)sum, scaling[0]);
    return eecg_saturate(eecg_shift_rounded(scaled, shift) + scaling[1]);
}

EECG_CALLED void eecg_dense(const eecg_dense_t *layer, const int16_t *in, int16_t *out)
{
    const uint8_t *w = layer->weights;
    const int16_t *scaling = layer->scaling, *x;
    const int16_t *const end = in + layer->columns, *const last = out + layer->rows;
    const int shift = layer->shift;
    uint32_t start = 0; /* -128 (in[0] + in[1] + ...) */
    for (x = in; x != end; x += 4) {
        EECG_OPAQUE(x);
        start -= (uint32_t)((int32_t)x[0] + x[1] + x[2] + x[3]);
    }
    start <<= 7;
    for (; out != last; out += 4, scaling += 8) {
        uint32_t sums[4];
        w = eecg_dense_sums(w, in, end, start, sums);
        out[0] = eecg_dense_output(sums[0], scaling, shift);
        out[1] = eecg_dense_output(sums[1], scaling + 2, shift);
        out[2] = eecg_dense_output(sums[2], scaling + 4, shift);
        out[3] = eecg_dense_output(sums[3], scaling + 6, shift);
    }
}
#endif

#endif
