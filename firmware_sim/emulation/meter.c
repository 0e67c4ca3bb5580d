/* Unicorn's hooks, compiled for the host so that Python stays out of the emulator's inner loop:
 * the UART, the cycle counter, and the count of instructions and cycles.
 *
 * A basic block has a fixed price. On top come penalties that depend on addresses. While the meter
 * is tracing, on_instruction works those out one by one. That is slow, so at other times each
 * instruction is charged the mean of its traced runs.
 *
 * meter_state.py mirrors these structs. Costs are in ticks, 256 to a cycle.
 */
#include "flash.h"
#include "watch.h"

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#define TICKS_PER_CYCLE 256
#define BUFFER_BYTES (1 << 18)
#define SAME_OWNER (-1)
/* A block that has never been traced asks for it, once it has run this many instructions. */
#define UNTRACED_INSTRUCTIONS 1000

enum { RUNNING, IDLE, OUT_OF_FUEL, OUTSIDE_CODE, FLOODING, MISALIGNED };

/* The penalties. SPLIT is for an unaligned access, which the bus makes in parts. RELOAD is a stall
 * on constant data that a cache once held; STALL is any other. */
enum { SPLIT, STALL, RELOAD, PENALTIES };

/* As unicorn.h has them: uc_prot, UC_MEM_FETCH and uc_tlb_entry. */
enum { READ = 1, WRITE = 2, EXECUTE = 4 };
enum { FETCH = 18 };
typedef struct {
    uint64_t address;
    int rights;
} tlb_entry_t;

/* A basic block, at the index of its first halfword. */
typedef struct {
    uint32_t size, instructions, ticks;
    uint32_t taken_ticks; /* added when the block leaves by a branch */
    int32_t owner;
    uint32_t trace; /* how many traces had ended when the next two fields were worked out */
    uint32_t is_traced, mean_ticks[PENALTIES];
    uint64_t runs, spent_ticks;
} block_t;

/* An instruction, at the index of its first halfword. Unless `size` is 0, it moves that many bytes
 * at base + (index << shift) + offset. Register 0 is none. */
typedef struct {
    uint32_t base, index, shift, offset, size, is_load, must_align, moves_stack;
    uint64_t traced_runs, traced_ticks[PENALTIES];
} instruction_t;

/* What one part of the firmware has spent. `ticks` includes the penalties. */
typedef struct {
    uint64_t instructions, ticks, penalty_ticks[PENALTIES];
} account_t;

typedef struct {
    int (*stop)(void *uc);
    read_register_t read_register;
    void (*price)(uint32_t address, uint32_t size);
    block_t *blocks, *last;
    instruction_t *code;
    account_t *accounts;
    watch_t *watch;
    cache_t *instruction_cache, *data_cache; /* null with no wait states; they may be one cache */
    uint8_t *was_cached;                     /* for each word of flash */
    uint64_t ticks;
    int64_t fuel; /* instructions left before the firmware counts as hung */
    fetcher_t fetcher;
    uint32_t flash_address; /* blocks, code and was_cached count from here */
    uint32_t far_constants, far_bytes; /* a second window on the flash, which some chips have */
    uint32_t code_bytes, flash_bytes, idle_address, clock_hz, splits_unaligned;
    uint32_t is_tracing, traces;
    uint32_t untraced_address; /* of a block that asks to be traced, or 0 */
    uint32_t address, next_address;
    int32_t owner, status;
    uint32_t rx_read, rx_length, tx_length;
    uint8_t rx[BUFFER_BYTES], tx[BUFFER_BYTES];
} meter_t;

static void halt(void *uc, meter_t *m, int32_t status)
{
    if (m->status == RUNNING) m->status = status;
    m->stop(uc);
}

static instruction_t *instruction_at(const meter_t *m, uint64_t address)
{
    return m->code + (address - m->flash_address) / 2;
}

