/* A dense layer, or with GRU defined a GRU layer, which is charged for copying in and out. */
#define EECG_RUNTIME_NEEDED EECG_RUNTIME
#include "bench.h"
#include "eecg_gru_layer.h"

#include "constants.h"

void bench_init(bench_state_t *s) {}

size_t bench_process(bench_state_t *s, const int16_t *in, size_t n, int16_t *out)
{
#ifdef GRU
    int16_t *const x = (int16_t *)s->words;
    for (size_t i = 0; i < SIZE; i++) x[i] = in[i];
    int16_t gated[2 * SIZE];
    eecg_gru_layer(&gates, &candidates, x, gated, out);
    for (size_t i = 0; i < SIZE; i++) out[i] = x[SIZE + i];
#else
    eecg_dense(&layer, in, out);
#endif
    return n;
}
