/* What the host's runner needs beside an export called `model`. */
#include "model.h"

#ifdef MODEL_ADC_BITS
typedef int32_t sample_t;
#define PROCESS model_process32
#else
typedef int16_t sample_t;
#define PROCESS model_process
#endif

size_t host_state_size(void) { return sizeof(model_state_t); }

/* If the model has an estimate, each hop's goes to `error`, once for each of its samples. */
size_t host_process(model_state_t *s, const sample_t *in, size_t n, int16_t *out, uint16_t *error)
{
#ifdef MODEL_ESTIMATES_ERROR
    size_t written = 0;
    for (; n > 0; n--) {
        size_t count = PROCESS(s, in++, 1, out + written);
        for (; count > 0; count--) error[written++] = model_error(s);
    }
    return written;
#else
    (void)error;
    return PROCESS(s, in, n, out);
#endif
}
