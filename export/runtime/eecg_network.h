/* edgeecg runtime: an imported network, as a table of layers. MIT licence.
 *
 * Each layer writes one signal: a flat sequence of int16, with every channel of a moment before
 * those of the next. A signal has a ring in `values`, just long enough for its history and one hop.
 * Each hop, every layer in turn takes its steps. A step gathers runs of earlier signals into the
 * vector v, and computes `width` outputs from it. eecg_layers.h and eecg_sums.h have the equations.
 */
#ifndef EECG_NETWORK_H
#define EECG_NETWORK_H

#include "eecg_dense.h"
#include "eecg_layers.h"

/* `count` neighbouring values that a layer reads or writes. They lie in the `size` values from
 * values[ring], at a cursor that begins at `start` and moves on by `advance` each step. The ring's
 * first `mirror` values are written again after its end, so that no run has to wrap around. */
typedef struct {
    uint32_t ring, size, start, advance, mirror;
    uint16_t count, on_words; /* on_words: it is whole words, in the ring and in v */
} eecg_run_t;
#define EECG_RUN(a, b, c, d, e, f, g) {a, b, c, d, e, f, g}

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
    EECG_DO_ADD_RELU, EECG_DO_LSTM, EECG_DO_GRU, EECG_DO_GRU_RESET_FIRST
} eecg_operation_t;

typedef struct {
    uint8_t operation, flags;
    uint16_t steps, width, columns; /* steps a hop, outputs a step, and the length of v */
    uint16_t taps;                  /* weights a channel, for depthwise, max and curve */
    uint16_t reads, runs;           /* how many runs it reads, and the first; the next is written */
    uint32_t weights;               /* its first matrix, or its channels' weights in int16s */
    uint32_t scaling;               /* in int32s; a curve's gains follow it */
    uint32_t extra;                 /* its curve in int16s, or 1 if int8 weights have slopes */
    uint32_t cells;                 /* a recurrent layer's state in `cells` */
} eecg_layer_t;
#define EECG_LAYER(a, b, c, d, e, f, g, h, i, j, k, l) {a, b, c, d, e, f, g, h, i, j, k, l}
#define EECG_IN_PLACE 1 /* its runs are used where they lie, and not gathered */
#define EECG_OWN_CODE 2 /* it has few enough runs to be worth code of its own */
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
    eecg_network_copy(from, run->count, run->on_words, v);
    return v + run->count;
}

/* After a run has been written to `out`, which is `at` values into its ring. */
EECG_INLINE void eecg_network_mirror(const eecg_run_t *run, uint32_t at, int16_t *out)
{
    if (at < run->mirror) eecg_network_copy(out, run->count, run->on_words, out + run->size);
}

EECG_CALLED void eecg_network_matrix(const eecg_network_t *net, const eecg_matrix_t *m,
                                     const int16_t *in, int16_t *out)
{
    if (net->has_int8 && m->shift >= 0) {
        eecg_dense_t dense;
        dense.weights = net->int8s + m->weights;
        dense.scaling = net->int16s + m->scaling;
        dense.rows = m->rows;
        dense.columns = m->columns;
        dense.shift = m->shift;
        eecg_dense(&dense, in, out);
    } else {
        eecg_sums(net->int16s + m->weights, net->int32s + m->scaling, m->rows, m->columns, 0, in,
                  out);
    }
}

/* v holds the inputs, and has room for h after them. */
EECG_CALLED void eecg_network_recur(const eecg_network_t *net, const eecg_layer_t *layer,
                                    int32_t *h, int16_t *v, int16_t *sums, int16_t *out)
{
    const eecg_matrix_t *const m = net->matrices + layer->weights;
    const int16_t *const tanhs = net->int16s + layer->extra;
    const uint32_t units = layer->width;
    uint32_t c;
    for (c = 0; c < units; c++) v[layer->columns + c] = (int16_t)h[c];
    eecg_network_matrix(net, m, v, sums);
    if (EECG_DOES(LSTM)) {
        eecg_layer_lstm(tanhs, units, sums, h, out);
    } else if (EECG_DOES(GRU) || EECG_DOES(GRU_RESET_FIRST)) {
        const int reset_first = EECG_DOES(GRU_RESET_FIRST);
        int16_t *const direct = sums + m[0].rows, *const recalled = direct + m[1].rows;
        eecg_network_matrix(net, m + 1, v, direct);
        for (c = 0; c < units; c++) {
            const int32_t reset = reset_first ? eecg_gate(tanhs, sums[units + c]) : 32768;
            v[c] = (int16_t)eecg_shift_rounded(reset * h[c], 15);
        }
        eecg_network_matrix(net, m + 2, v, recalled);
        eecg_layer_gru(tanhs, units, reset_first, sums, direct, recalled, h, out);
    }
}

