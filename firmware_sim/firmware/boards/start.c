/* From reset to main(), for Cortex-M and RV32. The symbols come from link.ld. */
#include <stdint.h>

extern uint32_t link_data_load[], link_data_start[], link_data_end[], link_bss_end[];
extern uint32_t link_stack_top[];

int main(void);
void board_reset(void);

__attribute__((cold)) void board_reset(void)
{
    const uint32_t *from = link_data_load;
    /* Volatile, so that the loops do not turn into calls to memcpy and memset. */
    volatile uint32_t *to = link_data_start;

    while (to < link_data_end) *to++ = *from++;
    while (to < link_bss_end) *to++ = 0;
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* CPACR: full access to the FPU */
    __asm__ volatile("dsb\n isb");
#endif
    main();
}

#ifdef __riscv

void board_entry(void);

__attribute__((naked, section(".vectors"))) void board_entry(void)
{
    __asm__("la sp, link_stack_top\n j board_reset");
}

#else

static void board_fault(void)
{
    for (;;) {
    }
}

__attribute__((used, section(".vectors"))) static const struct {
    uint32_t *stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} board_vectors = {link_stack_top, board_reset, board_fault, board_fault};

#endif
