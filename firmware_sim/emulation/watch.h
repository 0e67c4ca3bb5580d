/* Holds the model's reads and writes to its own memory, and follows its stack pointer.
 *
 * watch.py mirrors these structs, and says which memory is whose.
 */
#include <stdint.h>

typedef int (*read_register_t)(void *uc, int name, void *value);

/* `written_in` is for RAM of the program's own: for each byte, the last call that wrote it. */
typedef struct {
    uint32_t start, size, is_writable;
    uint32_t *written_in;
} region_t;

typedef struct {
    uint32_t instruction, address, size, is_load;
} access_t;

/* The first regions change with each call. */
enum { STACK, INPUT, OUTPUT };
enum { INIT, PROCESS, ESTIMATE, ENTRIES };

typedef struct {
    region_t *regions;
    uint32_t region_count, entries[ENTRIES], input_bytes;
    int32_t arguments[4], stack_register, link_register; /* as Unicorn numbers them */
    uint32_t return_address; /* 0 outside the model */
    uint32_t calls, call;    /* `call` is 0 in NAME_init, which may fill tables for every lead */
    uint32_t lowest_stack, stack_moved;
    access_t stray;   /* the first outside the regions */
    access_t carried; /* the first read of what an earlier call left outside the state */
} watch_t;

static uint32_t watch_register(read_register_t read, void *uc, int name)
{
    uint32_t value = 0;
    read(uc, name, &value);
    return value;
}

static void watch_stack(watch_t *w, read_register_t read, void *uc)
{
    const uint32_t pointer = watch_register(read, uc, w->stack_register);
    if (pointer < w->lowest_stack) w->lowest_stack = pointer;
}

static void watch_block(watch_t *w, read_register_t read, void *uc, uint32_t address)
{
    region_t *const regions = w->regions;

    if (w->return_address) {
        if (address == w->return_address) w->return_address = 0;
        return;
    }
    if (address != w->entries[INIT] && address != w->entries[PROCESS] &&
        address != w->entries[ESTIMATE])
        return;
    w->return_address = watch_register(read, uc, w->link_register) & ~1u;
    regions[STACK].size = watch_register(read, uc, w->stack_register) - regions[STACK].start;
    regions[INPUT].size = regions[OUTPUT].size = 0;
    w->call = address == w->entries[INIT] ? 0 : w->calls;
    if (address == w->entries[PROCESS]) {
        const uint32_t n = watch_register(read, uc, w->arguments[2]);
        w->call = ++w->calls;
        regions[INPUT].start = watch_register(read, uc, w->arguments[1]);
        regions[INPUT].size = n * w->input_bytes;
        regions[OUTPUT].start = watch_register(read, uc, w->arguments[3]);
        regions[OUTPUT].size = 2 * (n + n); /* a call is one hop, and `out` has room for two */
    }
}

static void watch_access(watch_t *w, access_t access)
{
    const region_t *region;
    uint32_t i;

    for (region = w->regions; region < w->regions + w->region_count; region++) {
        const uint32_t at = access.address - region->start;
        if (at >= region->size || access.size > region->size - at) continue;
        if (!access.is_load && !region->is_writable) break;
        for (i = 0; region->written_in && i < access.size; i++) {
            uint32_t *const call = region->written_in + at + i;
            if (!access.is_load)
                *call = w->call;
            else if (*call && w->call && *call != w->call && !w->carried.size)
                w->carried = access;
        }
        return;
    }
    if (!w->stray.size) w->stray = access;
}