static void charge(meter_t *m, uint32_t ticks)
{
    m->ticks += ticks;
    m->accounts[m->owner].ticks += ticks;
    m->last->spent_ticks += ticks;
}

/* Means are kept by instruction, since Unicorn cuts long blocks shorter while it traces. */
static void update_means(const meter_t *m, block_t *block, uint32_t address)
{
    const instruction_t *const first = instruction_at(m, address), *each;
    int kind;

    block->trace = m->traces;
    block->is_traced = first->traced_runs > 0;
    for (kind = 0; kind < PENALTIES; kind++) {
        double sum = 0.5;
        for (each = first; each < first + block->size / 2; each++)
            if (each->traced_runs) sum += (double)each->traced_ticks[kind] / each->traced_runs;
        block->mean_ticks[kind] = (uint32_t)sum;
    }
}

static void charge_means(meter_t *m, block_t *block, uint32_t address)
{
    uint32_t ticks = 0;
    int kind;

    if (block->trace != m->traces) update_means(m, block, address);
    for (kind = 0; kind < PENALTIES; kind++) {
        m->accounts[m->owner].penalty_ticks[kind] += block->mean_ticks[kind];
        ticks += block->mean_ticks[kind];
    }
    charge(m, ticks);
    if (!block->is_traced && block->runs * block->instructions > UNTRACED_INSTRUCTIONS)
        m->untraced_address = address;
}

EXPORT void on_block(void *uc, uint64_t address, uint32_t size, meter_t *m)
{
    block_t *block;
    uint32_t i;

    if (address != m->next_address) charge(m, m->last->taken_ticks);
    m->next_address = (uint32_t)address;
    if (address < m->flash_address || address - m->flash_address + size > m->code_bytes) {
        halt(uc, m, OUTSIDE_CODE);
        return;
    }
    m->address = (uint32_t)address;
    if (address == m->idle_address && m->rx_read == m->rx_length) {
        halt(uc, m, IDLE);
        return;
    }
    watch_block(m->watch, m->read_register, uc, (uint32_t)address);
    block = &m->blocks[(address - m->flash_address) / 2];
    if (block->size != size) m->price((uint32_t)address, size);
    if (block->owner != SAME_OWNER) m->owner = block->owner;
    m->last = block;
    m->next_address += size;
    m->accounts[m->owner].instructions += block->instructions;
    block->runs++;
    charge(m, block->ticks);
    /* Runs are counted here: on_instruction misses those whose condition fails. */
    if (m->is_tracing)
        for (i = 0; i < size / 2; i++) instruction_at(m, address)[i].traced_runs++;
    else if (m->traces)
        charge_means(m, block, (uint32_t)address);
    if ((m->fuel -= block->instructions) < 0) halt(uc, m, OUT_OF_FUEL);
}

static void penalise(meter_t *m, instruction_t *instruction, int kind, uint32_t cycles)
{
    const uint32_t ticks = cycles * TICKS_PER_CYCLE;

    if (!ticks) return;
    instruction->traced_ticks[kind] += ticks;
    m->accounts[m->owner].penalty_ticks[kind] += ticks;
    charge(m, ticks);
}

static void read_flash(meter_t *m, instruction_t *load, uint32_t address)
{
    const cache_t *const cache = m->data_cache;
    uint32_t word;

    for (word = address / 4; word <= (address + load->size - 1) / 4; word++) {
        const uint32_t from_start = 4 * word - m->flash_address;
        const bool reloads = from_start < m->flash_bytes && m->was_cached[from_start / 4];
        /* Literals lie among the code, and stay in flash wherever the weights go. */
        if (from_start < m->flash_bytes)
            m->was_cached[from_start / 4] = cache->ways && from_start >= m->code_bytes;
        if (cache_misses(cache, 4 * word))
            penalise(m, load, reloads ? RELOAD : STALL, cache->wait_states);
    }
}

