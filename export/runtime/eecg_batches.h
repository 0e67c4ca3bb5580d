/* edgeecg runtime: a network's dense layers, on up to four frames at once. MIT licence.
 *
 * A step of such a layer is a batch of `taps` frames. They are gathered into the start of `scratch`,
 * go through eecg_tiles.h together, and have any residual added where they lie. Its width and its
 * columns come in fours, and all its runs are whole words. A run may wrap around its ring.
 */
#ifndef EECG_BATCHES_H
#define EECG_BATCHES_H

#include "eecg_rings.h"
#include "eecg_tiles.h"

/* Copies the pairs up to `end`, each to `stride` values after the last. Returns the next place. */
EECG_INLINE int16_t *eecg_batch_spread(const int16_t *from, const int16_t *end, uint32_t stride,
                                       int16_t *to)
{
#ifdef EECG_DSP
    int32_t a, b, c, d;
#define EECG_SPREAD_FOUR(at, bytes)                                                        \
    "ldr %0, [%4, #4 * " at "]\n ldr %1, [%4, #4 * " at " + 4]\n"                          \
    "ldr %2, [%4, #4 * " at " + 8]\n ldr %3, [%4, #4 * " at " + 12]\n"                     \
    "str %0, [%5, #" bytes " * " at "]\n str %1, [%5, #" bytes " * (" at " + 1)]\n"        \
    "str %2, [%5, #" bytes " * (" at " + 2)]\n str %3, [%5, #" bytes " * (" at " + 3)]\n"
#define EECG_SPREAD(bytes)                                                                 \
    __asm__ volatile("subs %6, #32\n bcc 2f\n"                                             \
                     "1:" EECG_SPREAD_FOUR("0", bytes) EECG_SPREAD_FOUR("4", bytes)        \
                     "adds %4, #32\n adds %5, #8 * " bytes "\n subs %6, #32\n bcs 1b\n"    \
                     "2: lsls %6, #27\n bpl 3f\n" EECG_SPREAD_FOUR("0", bytes)             \
                     "adds %4, #16\n adds %5, #4 * " bytes "\n 3:"                         \
                     : "=&r"(a), "=&r"(b), "=&r"(c), "=&r"(d), "+r"(from), "+r"(to),       \
                       "+r"(left)                                                          \
                     :                                                                     \
                     : "cc", "memory")
    uintptr_t left = (uintptr_t)end - (uintptr_t)from;
    if (stride == 2) EECG_SPREAD("4");
    else EECG_SPREAD("16");
    EECG_ROLLED
    for (; from != end; from += 2, to += stride) {
        EECG_OPAQUE(from);
        *(eecg_pair_t *)to = *(const eecg_pair_t *)from;
    }
#else
    /* volatile keeps this from becoming a call to a C library, which a device may lack. */
    for (; from != end; from += 2, to += stride) {
        to[0] = *(const volatile int16_t *)from;
        to[1] = from[1];
    }
#endif
    return to;
}

/* The same for `count` values from `at` that go on from `wrap` at `ring`. */
EECG_CALLED void eecg_batch_wrapped(const int16_t *ring, const int16_t *at, const int16_t *wrap,
                                    uint32_t count, uint32_t stride, int16_t *to)
{
    to = eecg_batch_spread(at, wrap, stride, to);
    eecg_batch_spread(ring, ring + (count - (uint32_t)(wrap - at)), stride, to);
}

EECG_INLINE int16_t *eecg_batch_ring(const eecg_run_t *run, int16_t *values, int16_t *scratch)
{
    return (run->flags & EECG_IN_SCRATCH ? scratch : values) + run->ring;
}

/* Gathers `frames` steps of one run, for frame f to to + 2 f. Returns where the next run goes. */
EECG_INLINE int16_t *eecg_batch_gather(const eecg_run_t *run, const int16_t *ring, uint32_t *cursor,
                                       uint32_t frames, uint32_t stride, int16_t *to)
{
    const int16_t *const wrap = ring + run->size, *const last = to + 2 * frames;
    const int16_t *at = ring + *cursor;
    const uint32_t count = run->count, advance = run->advance;
    EECG_ROLLED
    do {
        const uint32_t room = (uint32_t)(wrap - at);
        if (count <= room) eecg_batch_spread(at, at + count, stride, to);
        else eecg_batch_wrapped(ring, at, wrap, count, stride, to);
        at = advance < room ? at + advance : ring + (advance - room);
    } while ((to += 2) != last);
    *cursor = (uint32_t)(at - ring);
    return to - 2 * frames + count / 2 * stride;
}

/* out[c] = saturate(out[c] + other[c]), for a multiple of 4. */
EECG_INLINE void eecg_batch_add(const int16_t *other, uint32_t count, int16_t *out)
{
    const int16_t *const end = out + count;
    EECG_ROLLED
    do {
#ifdef EECG_DSP
        int32_t a, b, c, d;
        __asm__ volatile("ldr %0, [%4]\n ldr %1, [%4, #4]\n ldr %2, [%5]\n ldr %3, [%5, #4]\n"
                         "qadd16 %0, %0, %2\n qadd16 %1, %1, %3\n"
                         "str %0, [%4]\n str %1, [%4, #4]\n adds %4, #8\n adds %5, #8"
                         : "=&r"(a), "=&r"(b), "=&r"(c), "=&r"(d), "+r"(out), "+r"(other)
                         :
                         : "cc", "memory");
#else
        *out = eecg_saturate((int32_t)*out + *other++);
        out++;
#endif
    } while (out != end);
}

