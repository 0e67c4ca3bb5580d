/* The device's end of the wire protocol: COBS frames with a CRC-32, one request at a time.
 *
 * The host sends nothing new until it has its answer, so a polled UART needs no buffer, and the
 * last answer is all that a repeated request can need.
 */
#include "replay.h"

#include <stddef.h>

#include "board.h"
#include "replay_model.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Frames are read in place, which needs a little-endian core."
#endif

#define REPLAY_VERSION 1
#define REPLAY_HEADER 4
#define REPLAY_CRC 4
/* The most samples in a frame: the first whole number of steps from 32 up. */
#define REPLAY_CAPACITY ((31 / REPLAY_STEP + 1) * REPLAY_STEP)
/* Bit 0 is set in the emulator's build, whose cycles are an estimate. */
#ifndef REPLAY_FLAGS
#define REPLAY_FLAGS 0
#endif
/* Bit 1 says that the samples of an INPUT frame are int32. */
#define REPLAY_WIDE_FLAG (sizeof(REPLAY_SAMPLE) == 4 ? 2u : 0u)
/* Bit 2 says that it takes INPUT_WITH_ERROR. */
#ifdef REPLAY_ERROR
#define REPLAY_ERROR_FLAG 4u
#define REPLAY_ESTIMATES (REPLAY_CAPACITY / REPLAY_STEP)
#else
#define REPLAY_ERROR_FLAG 0u
#define REPLAY_ESTIMATES 0
#endif
#define REPLAY_STEP_BYTES (sizeof(REPLAY_SAMPLE) * REPLAY_STEP)

enum { REPLAY_START = 0x01, REPLAY_INPUT = 0x02, REPLAY_INPUT_WITH_ERROR = 0x03 };
enum { REPLAY_IDENTITY = 0x81, REPLAY_OUTPUT = 0x82, REPLAY_REFUSAL = 0xFF };
enum { REPLAY_WRONG_VERSION = 1, REPLAY_NO_SESSION, REPLAY_OUT_OF_ORDER, REPLAY_MALFORMED };

typedef struct {
    uint8_t type, version;
    uint16_t sequence;
} replay_header_t;

/* Every field lies at a multiple of its size, so the structs have no gaps. */
typedef struct {
    replay_header_t header;
    uint32_t hash, fs_millihz, clock_hz, delay;
    uint16_t hop, capacity;
    uint32_t flags;
    uint8_t room[REPLAY_CRC];
} replay_identity_t;

typedef struct {
    replay_header_t header;
    uint32_t cycles, worst_cycles;
    /* The model may use a hop of room beyond its output; estimates and the CRC follow it. */
    int16_t samples[REPLAY_CAPACITY + REPLAY_HOP + REPLAY_ESTIMATES + REPLAY_CRC / 2];
} replay_output_t;

typedef struct {
    replay_header_t header;
    uint8_t reason;
    uint8_t room[REPLAY_CRC];
} replay_refusal_t;

static struct {
    uint32_t clock_hz;
    size_t received;   /* decoded bytes of this frame; one past the buffer if it is too long */
    size_t answered;   /* bytes of the last output, or 0 if this session has had none */
    uint16_t sequence; /* of the last request that was carried out */
    uint8_t in_session;
    uint8_t run;       /* COBS: bytes left before the next length byte */
    uint8_t zero_owed; /* COBS: whether this run stands for a zero, should another follow */
    union {
        uint32_t alignment;
        uint8_t bytes[REPLAY_HEADER + sizeof(REPLAY_SAMPLE) * REPLAY_CAPACITY + REPLAY_CRC];
        struct {
            replay_header_t header;
            REPLAY_SAMPLE samples[REPLAY_CAPACITY];
        } frame;
    } request;
    union {
        replay_identity_t identity;
        replay_output_t output;
    } answer;
} replay_link;

#if REPLAY_FLAGS & 1 /* The emulator keeps it apart, to see any access that strays from it. */
__attribute__((section(".bss.replay_state")))
#endif
static REPLAY_STATE model_state;

/* The CRC-32 of zlib and Ethernet, four bits at a time. */
static uint32_t replay_crc(const uint8_t *bytes, size_t n)
{
    static const uint32_t replay_crc_table[16] = {
        0x00000000, 0x1DB71064, 0x3B6E20C8, 0x26D930AC, 0x76DC4190, 0x6B6B51F4,
        0x4DB26158, 0x5005713C, 0xEDB88320, 0xF00F9344, 0xD6D6A3E8, 0xCB61B38C,
        0x9B64C2B0, 0x86D3D2D4, 0xA00AE278, 0xBDBDF21C,
    };
    uint32_t crc = 0xFFFFFFFF;
    while (n--) {
        crc ^= *bytes++;
        crc = (crc >> 4) ^ replay_crc_table[crc & 15];
        crc = (crc >> 4) ^ replay_crc_table[crc & 15];
    }
    return ~crc;
}

/* Answer the request with a frame of n bytes, behind which there is room for the CRC. */
static void replay_send(uint8_t type, void *frame, size_t n)
{
    replay_header_t *header = (replay_header_t *)frame;
    uint8_t *next = (uint8_t *)frame;
    uint8_t *end = next + n;
    uint32_t crc;
    int i;

    header->type = type;
    header->version = REPLAY_VERSION;
    header->sequence = replay_link.request.frame.header.sequence;
    crc = replay_crc(next, n);
    for (i = 0; i < REPLAY_CRC; i++, crc >>= 8) *end++ = (uint8_t)crc;

    board_write(0);
    for (;;) {
        uint8_t *stop = next;
        uint8_t code = 1;
        for (; stop < end && *stop != 0 && code < 0xFF; stop++) code++;
        board_write(code);
        while (next < stop) board_write(*next++);
        if (next == end) break;
        if (code < 0xFF) next++;
    }
    board_write(0);
}

