/* edgeecg runtime: one matrix on two or four frames at once. MIT licence.
 *
 * A convolution applies the same weights to several frames a hop. A tile of eight sums stays in
 * registers, so each weight that is loaded serves every frame of it. The equations and the order of
 * the weights are those of eecg_sums.h for int16 weights, and of eecg_dense.h for int8 weights.
 *
 * `x` has the frames interleaved. For each pair of columns it holds that pair of frame 0, then of
 * frames 1, 2 and 3: EECG_TILE_STRIDE values, whether or not all four frames are in use. Frame f's
 * outputs go to out + f * rows. Rows and columns come in fours, and `x` starts on a word.
 */
#ifndef EECG_TILES_H
#define EECG_TILES_H

#include "eecg_dense.h"
#include "eecg_sums.h"

#define EECG_TILE_STRIDE 8

/* -128 times the sum of a frame, which takes the offset of int8 weights out of its sums. */
EECG_INLINE uint32_t eecg_tile_start(const int16_t *x, uint32_t columns)
{
    const int16_t *const end = x + columns / 2 * EECG_TILE_STRIDE;
    int32_t sum = 0;
    EECG_ROLLED
    for (; x != end; x += 2 * EECG_TILE_STRIDE) {
#ifdef EECG_DSP
        const eecg_pair_t *const pairs = (const eecg_pair_t *)x;
        sum = eecg_smlad(pairs[0], 0x10001, eecg_smlad(pairs[EECG_TILE_STRIDE / 2], 0x10001, sum));
#else
        sum += (int32_t)x[0] + x[1] + x[EECG_TILE_STRIDE] + x[EECG_TILE_STRIDE + 1];
#endif
    }
    return 0u - ((uint32_t)sum << 7);
}

#ifdef EECG_DSP_ALL_REGISTERS

/* What a run of tiles needs. The assembly keeps a copy on the stack, at these offsets. */
typedef struct {
    uintptr_t x, w, scaling;  /* 0, 4, 8: the first two less what `entry` skips */
    uintptr_t entry;          /* 12: the bytes of the loop that its first pass jumps over */
    uintptr_t x_end, skipped; /* 16, 20: the second is the bytes of weights that `entry` skips */
    uintptr_t out, stride;    /* 24, 28: the second is the bytes from frame to frame */
    uintptr_t out_end, flags; /* 32, 36: for int8 weights, the shift is in the low byte... */
    uint32_t start[2];        /* 40, 44: ...and these are of eecg_tile_start */
} eecg_tiles_t;

/* All 14 registers are in use: r0 points to inputs and r1 to weights, r2 to r5 hold them, and the
 * rest are the sums. The loop takes 8 pairs of columns. r7 may be the frame pointer, which cannot be
 * listed as clobbered. */
#define EECG_TILES(tiles, begin, pair, input_bytes, weight_bytes, finish)                          \
    register const eecg_tiles_t *r0 __asm__("r0") = tiles;                                         \
    __asm__ volatile("push {r7}\n ldm r0, {r1-r12}\n adr.w lr, 2f + 1\n add r4, lr\n"              \
                     "push {r1-r12}\n"                                                             \
                     "1: ldm sp, {r0-r3}\n" begin "bx r3\n"                                        \
                     ".p2align 2\n"                                                                \
                     "2:\n" pair(0) pair(1) pair(2) pair(3) pair(4) pair(5) pair(6) pair(7)        \
                     "ldr r2, [sp, #16]\n adds r0, #8 * " #input_bytes "\n"                        \
                     "adds r1, #8 * " #weight_bytes "\n cmp r0, r2\n bne.w 2b\n"                   \
                     "ldr r0, [sp, #8]\n ldr r2, [sp, #20]\n subs r1, r1, r2\n"                    \
                     "str r1, [sp, #4]\n" finish "adds r0, #8\n"                                   \
                     "ldr r1, [sp, #32]\n str r0, [sp, #24]\n cmp r0, r1\n blo.w 1b\n"             \
                     "add sp, #48\n pop {r7}"                                                      \
                     : "+r"(r0)                                                                    \
                     :                                                                             \
                     : "r1", "r2", "r3", "r4", "r5", "r6", "r8", "r9", "r10", "r11", "r12", "lr",  \
                       "cc", "memory")

