/* edgeecg runtime: a network's tables, and the rings that hold its signals. MIT licence.
 *
 * Each layer writes one signal: a flat sequence of int16, with every channel of a moment before
 * those of the next. A signal has a ring in `values`, just long enough for its history and one hop.
 */
#ifndef EECG_RINGS_H
#define EECG_RINGS_H

#include "eecg_dense.h"
#include "eecg_layers.h"

/* `count` neighbouring values that a layer reads or writes. They lie in the `size` values from
 * values[ring], at a cursor that begins at `start` and moves on by `advance` each step. The ring's
 * first `mirror` values are written again after its end, so that no run has to wrap around. */
typedef struct {
    uint32_t ring, size, start, advance, mirror;
    uint16_t count, flags;
} eecg_run_t;
#define EECG_RUN(a, b, c, d, e, f, g) {a, b, c, d, e, f, g}
#define EECG_ON_WORDS 1   /* it is whole words, in the ring and in v */
#define EECG_IN_SCRATCH 2 /* its signal does not outlive the hop, and lies in `scratch` */

/* With a shift of -1, weights in int16s and scaling in int32s, for eecg_sums. Otherwise, weights
 * in int8s and scaling in int16s, for eecg_dense. */
typedef struct {
    uint32_t weights, scaling;
    uint16_t rows, columns;
    int shift;
} eecg_matrix_t;
#define EECG_MATRIX(weights, scaling, rows, columns, shift) {weights, scaling, rows, columns, shift}

typedef enum {
    EECG_DO_DENSE, EECG_DO_DEPTHWISE, EECG_DO_MAX, EECG_DO_CURVE, EECG_DO_PRODUCT, EECG_DO_ADD,
    EECG_DO_ADD_RELU, EECG_DO_LSTM, EECG_DO_GRU, EECG_DO_GRU_RESET_FIRST, EECG_DO_NORM,
    EECG_DO_SOFTMAX
} eecg_operation_t;

typedef struct {
    uint8_t operation, flags;
    uint16_t steps, width, columns; /* steps a hop, outputs a step, and the length of v */
    uint16_t taps;                  /* weights a channel, or else frames in a batch */
    uint16_t reads, runs;           /* how many runs it reads, and the first; the next is written */
    uint32_t weights;               /* its first matrix, or its channels' weights in int16s */
    uint32_t scaling;               /* in int32s; any other constants follow it */
    uint32_t extra;                 /* its curve in int16s, or 1 if int8 weights have slopes */
    uint32_t cells;                 /* a recurrent layer's state in `cells` */
} eecg_layer_t;
#define EECG_LAYER(a, b, c, d, e, f, g, h, i, j, k, l) {a, b, c, d, e, f, g, h, i, j, k, l}
#define EECG_IN_PLACE 1 /* its runs are used where they lie, and not gathered */
#define EECG_OWN_CODE 2 /* it has few enough runs to be worth code of its own */
#define EECG_BATCHED 16 /* it is for eecg_batches.h */
#define EECG_ADDS 32    /* it also adds the run that follows the written one... */
#define EECG_ADDS_RELU 64 /* ...and then holds the sums at 0 or more */
/* The other flags are EECG_LINEAR and EECG_RELU of eecg_sums.h. */

typedef struct {
    const eecg_layer_t *layers;
    const eecg_run_t *runs; /* the first takes the input */
    const eecg_matrix_t *matrices;
    const uint8_t *int8s;
    const int16_t *int16s;
    const int32_t *int32s, *initial_cells;
    uint32_t layer_count, run_count, cell_count, hop;
    uint32_t output, results; /* in `values`, which starts with v: the last ring, and scratch */
    /* A bit for each operation in use, and a flag: these let a compiler drop unused kernels. */
    uint32_t operations, has_int8;
    uint32_t error; /* in `values`: the estimate of the hop's error, or 0 if there is none */
    uint32_t has_batches;
} eecg_network_t;

/* A matrix with more weights is hardly slowed by a call, or by loops of unknown length. */
#define EECG_MOST_INLINE 800

