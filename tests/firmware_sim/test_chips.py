"""Named chips: their tables, and their flash on code whose stalls can be worked out by hand."""

import re
from pathlib import Path

import numpy as np
import pytest

import edgeecg
from edgeecg import EdgeEcgError
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.emulation import meter
from edgeecg.firmware_sim.emulation.emulator import Emulator
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.firmware_sim.images.image import build_image
from edgeecg.firmware_sim.protocol import Frame, Kind
from edgeecg.firmware_sim.targets import CHIPS_FOLDER, GENERIC_TARGETS, TARGETS, find_target

HERE = Path(__file__).parent
CHIPS = [name for name in TARGETS if name not in GENERIC_TARGETS]
BASE = 'core = "cortex-m4"\nclock_mhz = 50\nflash_kib = 256\nram_kib = 64\nwait_states = 5\n'
# Each sample is the index of a word to read from flash. A negative one runs 2 KiB of code.
READER = {
    "toy.h": (HERE / "toy.h").read_text(),
    "toy.c": """#include "toy.h"
        static const int table[4096] __attribute__((aligned(1024))) = {1};
        __attribute__((noinline)) static void idle(void) { __asm__(".rept 1024\\nnop\\n.endr"); }
        void toy_init(toy_state_t *s) {}
        size_t toy_process(toy_state_t *s, const int16_t *in, size_t n, int16_t *out) {
            if (*in < 0) idle(); else *out = table[*in];
            return n;
        }""",
}


def cache(kind, size, ways, line, more=""):
    return f"[{kind}]\nbytes = {size}\nways = {ways}\nline_bytes = {line}\n{more}\n"


ALL_CODE = cache("instruction_cache", 65536, 1, 16)


@pytest.fixture
def chip(tmp_path):
    def write(text):
        (tmp_path / "mine.toml").write_text(text)
        return str(tmp_path / "mine.toml")

    return write


def stalls(target, frames, clock_mhz=50):
    """Of each frame in turn. Between frames the protocol's own code and data pass the caches."""
    emulator = Emulator(build_image(READER, "toy", find_target(target)), 10**6 * clock_mhz)
    emulator.feed(Frame(Kind.START, 0).encode())
    totals = [0.0]
    for index, samples in enumerate(frames, start=1):
        emulator.feed(Frame(Kind.INPUT, index, np.array(samples, "<i2").tobytes()).encode())
        totals.append(emulator.meter.usage(0).model.stall_cycles)
    return list(np.diff(totals))


@pytest.mark.parametrize(
    ("data_cache", "words", "expected"),
    [
        ("", [0, 0, 1], [5, 5, 5]),
        (cache("data_cache", 64, 1, 16), [0, 3, 4, 0], [5, 0, 5, 0]),
        (cache("data_cache", 64, 1, 16), [0, 16, 0], [5, 5, 5]),
        (cache("data_cache", 64, 2, 16), [0, 16, 0, 32, 0, 16], [5, 5, 0, 5, 0, 5]),
        (cache("data_cache", 64, 1, 16, "fill_bytes = 8"), [0, 1, 2, 3, 0], [5, 0, 5, 0, 0]),
        (cache("data_cache", 64, 1, 16, "wait_states = 9"), [0, 0], [9, 0]),
    ],
    ids=["none", "lines", "conflict", "least recently used", "part of a line", "own wait states"],
)
def test_data_is_read_through_the_cache(chip, data_cache, words, expected):
    assert stalls(chip(BASE + ALL_CODE + data_cache), [[1000], words])[1] == sum(expected)


@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m33", "rv32imc"])
def test_every_core_gives_its_addresses(chip, core):
    text = BASE.replace("cortex-m4", core) + ALL_CODE + cache("data_cache", 4096, 4, 16)
    assert stalls(chip(text), [[1000], [0, 3, 4, 0]])[1] == 2 * 5


@pytest.mark.parametrize(
    ("instruction_cache", "per_8_bytes"),
    [
        ("", 10),
        (cache("instruction_cache", 1024, 4, 8), 5),
        (cache("instruction_cache", 1024, 4, 8, "prefetch = true"), 6 - 4),
        (ALL_CODE, 0),
    ],
    ids=["none", "too small", "prefetch behind four nops", "large enough"],
)
def test_code_is_fetched_through_the_cache(chip, instruction_cache, per_8_bytes):
    (_, again) = stalls(chip(BASE + instruction_cache), [-1, -1])
    assert again / 256 == pytest.approx(per_8_bytes, abs=0.3)


def test_code_evicts_data_from_a_shared_cache(chip):
    def saved_by_rereading(between):
        target = chip(BASE + cache("cache", 1024, 64, 16))
        other, same = (stalls(target, [[0, between, last]])[0] for last in (8, 0))
        return other - same

    assert (saved_by_rereading(between=100), saved_by_rereading(between=-1)) == (5, 0)


def test_flash_is_no_quicker_on_a_quicker_clock(chip):
    slow, quick = (stalls(chip(BASE + ALL_CODE), [0, 0], mhz)[1] for mhz in (10, 100))
    assert (slow, quick) == (5, 11)


def test_code_that_first_runs_late_is_traced_too(chip, monkeypatch):
    target = chip(BASE)
    exact = stalls(target, [-1] * 4)[-1]
    monkeypatch.setattr(meter, "TRACE_CYCLES", 20_000)
    assert stalls(target, [0] * 20 + [-1] * 6)[-2:] == pytest.approx([exact] * 2, rel=0.01)