static void replay_refuse(uint8_t reason)
{
    replay_refusal_t refusal;
    refusal.reason = reason;
    replay_send(REPLAY_REFUSAL, &refusal, offsetof(replay_refusal_t, room));
}

static void replay_start(void)
{
    replay_identity_t *identity = &replay_link.answer.identity;

    REPLAY_INIT(&model_state);
    replay_link.in_session = 1;
    replay_link.sequence = replay_link.request.frame.header.sequence;
    replay_link.answered = 0;

    identity->hash = REPLAY_HASH;
    identity->fs_millihz = REPLAY_FS_MILLIHZ;
    identity->clock_hz = replay_link.clock_hz;
    identity->delay = REPLAY_DELAY;
    identity->hop = REPLAY_STEP;
    identity->capacity = REPLAY_CAPACITY;
    identity->flags = REPLAY_FLAGS | REPLAY_WIDE_FLAG | REPLAY_ERROR_FLAG;
    replay_send(REPLAY_IDENTITY, identity, offsetof(replay_identity_t, room));
}

/* The model gets one step a call, as it would from a sampling interrupt. */
static void replay_denoise(size_t n)
{
    replay_output_t *output = &replay_link.answer.output;
    const REPLAY_SAMPLE *input = replay_link.request.frame.samples;
    int16_t *out = output->samples;
    size_t taken, written = 0;
#ifdef REPLAY_ERROR
    uint16_t errors[REPLAY_ESTIMATES];
    size_t step, steps = 0;
#endif

    output->cycles = output->worst_cycles = 0;
    for (taken = 0; taken < n; taken += REPLAY_STEP) {
        uint32_t spent, began = board_cycles();
        written += REPLAY_PROCESS(&model_state, input + taken, REPLAY_STEP, out + written);
        spent = board_cycles() - began;
        output->cycles += spent;
        if (spent > output->worst_cycles) output->worst_cycles = spent;
#ifdef REPLAY_ERROR
        if (replay_link.request.frame.header.type == REPLAY_INPUT_WITH_ERROR)
            errors[steps++] = REPLAY_ERROR(&model_state);
#endif
    }
#ifdef REPLAY_ERROR
    for (step = 0; step < steps; step++) out[written++] = (int16_t)errors[step];
#endif
    replay_link.answered = offsetof(replay_output_t, samples) + 2 * written;
    replay_link.sequence++;
}

/* Returns the reason for refusing the request, or 0 once its output is ready to send. */
static uint8_t replay_input(size_t body_bytes)
{
    uint16_t sequence = replay_link.request.frame.header.sequence;
    size_t left = body_bytes;

    if (!replay_link.in_session) return REPLAY_NO_SESSION;
    if (sequence == replay_link.sequence && replay_link.answered) return 0;
    if (sequence != (uint16_t)(replay_link.sequence + 1)) return REPLAY_OUT_OF_ORDER;
    /* Subtraction in place of %, which would link a division routine on small cores. */
    while (left > REPLAY_STEP_BYTES) left -= REPLAY_STEP_BYTES;
    if (left != REPLAY_STEP_BYTES) return REPLAY_MALFORMED;
    replay_denoise(body_bytes / sizeof(REPLAY_SAMPLE));
    return 0;
}

static void replay_frame(size_t n)
{
    /* What the CRC comes to over any frame that ends in its own CRC. */
    const uint32_t intact = 0x2144DF1C;
    const replay_header_t *header = &replay_link.request.frame.header;
    uint8_t reason = REPLAY_MALFORMED;

    if (n < REPLAY_HEADER + REPLAY_CRC || n > sizeof replay_link.request.bytes) return;
    if (replay_crc(replay_link.request.bytes, n) != intact) return;
    if (header->type & 0x80) return; /* An echo of an answer must not be answered in turn. */
    n -= REPLAY_HEADER + REPLAY_CRC;

    if (header->version != REPLAY_VERSION) {
        reason = REPLAY_WRONG_VERSION;
    } else if (header->type == REPLAY_START && n == 0) {
        replay_start();
        return;
    } else if (header->type == REPLAY_INPUT ||
               (REPLAY_ERROR_FLAG && header->type == REPLAY_INPUT_WITH_ERROR)) {
        reason = replay_input(n);
    }
    if (reason)
        replay_refuse(reason);
    else
        replay_send(REPLAY_OUTPUT, &replay_link.answer.output, replay_link.answered);
}

static void replay_store(uint8_t byte)
{
    if (replay_link.received < sizeof replay_link.request.bytes)
        replay_link.request.bytes[replay_link.received] = byte;
    if (replay_link.received <= sizeof replay_link.request.bytes) replay_link.received++;
}

void replay_begin(uint32_t clock_hz)
{
    replay_link.clock_hz = clock_hz;
    replay_link.received = 0;
    replay_link.in_session = replay_link.run = replay_link.zero_owed = 0;
}

void replay_poll(void)
{
    int byte;
    while ((byte = board_read()) >= 0) {
        if (byte == 0) {
            if (replay_link.run == 0) replay_frame(replay_link.received);
            replay_link.received = 0;
            replay_link.run = replay_link.zero_owed = 0;
        } else if (replay_link.run > 0) {
            replay_store((uint8_t)byte);
            replay_link.run--;
        } else {
            if (replay_link.zero_owed) replay_store(0);
            replay_link.run = (uint8_t)(byte - 1);
            replay_link.zero_owed = byte != 0xFF;
        }
    }
}