/* Four words at `four` times two at `two`, in 44 bytes and 16 cycles. As in eecg_dense.h, the long
 * form is used wherever a register is spare. */
#define EECG_TILE_HALF(a, b, c, d) \
    "smlad " a ", r4, r2, " a "\n smlald " b ", r4, r4, r3\n smlald " c ", r4, r5, r2\n smlald " d ", r4, r5, r3\n"
#define EECG_TILE_PAIR(four, two, k)                                                      \
    "ldr.n r2, [" two ", #16 * " #k "]\n ldr.n r3, [" two ", #16 * " #k " + 4]\n"         \
    "ldr.n r4, [" four ", #16 * " #k "]\n ldr.n r5, [" four ", #16 * " #k " + 4]\n"       \
    EECG_TILE_HALF("r6", "r7", "r8", "r9")                                                \
    "ldr.n r4, [" four ", #16 * " #k " + 8]\n ldr.n r5, [" four ", #16 * " #k " + 12]\n"  \
    EECG_TILE_HALF("r10", "r11", "r12", "lr")
#define EECG_TILE_TALL_PAIR(k) EECG_TILE_PAIR("r1", "r0", k)
#define EECG_TILE_WIDE_PAIR(k) EECG_TILE_PAIR("r0", "r1", k)
/* The same for one frame, whose inputs lie side by side, in 26 bytes and 10 cycles. */
#define EECG_TILE_SINGLE_PAIR(k)                                                          \
    "ldr.n r2, [r0, #4 * " #k "]\n ldr.n r3, [r1, #16 * " #k "]\n"                        \
    "ldr.n r4, [r1, #16 * " #k " + 4]\n ldr.n r5, [r1, #16 * " #k " + 8]\n"               \
    "ldr.n r7, [r1, #16 * " #k " + 12]\n smlald r6, lr, r2, r3\n smlald r8, lr, r2, r4\n" \
    "smlald r10, lr, r2, r5\n smlald r12, lr, r2, r7\n"
/* The same for four rows of int8 weights, in 48 bytes and 15 cycles. */
#define EECG_TILE_INT8_PAIR(k)                                                           \
    "ldr.n r2, [r1, #8 * " #k "]\n ldr.n r3, [r1, #8 * " #k " + 4]\n"                    \
    "ldr.n r4, [r0, #16 * " #k "]\n ldr.n r5, [r0, #16 * " #k " + 4]\n"                  \
    "smlad r8, r2, r4, r8\n smlad r9, r2, r5, r9\n sxtb16 r2, r2, ror #8\n"              \
    "smlad r6, r2, r4, r6\n smlald r7, r2, r2, r5\n"                                     \
    "smlald r12, r2, r3, r4\n smlald lr, r2, r3, r5\n sxtb16 r3, r3, ror #8\n"           \
    "smlald r10, r2, r3, r4\n smlald r11, r2, r3, r5\n"

/* A tall tile is 4 rows by 2 frames, and a wide one 2 rows by 4 frames. These name each sum's row,
 * and the register that has the row's scaling. */
#define EECG_TILE_TWO(step, row, g, a, b) step(row, g, a) step(row, g, b)
#define EECG_TILE_TALL(step)                                                               \
    EECG_TILE_TWO(step, "0", "r2", "r6", "r7") EECG_TILE_TWO(step, "1", "r3", "r8", "r9") \
    EECG_TILE_TWO(step, "2", "r4", "r10", "r11") EECG_TILE_TWO(step, "3", "r5", "r12", "lr")