@pytest.fixture(scope="module")
def tiny(mv):
    """Measures gru-tiny, whose weights are larger than any chip's cache."""
    fixed = quantise(edgeecg.load("gru-tiny"))
    counts = fixed.to_counts(mv[: 20 * fixed.hop])

    def run(target, **options):
        sources = c_sources(fixed, "ecg")
        found = measure(sources, "ecg", counts, block=fixed.hop, target=target, **options)
        np.testing.assert_array_equal(found.output, fixed.run(counts))
        return found

    return run


@pytest.mark.parametrize("name", CHIPS)
def test_a_chip_takes_its_cores_cycles_and_its_stalls(tiny, name):
    on_chip, generic = tiny(name), tiny(TARGETS[name].core.name)
    assert generic.work.stall_cycles == 0 < on_chip.work.stall_cycles
    assert on_chip.work.instructions == generic.work.instructions
    assert on_chip.work.cycles - on_chip.work.stall_cycles == pytest.approx(generic.work.cycles)
    assert on_chip.usage.weights_thrash == (name in ("stm32l476", "rp2040", "esp32-c3"))


@pytest.mark.parametrize("name", ["stm32l476", "rp2040"])
def test_untraced_steps_cost_what_traced_ones_do(tiny, monkeypatch, name):
    exact = tiny(name).work.cycles
    monkeypatch.setattr(meter, "TRACE_CYCLES", exact * 12 * 8)
    assert tiny(name).work.cycles == pytest.approx(exact, rel=0.01)


def test_weights_in_ram_stop_thrashing_and_are_counted(tiny):
    flash, ram = tiny("rp2040"), tiny("rp2040", weights_in_ram=True)
    assert not ram.usage.weights_thrash
    assert ram.work.cycles < flash.work.cycles / 2
    assert (flash.usage.weight_ram_bytes, ram.usage.weight_ram_bytes > 16384) == (0, True)
    added = ram.usage.ram_bytes - flash.usage.ram_bytes
    assert added == pytest.approx(ram.usage.weight_ram_bytes, abs=64)
    assert ram.usage.model_state_bytes == pytest.approx(flash.usage.model_state_bytes, abs=8)


def test_raw_counts_go_to_process32_whole():
    signature = "size_t toy_process32(toy_state_t *s, const int32_t *in, size_t n, int16_t *out)"
    body = "{ for (size_t i = 0; i < n; i++) out[i] = in[i] >> 8; return n; }"
    header = READER["toy.h"] + f"#define TOY_ADC_BITS 24\n{signature};"
    files = {"toy.h": header, "toy.c": READER["toy.c"] + signature + body}
    found = measure(files, "toy", np.arange(-8, 8) << 19, block=8, input_bytes=4)
    np.testing.assert_array_equal(found.output, np.arange(-8, 8) << 11)
    assert found.work.instructions > 3


def test_what_a_target_says_of_itself():
    assert {target.timing_note for target in GENERIC_TARGETS.values()} == {"no wait states"}
    assert find_target("samd21").timing_note == "1 flash wait state and a 64-byte cache"
    assert find_target("STM32L476").timing_note == (
        "4 flash wait states, prefetch, a 1 KiB instruction cache and a 256-byte data cache"
    )
    assert find_target("nrf52832").current_ua(3.2e6) == pytest.approx(58 * 3.2)
    assert find_target("cortex-m4").current_ua(3.2e6) is None


@pytest.mark.parametrize("name", CHIPS)
def test_every_figure_of_a_chip_names_its_source(name):
    assert re.findall(r"(?m)^\w+ = [^#\n]*$", (CHIPS_FOLDER / f"{name}.toml").read_text()) == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("core = ", "is not TOML"),
        (BASE.replace("m4", "m7"), "core is 'cortex-m7'. Give one of cortex-m4"),
        (BASE.replace("wait_states = 5", ""), "wait_states is missing"),
        (BASE.replace("= 50", '= "50"'), "clock_mhz is '50'. Give a number"),
        (BASE.replace("= 50", "= nan"), "clock_mhz is nan"),
        (BASE.replace("= 5\n", "= -1\n"), "wait_states is -1"),
        (BASE + "ua_per_Mhz = 5", "ua_per_Mhz is not known. Use .*ua_per_mhz"),
        (BASE.replace("m4", "m0plus") + "fpu = true", "has none"),
        (BASE + cache("cache", 96, 1, 16), "cache.bytes is not ways"),
        (BASE + cache("cache", 96, 1, 12), "line_bytes is 12. Give a power of two"),
        (BASE + cache("cache", 64, 1, 16, "clock_mhz = 1"), "cache.clock_mhz is not known"),
        (BASE + cache("cache", 64, 1, 16) + ALL_CODE, "serves instructions and data"),
        (BASE.replace("= 5\n", "= 0\n") + ALL_CODE, "nothing to hide"),
    ],
)
def test_a_wrong_table_is_refused_by_its_key(chip, text, words):
    with pytest.raises(EdgeEcgError, match=words):
        find_target(chip(text))


def test_an_unknown_target_is_refused():
    with pytest.raises(EdgeEcgError, match=r"Choose from cortex-m4, .*rp2040"):
        find_target("z80")
    with pytest.raises(EdgeEcgError, match="Cannot read"):
        find_target("nowhere.toml")