/* One hop of one layer. `own_code` says that `layer` is a constant here. */
EECG_INLINE void eecg_network_layer(const eecg_network_t *net, const eecg_layer_t *layer,
                                    int own_code, int16_t *values, uint32_t *cursors,
                                    int32_t *cells)
{
    const uint32_t width = layer->width, reads = layer->reads;
    const eecg_run_t *const runs = net->runs + layer->runs;
    const int32_t *const scaling = net->int32s + layer->scaling;
    int16_t *const v = values, *const results = values + net->results;
    uint32_t step, i, at;
    cursors += layer->runs;
    EECG_ROLLED
    for (step = layer->steps; step > 0; step--) {
        const int16_t *a = v, *b = NULL;
        int16_t *out;
        if (layer->flags & EECG_IN_PLACE) {
            a = values + runs[0].ring + eecg_network_next(runs, cursors);
            if (reads > 1) b = values + runs[1].ring + eecg_network_next(runs + 1, cursors + 1);
        } else {
            int16_t *to = v;
            if (own_code) {
                EECG_EACH_ROW
                for (i = 0; i < reads; i++) {
                    to = eecg_network_gather(runs + i, values, cursors + i, to);
                }
            } else {
                for (i = 0; i < reads; i++) {
                    to = eecg_network_gather(runs + i, values, cursors + i, to);
                }
            }
            b = v + width;
        }
        at = eecg_network_next(runs + reads, cursors + reads);
        out = values + runs[reads].ring + at;

        if (EECG_DOES(DENSE)) {
            /* A matrix that was padded to four rows writes more than the ring has room for. */
            const eecg_matrix_t *const m = net->matrices + layer->weights;
            int16_t *const to = m->rows == width ? out : results;
            if (own_code && m->shift < 0 && (uint32_t)m->rows * m->columns <= EECG_MOST_INLINE) {
                eecg_sums(net->int16s + m->weights, net->int32s + m->scaling, m->rows, m->columns,
                          layer->flags, a, to);
            } else {
                eecg_network_matrix(net, m, a, to);
            }
            if (net->has_int8 && layer->extra) eecg_layer_slopes(scaling, width, to, out);
            else if (to != out) eecg_network_copy(to, width, 0, out);
        } else if (EECG_DOES(ADD) || EECG_DOES(ADD_RELU)) {
            eecg_layer_add(width, EECG_DOES(ADD_RELU), a, b, out);
        } else if (EECG_DOES(PRODUCT)) {
            eecg_layer_product(scaling, width, a, b, out);
        } else if (EECG_DOES(DEPTHWISE) || EECG_DOES(MAX) || EECG_DOES(CURVE)) {
            if (EECG_DOES(MAX)) eecg_layer_max(width, layer->columns, v);
            if (EECG_DOES(CURVE)) {
                eecg_layer_curve(net->int16s + layer->extra, scaling + 3 * width, width, v);
            }
            eecg_channel_sums(net->int16s + layer->weights, scaling, width, layer->taps, a, out);
        } else if (net->cell_count > 0) {
            eecg_network_recur(net, layer, cells + layer->cells, v, results, out);
        }
        eecg_network_mirror(runs + reads, at, out);
    }
}

EECG_CALLED void eecg_network_any_layer(const eecg_network_t *net, const eecg_layer_t *layer,
                                        int16_t *values, uint32_t *cursors, int32_t *cells)
{
    eecg_network_layer(net, layer, 0, values, cursors, cells);
}

EECG_INLINE void eecg_network_init(const eecg_network_t *net, int16_t *values, uint32_t *cursors,
                                   int32_t *cells, uint16_t *error)
{
    uint32_t i;
    (void)values;
    (void)error;
    for (i = 0; i < net->run_count; i++) cursors[i] = net->runs[i].start;
    for (i = 0; i < net->cell_count; i++) ((volatile int32_t *)cells)[i] = net->initial_cells[i];
}

EECG_INLINE void eecg_network(const eecg_network_t *net, int16_t *values, uint32_t *cursors,
                              int32_t *cells, uint16_t *error, const int16_t *in, int16_t *out,
                              size_t n)
{
    uint32_t i;
    for (; n > 0; n -= net->hop, out += net->hop) {
        EECG_ANEW(values);
        EECG_ANEW(cursors);
        for (i = 0; i < net->hop; i++) {
            const uint32_t at = eecg_network_next(net->runs, cursors);
            values[net->runs->ring + at] = *in++;
            eecg_network_mirror(net->runs, at, values + net->runs->ring + at);
        }
        if (net->layer_count <= EECG_MOST_UNROLLED) {
            EECG_EACH_ROW
            for (i = 0; i < net->layer_count; i++) {
                const eecg_layer_t *const layer = net->layers + i;
                if (layer->flags & EECG_OWN_CODE) {
                    eecg_network_layer(net, layer, 1, values, cursors, cells);
                } else {
                    eecg_network_any_layer(net, layer, values, cursors, cells);
                }
            }
        } else {
            for (i = 0; i < net->layer_count; i++) {
                eecg_network_any_layer(net, net->layers + i, values, cursors, cells);
            }
        }
        eecg_network_copy(values + net->output, net->hop, 0, out);
        if (net->error) *error = (uint16_t)(values[net->error] < 0 ? 0 : values[net->error]);
    }
}

#endif
