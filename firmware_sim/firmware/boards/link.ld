/* The memory map of Arm's MPS2, for every emulated core.
 *
 * The regions are larger than any target's, so that a model which does not fit can still be
 * measured and told by how much. The stack comes first: overflowing it faults.
 */
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 256M
    RAM (rw)   : ORIGIN = 0x20000000, LENGTH = 256M
}

SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text .text.*) } > FLASH
    .rodata : { *(.rodata .rodata.* .srodata .srodata.*) . = ALIGN(4); } > FLASH

    .stack (NOLOAD) : { . += 512K; link_stack_top = .; } > RAM
    .data : ALIGN(8) {
        link_data_start = .;
        *(.data.eecg_tables) /* weights, if they are to be in RAM */
        link_tables_end = .;
        *(.data .data.* .sdata .sdata.*)
        . = ALIGN(4);
        link_data_end = .;
    } > RAM AT > FLASH
    link_data_load = LOADADDR(.data);
    .bss (NOLOAD) : ALIGN(8) {
        /* The model's state, with unused room on each side so that an overrun shows. */
        . += 1K;
        link_state_start = .;
        *(.bss.replay_state)
        link_state_end = .;
        . += 1K;
        *(.bss .bss.* .sbss .sbss.* COMMON)
        . = ALIGN(4);
        link_bss_end = .;
    } > RAM

    /DISCARD/ : { *(.ARM.exidx* .ARM.extab* .eh_frame* .note*) }
}