EECG_CALLED void eecg_batch_relu(uint32_t count, int16_t *out)
{
    const int16_t *const end = out + count;
    EECG_ROLLED
    do {
#ifdef EECG_DSP
        __asm__("usat16 %0, #15, %0" : "+r"(*(eecg_pair_t *)out));
        out += 2;
#else
        if (*out < 0) *out = 0;
        out++;
#endif
    } while (out != end);
}

/* One frame by itself. */
EECG_CALLED void eecg_batch_of_one(const eecg_network_t *net, const eecg_layer_t *layer,
                                   int16_t *values, uint32_t *cursors, int16_t *scratch,
                                   int16_t *out)
{
    const eecg_matrix_t *const m = net->matrices + layer->weights;
    const eecg_run_t *run = net->runs + layer->runs, *const last = run + layer->reads;
    const int16_t *in = scratch;
    int16_t *to = scratch;
    if (layer->flags & EECG_IN_PLACE) {
        in = eecg_batch_ring(run, values, scratch) + eecg_network_next(run, cursors);
    } else {
        for (; run != last; run++) {
            to = eecg_batch_gather(run, eecg_batch_ring(run, values, scratch), cursors++, 1, 2, to);
        }
    }
    if (net->has_int8 && m->shift >= 0) {
        const eecg_dense_t dense = eecg_network_dense(net, m);
        eecg_dense(&dense, in, out);
        if (layer->flags & EECG_RELU) eecg_batch_relu(m->rows, out);
    } else {
        eecg_tiles_of_one(net->int16s + m->weights, net->int32s + m->scaling, m->rows & ~3u,
                          m->columns, layer->flags, in, out);
    }
}

/* Two or four frames. */
EECG_CALLED void eecg_batch(const eecg_network_t *net, const eecg_layer_t *layer, int16_t *values,
                            uint32_t *cursors, int16_t *scratch, int16_t *out)
{
    const eecg_matrix_t *const m = net->matrices + layer->weights;
    const eecg_run_t *run = net->runs + layer->runs, *const last = run + layer->reads;
    const uint32_t frames = layer->taps;
    int16_t *to = scratch;
    uint32_t f;
#ifdef EECG_THUMB1
    if (net->has_int8 && m->shift >= 0) {
        for (f = 0; f < frames; f++, out += m->rows) {
            eecg_batch_of_one(net, layer, values, cursors, scratch, out);
        }
        return;
    }
#endif
    for (; run != last; run++) {
        const int16_t *const ring = eecg_batch_ring(run, values, scratch);
        to = eecg_batch_gather(run, ring, cursors++, frames, EECG_TILE_STRIDE, to);
    }
#ifndef EECG_THUMB1
    if (net->has_int8 && m->shift >= 0) {
        const eecg_dense_t dense = eecg_network_dense(net, m);
        EECG_ROLLED
        for (f = 0; f < frames; f += 2) {
            eecg_tiles_of_int8(&dense, layer->flags, scratch + 2 * f, out + f * dense.rows);
        }
        return;
    }
#endif
    eecg_tiles_of_int16(net->int16s + m->weights, net->int32s + m->scaling, m->rows, m->columns,
                        layer->flags, frames, scratch, out);
}

/* One hop of one layer. */
EECG_CALLED void eecg_batches(const eecg_network_t *net, const eecg_layer_t *layer, int16_t *values,
                              uint32_t *cursors, int16_t *scratch)
{
    const uint32_t reads = layer->reads, width = layer->width, flags = layer->flags;
    const eecg_run_t *const written = net->runs + layer->runs + reads;
    uint32_t step;
    cursors += layer->runs;
    EECG_ROLLED
    for (step = layer->steps; step > 0; step--) {
        const uint32_t at = eecg_network_next(written, cursors + reads);
        int16_t *const out = eecg_batch_ring(written, values, scratch) + at;
        int16_t *const end = out + written->count, *frame;
        if (layer->taps == 1) eecg_batch_of_one(net, layer, values, cursors, scratch, out);
        else eecg_batch(net, layer, values, cursors, scratch, out);
        if (net->has_int8 && layer->extra) {
            for (frame = out; frame != end; frame += width) {
                eecg_layer_slopes(net->int32s + layer->scaling, width, frame, frame);
            }
        }
        if (flags & EECG_ADDS) {
            const int16_t *const ring = eecg_batch_ring(written + 1, values, scratch);
            const uint32_t count = written[1].count;
            EECG_ROLLED
            for (frame = out; frame != end; frame += count) {
                eecg_batch_add(ring + eecg_network_next(written + 1, cursors + reads + 1), count, frame);
            }
            if (flags & EECG_ADDS_RELU) eecg_batch_relu(written->count, out);
        }
        if (at < written->mirror) eecg_batch_wrapped(out, out, end, written->count, 2, out + written->size);
    }
}

#endif