/* The addresses come from the registers. Unicorn's own memory hooks would give them, but in
 * version 2.1.4 they corrupt the state of Thumb's IT blocks. */
static uint32_t accessed(void *uc, const meter_t *m, const instruction_t *instruction)
{
    uint32_t base = 0, index = 0;

    if (instruction->base) m->read_register(uc, (int)instruction->base, &base);
    if (instruction->index) m->read_register(uc, (int)instruction->index, &index);
    return base + (index << instruction->shift) + instruction->offset;
}

EXPORT void on_watched_instruction(void *uc, uint64_t address, uint32_t size, meter_t *m)
{
    const instruction_t *instruction;

    (void)size;
    if (m->status != RUNNING || !m->watch->return_address) return;
    instruction = instruction_at(m, address);
    if (m->watch->stack_moved) watch_stack(m->watch, m->read_register, uc);
    m->watch->stack_moved = instruction->moves_stack;
    if (instruction->size) {
        const access_t access = {(uint32_t)address, accessed(uc, m, instruction), instruction->size,
                                 instruction->is_load};
        watch_access(m->watch, access);
    }
}

EXPORT void on_instruction(void *uc, uint64_t address, uint32_t size, meter_t *m)
{
    /* The bus moves a word at a halfword boundary in two parts, and at an odd address in three. */
    static const uint32_t word_cycles[4] = {0, 2, 1, 2};
    instruction_t *instruction;
    uint32_t at = (uint32_t)address;

    if (m->status != RUNNING) return;
    instruction = instruction_at(m, at);
    if (m->instruction_cache) {
        uint32_t stall = fetch_stall(&m->fetcher, m->instruction_cache, at);
        stall += fetch_stall(&m->fetcher, m->instruction_cache, at + size - 1);
        m->fetcher.elapsed++;
        penalise(m, instruction, STALL, stall);
    }
    if (!instruction->size) return;
    at = accessed(uc, m, instruction);
    /* Unicorn lets this pass, and a chip does not. */
    if (instruction->must_align && at & 3) halt(uc, m, MISALIGNED);
    if (m->splits_unaligned && instruction->size > 1)
        penalise(m, instruction, SPLIT, instruction->size == 2 ? at & 1 : word_cycles[at & 3]);
    if (m->data_cache && instruction->is_load &&
        (at - m->flash_address < m->flash_bytes || at - m->far_constants < m->far_bytes))
        read_flash(m, instruction, at);
}

/* Unicorn checks every store to a page that might hold code, which is slow. Its own
 * MMU says that of every page; this one says it of flash alone. */
EXPORT bool on_tlb_fill(void *uc, uint64_t address, int access, tlb_entry_t *entry, meter_t *m)
{
    const bool is_flash = address - m->flash_address < m->flash_bytes;

    (void)uc;
    entry->address = address;
    entry->rights = READ | WRITE | (is_flash || access == FETCH ? EXECUTE : 0);
    return true;
}

EXPORT uint64_t on_uart_read(void *uc, uint64_t offset, unsigned size, meter_t *m)
{
    const int waiting = m->rx_read < m->rx_length;

    (void)uc, (void)size;
    if (offset == 0) return waiting ? m->rx[m->rx_read++] : 0;
    return offset == 4 && waiting ? 2 : 0;
}

EXPORT void on_uart_write(void *uc, uint64_t offset, unsigned size, uint64_t value, meter_t *m)
{
    (void)size;
    if (offset != 0) return;
    if (m->tx_length < BUFFER_BYTES)
        m->tx[m->tx_length++] = (uint8_t)value;
    else
        halt(uc, m, FLOODING);
}

EXPORT uint64_t on_counter_read(void *uc, uint64_t offset, unsigned size, meter_t *m)
{
    (void)uc, (void)size;
    if (offset == 0x004) return (uint32_t)(m->ticks / TICKS_PER_CYCLE);
    return offset == 0x800 ? m->clock_hz : 0;
}