#define EECG_TILE_WIDE(step)                                                                \
    EECG_TILE_TWO(step, "0", "r2", "r6", "r8") EECG_TILE_TWO(step, "0", "r2", "r10", "r12") \
    EECG_TILE_TWO(step, "1", "r3", "r7", "r9") EECG_TILE_TWO(step, "1", "r3", "r11", "lr")
#define EECG_TILE_SINGLE(step) \
    step("0", "r2", "r6") step("1", "r3", "r8") step("2", "r4", "r10") step("3", "r5", "r12")
#define EECG_TILE_SCALE(row, g, t) "smmulr " t ", " t ", " g "\n"
#define EECG_TILE_LEAK(row, g, t) \
    "cmp " t ", #0\n ite ge\n movge r1, " g "\n ldrlt r1, [r0, #12 * " row " - 40]\n smmulr " t ", " t ", r1\n"
#define EECG_TILE_INT8(row, g, t) \
    "smulwb " t ", " t ", " g "\n asrs " t ", " t ", r1\n adc " t ", " t ", " g ", asr #16\n"
#define EECG_TILE_SIGNED(row, g, t) "ssat " t ", #16, " t "\n"
#define EECG_TILE_POSITIVE(row, g, t) "usat " t ", #15, " t "\n"

/* r1 has the flags. Saturates, and loads `out` and `stride`. */
#define EECG_TILE_SATURATE(each, relu)                                                   \
    "tst r1, #" #relu "\n bne 4f\n"                                                      \
    "3:" each(EECG_TILE_SIGNED) "b 5f\n"                                                 \
    "4:" each(EECG_TILE_POSITIVE) "5: ldr r0, [sp, #24]\n ldr r1, [sp, #28]\n"
#define EECG_TILE_RESCALE(each, gains)                                                   \
    gains "ldr r1, [sp, #36]\n adds r0, #48\n str r0, [sp, #8]\n"                        \
    "cmp r1, #0\n bne 6f\n" each(EECG_TILE_LEAK) "b 3f\n"                                \
    "6:" each(EECG_TILE_SCALE) EECG_TILE_SATURATE(each, 8)
#define EECG_TILE_FOUR_BIASES "ldr r6, [r2]\n ldr r8, [r2, #12]\n ldr r10, [r2, #24]\n ldr r12, [r2, #36]\n"
#define EECG_TILE_FOUR_GAINS "ldr r2, [r0, #4]\n ldr r3, [r0, #16]\n ldr r4, [r0, #28]\n ldr r5, [r0, #40]\n"
#define EECG_TILE_STORE_TALL                                                             \
    "add r1, r0\n strh r6, [r0]\n strh r8, [r0, #2]\n strh r10, [r0, #4]\n"              \
    "strh r12, [r0, #6]\n strh r7, [r1]\n strh r9, [r1, #2]\n strh r11, [r1, #4]\n"      \
    "strh lr, [r1, #6]\n"

EECG_CALLED void eecg_tiles_tall(const eecg_tiles_t *tiles)
{
    EECG_TILES(tiles,
               EECG_TILE_FOUR_BIASES "mov r7, r6\n mov r9, r8\n mov r11, r10\n mov lr, r12\n",
               EECG_TILE_TALL_PAIR, 16, 16,
               EECG_TILE_RESCALE(EECG_TILE_TALL, EECG_TILE_FOUR_GAINS) EECG_TILE_STORE_TALL);
}

EECG_CALLED void eecg_tiles_single(const eecg_tiles_t *tiles)
{
    EECG_TILES(tiles, EECG_TILE_FOUR_BIASES, EECG_TILE_SINGLE_PAIR, 4, 16,
               EECG_TILE_RESCALE(EECG_TILE_SINGLE, EECG_TILE_FOUR_GAINS)
               "strh r6, [r0]\n strh r8, [r0, #2]\n strh r10, [r0, #4]\n strh r12, [r0, #6]\n");
}