#define EECG_DOES(name) \
    ((net->operations >> EECG_DO_##name & 1) && layer->operation == EECG_DO_##name)

/* Unrolling a loop over the rows of a table turns their entries into constants. */
#if defined(EECG_DSP) && defined(__OPTIMIZE__) && !defined(EECG_WEIGHTS_IN_RAM) && \
    (defined(__clang__) || __GNUC__ >= 8)
#define EECG_MOST_UNROLLED 32
#define EECG_EACH_ROW _Pragma("GCC unroll 32")
/* Keeps every address in the loop from being worked out beforehand, and kept on the stack. */
#define EECG_ANEW(pointer) __asm__ volatile("" : "+r"(pointer))
#else
#define EECG_MOST_UNROLLED 0
#define EECG_EACH_ROW
#define EECG_ANEW(pointer) (void)(pointer)
#endif

/* Returns where a run is in its ring, and moves its cursor on. */
EECG_INLINE uint32_t eecg_network_next(const eecg_run_t *run, uint32_t *cursor)
{
    const uint32_t at = *cursor, next = at + run->advance;
    if (run->advance == run->size) return run->start;
    *cursor = next >= run->size ? next - run->size : next;
    return at;
}

/* Four words or halfwords. Loads in a run take one cycle each, not two. */
#define EECG_COPY_FOUR(type, bytes)                                                       \
    __asm__ volatile("ldr" type " %0, [%4]\n ldr" type " %1, [%4, #" bytes "]\n"          \
                     "ldr" type " %2, [%4, #2 * " bytes "]\n"                             \
                     "ldr" type " %3, [%4, #3 * " bytes "]\n"                             \
                     "str" type " %0, [%5]\n str" type " %1, [%5, #" bytes "]\n"          \
                     "str" type " %2, [%5, #2 * " bytes "]\n"                             \
                     "str" type " %3, [%5, #3 * " bytes "]"                               \
                     : "=&r"(a), "=&r"(b), "=&r"(c), "=&r"(d)                             \
                     : "r"(from), "r"(to)                                                 \
                     : "memory")

EECG_INLINE void eecg_network_copy(const int16_t *from, uint32_t count, int on_words, int16_t *to)
{
    const int16_t *const end = from + count;
#ifdef EECG_DSP
    int32_t a, b, c, d;
    if (on_words) {
        for (; count >= 8; count -= 8, from += 8, to += 8) EECG_COPY_FOUR("", "4");
        if (count & 4) {
            a = ((const eecg_pair_t *)from)[0];
            b = ((const eecg_pair_t *)from)[1];
            ((eecg_pair_t *)to)[0] = a;
            ((eecg_pair_t *)to)[1] = b;
        }
        if (count & 2) *(eecg_pair_t *)(to + (count & 4)) = *(const eecg_pair_t *)(end - 2);
        return;
    }
    for (; count >= 4; count -= 4, from += 4, to += 4) EECG_COPY_FOUR("h", "2");
#endif
    (void)on_words;
    /* volatile keeps this from becoming a call to a C library, which a device may lack. */
    while (from != end) *to++ = *(const volatile int16_t *)from++;
}

/* Copies a run to v, and returns where the next goes. */
EECG_INLINE int16_t *eecg_network_gather(const eecg_run_t *run, const int16_t *values,
                                         uint32_t *cursor, int16_t *v)
{
    const int16_t *const from = values + run->ring + eecg_network_next(run, cursor);
    eecg_network_copy(from, run->count, run->flags & EECG_ON_WORDS, v);
    return v + run->count;
}

/* After a run has been written to `out`, which is `at` values into its ring. */
EECG_INLINE void eecg_network_mirror(const eecg_run_t *run, uint32_t at, int16_t *out)
{
    if (at < run->mirror) {
        eecg_network_copy(out, run->count, run->flags & EECG_ON_WORDS, out + run->size);
    }
}

EECG_INLINE eecg_dense_t eecg_network_dense(const eecg_network_t *net, const eecg_matrix_t *m)
{
    eecg_dense_t dense;
    dense.weights = net->int8s + m->weights;
    dense.scaling = net->int16s + m->scaling;
    dense.rows = m->rows;
    dense.columns = m->columns;
    dense.shift = m->shift;
    return dense;
}

EECG_CALLED void eecg_network_matrix(const eecg_network_t *net, const eecg_matrix_t *m,
                                     const int16_t *in, int16_t *out)
{
    if (net->has_int8 && m->shift >= 0) {
        const eecg_dense_t dense = eecg_network_dense(net, m);
        eecg_dense(&dense, in, out);
    } else {
        eecg_sums(net->int16s + m->weights, net->int32s + m->scaling, m->rows, m->columns, 0, in,
                  out);
    }
}

#endif
