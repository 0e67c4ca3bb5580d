"""The emulated cores, on small C whose behaviour is known."""

from pathlib import Path

import numpy as np
import pytest
from support import need

from edgeecg.firmware_sim.emulation import meter
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.firmware_sim.failure import DeviceFailure
from edgeecg.firmware_sim.link.faults import Damage, Faults
from edgeecg.firmware_sim.targets import GENERIC_TARGETS

TOY = {name: (Path(__file__).parent / name).read_text() for name in ("toy.h", "toy.c")}
X = np.arange(-8, 8, dtype=np.int16) * 100


def toy(statement="", x=X, **options):
    """Measure the toy model, with `statement` run for each sample."""
    code = TOY["toy.c"].replace("i++) {", "i++) { " + statement)
    return measure(TOY | {"toy.c": code}, "toy", x, block=8, **options)


def unaligned(offset):
    address = f"(char *)words + {offset}"
    load = f'__asm__ volatile("ldr %0, [%1]" : "=l"(word) : "l"({address}));'
    return "static int words[2]; int word; " + load


@pytest.mark.parametrize("target", GENERIC_TARGETS)
def test_each_instruction_is_counted_once(target):
    few, many = (toy('__asm__ volatile("' + "nop;" * n + '");', target=target) for n in (40, 50))
    np.testing.assert_array_equal(many.output, X // 2)
    assert many.work.instructions - few.work.instructions == 10
    assert many.work.cycles - few.work.cycles == 10


@pytest.mark.parametrize("target", GENERIC_TARGETS)
def test_the_firmware_itself_is_small(target):
    usage = toy(target=target).usage
    assert usage.flash_bytes < 2560
    assert usage.ram_bytes < 600


def test_the_stack_is_measured_to_its_deepest():
    shallow, deep = (toy(f"volatile char a[{n}]; a[i] = 0;").usage for n in (1000, 3000))
    assert deep.stack_bytes - shallow.stack_bytes == 2000


@pytest.mark.parametrize("trace_cycles", [10**9, 1])
def test_an_unaligned_word_costs_the_m4_extra_cycles(monkeypatch, trace_cycles):
    monkeypatch.setattr(meter, "TRACE_CYCLES", trace_cycles * 9000)
    x = np.zeros(400, np.int16)
    aligned, half, odd = (toy(unaligned(offset), x).work.cycles for offset in (4, 2, 1))
    assert (half - aligned, odd - aligned) == (1, 2)


def test_an_unaligned_word_crashes_the_m0plus():
    with pytest.raises(DeviceFailure, match="unaligned"):
        toy(unaligned(2), target="cortex-m0plus")


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("(void)*(volatile int *)64; *(volatile int *)64 = 0;", "a write to flash"),
        ("(void)*(volatile int *)0x30000000;", "a read outside memory"),
        ("((void (*)(void))((uintptr_t)s | 1))();", "a jump outside the code"),
        ('__asm__ volatile("ldm %0, {r1, r2}" :: "r"(0x20000002) : "r1", "r2");', "unaligned"),
        ("volatile char a[600000]; a[i] = 0;", "a write outside memory"),
        ('__asm__ volatile("wfi");', "went to sleep"),
        ("for (;;) *(volatile int *)0x40004000 = 1;", "sends bytes without end"),
    ],
)
def test_faults_are_named(statement, words):
    with pytest.raises(DeviceFailure, match=words):
        toy(statement)


def test_the_fpu_is_cheaper_than_soft_float():
    need("arm-none-eabi-gcc")
    statement = "volatile float f = in[i]; f = f * 1.5f + 2.0f;"
    hard, soft = (toy(statement, fpu=fpu, cc="arm-none-eabi-gcc") for fpu in (True, False))
    assert hard.work.cycles < soft.work.cycles / 3


def test_line_faults_come_at_their_rates_however_the_stream_is_cut():
    def damaged(faults, size):
        damage = Damage(faults, "out")
        return b"".join(run for _ in range(100_000 // size) for _, run in damage.apply(bytes(size)))

    every = Faults(drop=0.01, flip=0.01, duplicate=0.01, delay=0.01, seed=5)
    assert damaged(every, 10) == damaged(every, 100_000)
    assert len(damaged(Faults(drop=0.02), 1000)) == pytest.approx(98_000, abs=200)
    assert len(damaged(Faults(duplicate=0.02), 1000)) == pytest.approx(102_000, abs=200)
    flipped = np.frombuffer(damaged(Faults(flip=0.02), 1000), np.uint8)
    assert np.count_nonzero(flipped) == pytest.approx(2000, abs=200)