/* Takes two rows of each block of four. */
EECG_CALLED void eecg_tiles_wide(const eecg_tiles_t *tiles)
{
    EECG_TILES(tiles,
               "ldr r6, [r2]\n ldr r7, [r2, #12]\n mov r8, r6\n mov r9, r7\n"
               "mov r10, r6\n mov r11, r7\n mov r12, r6\n mov lr, r7\n",
               EECG_TILE_WIDE_PAIR, 16, 16,
               EECG_TILE_RESCALE(EECG_TILE_WIDE, "ldr r2, [r0, #4]\n ldr r3, [r0, #16]\n")
               "adds r2, r0, r1\n adds r3, r2, r1\n add r1, r3\n"
               "strh r6, [r0]\n strh r7, [r0, #2]\n strh r8, [r2]\n strh r9, [r2, #2]\n"
               "strh r10, [r3]\n strh r11, [r3, #2]\n strh r12, [r1]\n strh lr, [r1, #2]\n");
}

/* Adding 0 clears the carry, which a shift of 0 would leave as it is. */
EECG_CALLED void eecg_tiles_int8(const eecg_tiles_t *tiles)
{
    EECG_TILES(tiles,
               "ldr r8, [sp, #40]\n ldr r9, [sp, #44]\n mov r12, r8\n mov lr, r9\n"
               "movs r6, #0\n movs r7, #0\n mov r10, r6\n mov r11, r6\n",
               EECG_TILE_INT8_PAIR, 16, 8,
               "ldm r0!, {r2-r5}\n ldr r1, [sp, #36]\n str r0, [sp, #8]\n adds r1, #0\n"
               "sub r8, r8, r6, lsl #8\n sub r9, r9, r7, lsl #8\n"
               "sub r12, r12, r10, lsl #8\n sub lr, lr, r11, lsl #8\n"
               EECG_TILE_TALL(EECG_TILE_INT8) EECG_TILE_SATURATE(EECG_TILE_TALL, 0x800)
               EECG_TILE_STORE_TALL);
}

EECG_INLINE void eecg_tiles_set(eecg_tiles_t *t, const void *w, const void *scaling, uint32_t rows,
                                uint32_t columns, int is_int8, int is_single, const int16_t *x,
                                int16_t *out)
{
    const uint32_t skip = (0u - columns / 2) & 7;
    t->x = (uintptr_t)x - (is_single ? 4 : 16) * skip;
    t->skipped = (is_int8 ? 8 : 16) * skip;
    t->w = (uintptr_t)w - t->skipped;
    t->scaling = (uintptr_t)scaling;
    t->entry = (is_int8 ? 48 : is_single ? 26 : 44) * skip;
    t->x_end = (uintptr_t)x + (is_single ? 2 : 8) * columns;
    t->out = (uintptr_t)out;
    t->stride = 2 * rows;
    t->out_end = t->out + t->stride;
}

EECG_INLINE void eecg_tiles_of_int16(const int16_t *w, const int32_t *scaling, uint32_t rows,
                                     uint32_t columns, int flags, uint32_t frames,
                                     const int16_t *x, int16_t *out)
{
    eecg_tiles_t t;
    eecg_tiles_set(&t, w, scaling, rows, columns, 0, 0, x, out);
    t.flags = (uint32_t)flags & (EECG_LINEAR | EECG_RELU);
    if (frames == 2) {
        eecg_tiles_tall(&t);
        return;
    }
    eecg_tiles_wide(&t);
    t.w += 8;
    t.scaling += 24;
    t.out += 4;
    eecg_tiles_wide(&t);
}

/* One frame, which is not interleaved. */
EECG_INLINE void eecg_tiles_of_one(const int16_t *w, const int32_t *scaling, uint32_t rows,
                                   uint32_t columns, int flags, const int16_t *x, int16_t *out)
{
    eecg_tiles_t t;
    eecg_tiles_set(&t, w, scaling, rows, columns, 0, 1, x, out);
    t.flags = (uint32_t)flags & (EECG_LINEAR | EECG_RELU);
    eecg_tiles_single(&t);
}

