/* From the bytes that an ECG chip sends over SPI to clean microvolts.
 *
 * ADS1292R at 500 Hz, with a gain of 6 and the 2.42 V reference. Bits 6 to 4 of CH2SET must be
 * 000 for that gain. Some libraries write 110, which is 12, and need half this step:
 *     edgeecg export gru --format c --name ecg --fs 500 --adc-bits 24 --uv-per-count 0.04808 -o export
 * MAX30003 at 256 Hz, with a gain of 20. Clear DHPF, bit 14 of CNFG_ECG: it is set at reset, and
 * its 0.5 Hz high-pass moves the ST level before any denoiser sees it:
 *     edgeecg export gru --format c --name ecg --fs 256 --adc-bits 18 --uv-per-count 0.38147 -o export
 *
 *     cc -O2 -Iexport front_end.c export/ecg.c -o front_end
 *     ./front_end < spi_bytes.raw
 *
 * Standard input stands in for the SPI bus. On a device, call on_frame() with each frame you read.
 */
#include <stdio.h>

#include "ecg.h"

static ecg_state_t state;

static void denoise(int32_t count)
{
    int16_t clean_uv[1 + ECG_HOP];
    const size_t n = ecg_process32(&state, &count, 1, clean_uv);
    size_t i;
    for (i = 0; i < n; i++) printf("%d\n", clean_uv[i]);
}

/* Both chips send words of 24 bits, the highest byte first. */
static uint32_t word_at(const uint8_t *bytes)
{
    return (uint32_t)bytes[0] << 16 | (uint32_t)bytes[1] << 8 | bytes[2];
}

/* From two's complement of ECG_ADC_BITS bits. */
static int32_t sign_extended(uint32_t code)
{
    const int32_t sign = INT32_C(1) << (ECG_ADC_BITS - 1);
    return ((int32_t)code ^ sign) - sign;
}

#if ECG_ADC_BITS == 24

/* ADS1292R: a status word, channel 1 (respiration) and channel 2 (the ECG). The status word is
 * 1100, five lead-off bits, two GPIO bits and zeros. */
#define FRAME_BYTES 9

static void on_frame(const uint8_t *frame)
{
    static int32_t count;
    /* For a garbled frame, repeat the last sample, so that the rate stays the same. */
    if (frame[0] >> 4 == 0xC) count = sign_extended(word_at(frame + 6));
    denoise(count);
}

#elif ECG_ADC_BITS == 18

/* MAX30003: one word of the ECG FIFO. Bits 23 to 6 are the sample, and bits 5 to 3 its tag. */
#define FRAME_BYTES 3

enum { VALID = 0, FAST = 1, VALID_LAST = 2, FAST_LAST = 3, EMPTY = 6, OVERFLOWED = 7 };

static void on_frame(const uint8_t *frame)
{
    static int32_t count;
    const uint32_t word = word_at(frame), tag = word >> 3 & 7;
    if (tag == VALID || tag == VALID_LAST) {
        count = sign_extended(word >> 6);
        denoise(count);
    } else if (tag == FAST || tag == FAST_LAST) {
        denoise(count); /* In fast recovery, time passes but the voltage means nothing. */
    } else if (tag == OVERFLOWED) {
        ecg_init(&state); /* Samples were lost. Write FIFO_RST to the chip as well. */
    }
}

#else
#error "Export with --adc-bits 24 for an ADS1292R, or 18 for a MAX30003."
#endif

int main(void)
{
    uint8_t frame[FRAME_BYTES];
    ecg_init(&state);
    while (fread(frame, sizeof frame, 1, stdin) == 1) on_frame(frame);
    return 0;
}
