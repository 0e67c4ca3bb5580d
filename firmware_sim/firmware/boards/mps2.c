/* The emulated board: the UART of Arm's MPS2, so that one Cortex-M4 image also runs on QEMU. */
#include "board.h"
#include "replay.h"

typedef struct {
    uint32_t data, state, control, interrupts, baud_divider;
} uart_t;

#define UART ((volatile uart_t *)0x40004000)
#define UART_TX_FULL 1u
#define UART_RX_FULL 2u
#define UART_ENABLE_TX_RX 3u

/* The cycle counter is where a Cortex-M4 has it; the word that gives its rate is the emulator's
 * own. QEMU reads both as 0, which tells the host that there is no counter. */
#define CYCLE_COUNT (*(volatile uint32_t *)0xE0001004)
#define CLOCK_HZ (*(volatile uint32_t *)0xE0001800)

/* The emulator sleeps at the entry of this function while no byte is waiting. */
__attribute__((noinline, used)) int board_read(void)
{
    return UART->state & UART_RX_FULL ? (int)(UART->data & 0xFF) : -1;
}

void board_write(uint8_t byte)
{
    while (UART->state & UART_TX_FULL) {
    }
    UART->data = byte;
}

uint32_t board_cycles(void)
{
    return CYCLE_COUNT;
}

__attribute__((cold)) int main(void)
{
    UART->baud_divider = 25000000 / 115200;
    UART->control = UART_ENABLE_TX_RX;
    replay_begin(CLOCK_HZ);
    for (;;) replay_poll();
}