EECG_INLINE void eecg_tiles_of_int8(const eecg_dense_t *m, int flags, const int16_t *x,
                                    int16_t *out)
{
    eecg_tiles_t t;
    eecg_tiles_set(&t, m->weights, m->scaling, m->rows, m->columns, 1, 0, x, out);
    t.flags = (uint32_t)(m->shift | (flags & EECG_RELU) << 8);
    t.start[0] = eecg_tile_start(x, m->columns);
    t.start[1] = eecg_tile_start(x + 2, m->columns);
    eecg_tiles_int8(&t);
}

#else

#define eecg_tiles_of_one eecg_sums

#if defined(EECG_THUMB1)

#define EECG_TILE_PRODUCTS(take, bits, first, second)                                   \
    take " %[part], %[pair]" bits "\n"                                                  \
    take " %[t], %[w0]" bits "\n muls %[t], %[part], %[t]\n add " first ", %[t]\n"      \
    take " %[t], %[w1]" bits "\n muls %[t], %[part], %[t]\n add " second ", %[t]\n"
#define EECG_TILE_FRAME(at, first, second)                                              \
    "ldr %[pair], [%[x], #" at "]\n" EECG_TILE_PRODUCTS("sxth", "", first, second)      \
    EECG_TILE_PRODUCTS("asrs", ", #16", first, second)
#define EECG_TILE_PAIR(at)                                                              \
    "ldr %[w0], [%[w], #" at "]\n ldr %[w1], [%[w], #" at " + 4]\n"                     \
    EECG_TILE_FRAME(at, "r8", "r9") EECG_TILE_FRAME(at " + 4", "r10", "r11")

/* There are high registers for only four sums, so this takes two rows at a time. */
EECG_CALLED void eecg_tile_sums16(const int16_t *weights, const int16_t *inputs,
                                  const int16_t *end, uint32_t *sums)
{
    const uint32_t *const last = sums + 4;
    for (; sums != last; sums += 2, weights += 4) {
        const int16_t *w = weights, *x = inputs;
        uint32_t w0, w1, pair = (uintptr_t)end, part, t;
        __asm__(".syntax unified\n mov r12, %[pair]\n movs %[t], #0\n"
                "mov r8, %[t]\n mov r9, %[t]\n mov r10, %[t]\n mov r11, %[t]\n"
                "1:\n" EECG_TILE_PAIR("0") EECG_TILE_PAIR("16")
                "adds %[w], #32\n adds %[x], #32\n cmp %[x], r12\n bne 1b\n"
                "mov %[w0], r8\n mov %[w1], r9\n mov %[pair], r10\n mov %[part], r11"
                : [x] "+l"(x), [w] "+l"(w), [pair] "+l"(pair), [w0] "=l"(w0), [w1] "=l"(w1),
                  [part] "=l"(part), [t] "=l"(t)
                :
                : "r8", "r9", "r10", "r11", "r12", "cc", "memory");
        sums[0] = w0;
        sums[1] = w1;
        sums[4] = pair;
        sums[5] = part;
    }
}

#elif defined(EECG_SSE2)

#define EECG_TILE_SUMS(name, type, load)                                                 \
    EECG_INLINE void name(const type *w, const int16_t *x, const int16_t *end, uint32_t *sums) \
    {                                                                                    \
        __m128i first = _mm_setzero_si128(), second = first;                             \
        for (; x != end; x += EECG_TILE_STRIDE, w += 8) {                                \
            const __m128i rows = load, pairs = _mm_loadl_epi64((const __m128i *)x);      \
            first = _mm_add_epi32(first, _mm_madd_epi16(rows, _mm_shuffle_epi32(pairs, 0x00)));   \
            second = _mm_add_epi32(second, _mm_madd_epi16(rows, _mm_shuffle_epi32(pairs, 0x55))); \
        }                                                                                \
        _mm_storeu_si128((__m128i *)sums, first);                                        \
        _mm_storeu_si128((__m128i *)(sums + 4), second);                                 \
    }
