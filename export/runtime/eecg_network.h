/* edgeecg runtime: a network, as a table of layers. MIT licence.
 *
 * Each hop, every layer in turn takes its steps. A step gathers runs of earlier signals into the
 * vector v, and computes `width` outputs from it. eecg_layers.h and eecg_sums.h have the equations,
 * and eecg_batches.h takes several steps of a convolution at once.
 */
#ifndef EECG_NETWORK_H
#define EECG_NETWORK_H

#include "eecg_batches.h"
#include "eecg_rings.h"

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
        } else if (EECG_DOES(DEPTHWISE) || EECG_DOES(MAX) || EECG_DOES(CURVE) || EECG_DOES(NORM) ||
                   EECG_DOES(SOFTMAX)) {
            if (EECG_DOES(NORM)) eecg_layer_norm(scaling + 3 * width, width, v);
            if (EECG_DOES(SOFTMAX)) {
                eecg_layer_softmax(net->int16s + layer->extra, scaling[3 * width], width, v);
            }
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
                              int32_t *cells, uint16_t *error, int16_t *scratch, const int16_t *in,
                              int16_t *out, size_t n)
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
        if (net->has_batches) {
            const eecg_layer_t *layer = net->layers;
            for (; layer != net->layers + net->layer_count; layer++) {
                EECG_OPAQUE(layer);
                if (layer->flags & EECG_BATCHED) eecg_batches(net, layer, values, cursors, scratch);
                else eecg_network_any_layer(net, layer, values, cursors, cells);
            }
        } else if (net->layer_count <= EECG_MOST_UNROLLED) {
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