EECG_TILE_SUMS(eecg_tile_sums16, int16_t, _mm_loadu_si128((const __m128i *)w))
EECG_TILE_SUMS(eecg_tile_sums8, uint8_t,
               _mm_unpacklo_epi8(_mm_loadl_epi64((const __m128i *)w), _mm_setzero_si128()))

#else

/* The sums of four rows for frame 0, then for frame 1, modulo 2^32. */
#define EECG_TILE_ROW(r, first, second)                          \
    first += (uint32_t)w[2 * r] * x0 + (uint32_t)w[2 * r + 1] * x1; \
    second += (uint32_t)w[2 * r] * y0 + (uint32_t)w[2 * r + 1] * y1;
#define EECG_TILE_SUMS(name, type)                                                       \
    EECG_CALLED void name(const type *w, const int16_t *x, const int16_t *end, uint32_t *sums) \
    {                                                                                    \
        uint32_t a = 0, b = 0, c = 0, d = 0, e = 0, f = 0, g = 0, h = 0;                 \
        for (; x != end; x += EECG_TILE_STRIDE, w += 8) {                                \
            const uint32_t x0 = (uint32_t)x[0], x1 = (uint32_t)x[1];                     \
            const uint32_t y0 = (uint32_t)x[2], y1 = (uint32_t)x[3];                     \
            EECG_TILE_ROW(0, a, e) EECG_TILE_ROW(1, b, f)                                \
            EECG_TILE_ROW(2, c, g) EECG_TILE_ROW(3, d, h)                                \
        }                                                                                \
        sums[0] = a, sums[1] = b, sums[2] = c, sums[3] = d;                              \
        sums[4] = e, sums[5] = f, sums[6] = g, sums[7] = h;                              \
    }
EECG_TILE_SUMS(eecg_tile_sums16, int16_t)
EECG_TILE_SUMS(eecg_tile_sums8, uint8_t)

#endif

EECG_INLINE void eecg_tiles_of_int16(const int16_t *w, const int32_t *scaling, uint32_t rows,
                                     uint32_t columns, int flags, uint32_t frames,
                                     const int16_t *x, int16_t *out)
{
    const int16_t *const last = out + rows;
    uint32_t f, r, sums[8];
    (void)flags;
    for (; out != last; out += 4, scaling += 12, w += 4 * columns) {
        for (f = 0; f < frames; f += 2) {
            eecg_tile_sums16(w, x + 2 * f, x + 2 * f + columns / 2 * EECG_TILE_STRIDE, sums);
            for (r = 0; r < 4; r++) {
                const int32_t *const own = scaling + 3 * r;
                int16_t *const to = out + f * rows + r;
                to[0] = eecg_rescale((int32_t)(sums[r] + (uint32_t)own[0]), own);
                to[rows] = eecg_rescale((int32_t)(sums[4 + r] + (uint32_t)own[0]), own);
            }
        }
    }
}

/* A Cortex-M0+ already multiplies four int8 rows with each load, and has no room for more sums. */
#ifndef EECG_THUMB1
EECG_INLINE void eecg_tiles_of_int8(const eecg_dense_t *m, int flags, const int16_t *x,
                                    int16_t *out)
{
    const uint32_t rows = m->rows, columns = m->columns;
    const uint32_t first = eecg_tile_start(x, columns), second = eecg_tile_start(x + 2, columns);
    const int16_t least = flags & EECG_RELU ? 0 : INT16_MIN;
    uint32_t row, r, sums[8];
    for (row = 0; row < rows; row += 4) {
        eecg_tile_sums8(m->weights + row * columns, x, x + columns / 2 * EECG_TILE_STRIDE, sums);
        for (r = 0; r < 4; r++) {
            const int16_t *const scaling = m->scaling + 2 * (row + r);
            const int16_t a = eecg_dense_output(sums[r] + first, scaling, m->shift);
            const int16_t b = eecg_dense_output(sums[4 + r] + second, scaling, m->shift);
            out[row + r] = a < least ? least : a;
            out[rows + row + r] = b < least ? least : b;
        }
    }
}
#endif

#endif
#endif
