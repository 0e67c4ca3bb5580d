"""A user's C with one fault each, a team's own flags, and their linked image."""

import subprocess

import pytest
from support import need

import edgeecg

HEADER = """#include <stddef.h>
#include <stdint.h>
#define MINE_FS_MILLIHZ 360000
#define MINE_HOP 1
#define MINE_DELAY 0
typedef struct { uint32_t seen; int32_t kept[2]; } mine_state_t;
void mine_init(mine_state_t *s);
size_t mine_process(mine_state_t *s, const int16_t *in, size_t n, int16_t *out);
"""
SOURCE = """#include "mine.h"
void mine_init(mine_state_t *s) { s->seen = 0; }
size_t mine_process(mine_state_t *s, const int16_t *in, size_t n, int16_t *out) {
    int32_t y = *in;
    s->seen++;
    %s;
    *out = (int16_t)y;
    return n;
}
"""
SCRATCH = "static volatile int32_t room[4]; room[s->seen & 3] = y; y = room[s->seen & 3]"


@pytest.fixture
def replayed(tmp_path, ecg):
    def run(statement, **options):
        (tmp_path / "mine.h").write_text(HEADER)
        (tmp_path / "mine.c").write_text(SOURCE % statement)
        return edgeecg.replay(tmp_path / "mine.h", ecg(16), **options)

    return run


def failures(result):
    return {check.name: check.detail for check in result.checks if not check.passed}


@pytest.mark.parametrize(
    ("statement", "check", "said"),
    [
        ("y = -y", "output", "upside down"),
        ("y /= 3", "output", "0.33 times their size"),
        ("if (s->seen > 2900) y = 32767", "output", "From 8."),
        ("if ((uint16_t)s->seen == 0) y = 20000", "output", "sample 65,534"),
        ("y = (int16_t)(y * 4) / 4", "output", "beats of 10 mV"),
        ("volatile int32_t big = y * 300000; (void)big", "undefined", "overflows, at mine.c:6"),
        (
            "volatile int16_t small = (int16_t)(y * 5.0f); (void)small",
            "undefined",
            "A float is too large",
        ),
        (
            "volatile uint32_t bit = 1u << (s->seen >> 14); (void)bit",
            "undefined",
            "A shift's count",
        ),
        (
            "volatile int32_t part = 9 / (int32_t)(s->seen - 99999); (void)part",
            "undefined",
            "division",
        ),
        ("volatile char room[90000]; room[5] = 1; y *= room[5]", "memory", "bytes of stack"),
    ],
)
def test_each_kind_of_fault_fails_its_check(replayed, statement, check, said):
    assert said in failures(replayed(statement, target="nrf52832"))[check]


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus", "rv32imc"])
def test_a_read_past_the_state_names_the_function(replayed, target):
    result = replayed("(void)((volatile int32_t *)s)[3 + (s->seen & 1)]", target=target)
    assert "mine_process read 4 byte(s) at offset 16 of its state" in failures(result)["memory"]


def test_with_leads_a_static_value_fails_and_a_scratch_buffer_does_not(replayed):
    shared = "static int32_t last; const int32_t now = y; y = (7 * y + last) / 8; last = now"
    assert "last" in failures(replayed(shared, leads=2))["memory"]
    assert replayed(SCRATCH, leads=2).reasons == ()


def test_a_negative_shifted_left_is_a_note_and_any_output_excuses_the_output(replayed):
    result = replayed("y = -(y << 2) / 4", any_output=True)
    assert (result.reasons, "output" in result.not_applicable) == ((), True)
    assert any("shifted left at mine.c:6" in note for note in result.notes)


def test_an_inverting_model_fails_and_a_quiet_one_is_as_defined(ecg):
    upside_down, quiet = (
        edgeecg.replay(edgeecg.from_filter(360, [tap]), ecg(12)) for tap in (-1.0, 0.25)
    )
    assert (list(failures(upside_down)), quiet.reasons) == (["output"], ())


def test_a_wrong_error_estimate_is_a_mismatch(ecg, tamper):
    tamper(r"(uint16_t ecg_error\(.*?return )", r"\g<1>1 + ")
    assert "the error estimate" in failures(edgeecg.replay("gru-tiny", ecg(2)))["bit-exact"]


def test_a_teams_flags_reach_both_builds(replayed):
    need("arm-none-eabi-gcc")
    assert replayed("y *= SIGN", cc="arm-none-eabi-gcc -Os", cflags="-flto -D SIGN=1").reasons == ()


@pytest.fixture(scope="module")
def linked(tmp_path_factory):
    """A product at an STM32's addresses, whose start-up code would hang."""
    need("arm-none-eabi-gcc")
    folder = tmp_path_factory.mktemp("product")
    edgeecg.export_model("gru-tiny", folder, "c", name="clean")
    (folder / "main.c").write_text("void _start(void) { for (;;); }")
    kept = [f"-Wl,--undefined=clean_{each}" for each in ("init", "process", "error")]

    def link(*flags):
        command = (
            "arm-none-eabi-gcc -mcpu=cortex-m4 -Os -nostartfiles -ffunction-sections main.c clean.c"
        )
        places = "-Wl,--gc-sections,-Ttext=0x08000000,-Tdata=0x20000000 -o app.elf"
        subprocess.run(
            [*command.split(), *places.split(), *(flags or kept)], cwd=folder, check=True
        )
        return folder / "app.elf"

    return link


def test_a_products_image_is_proven_and_stale_weights_fail(linked, ecg):
    image = linked()
    result = edgeecg.replay("gru-tiny", ecg(3), image=image, target="stm32l476")
    assert (result.reasons, result.notes[1:]) == ((), ())
    assert result.cycles_per_sample > result.stall_cycles_per_sample > 0
    assert (
        "other weights"
        in failures(edgeecg.replay("gru-tiny-2", ecg(3), image=image, name="clean"))["bit-exact"]
    )
    with pytest.raises(edgeecg.EdgeEcgError, match="built for a cortex-m4"):
        edgeecg.replay("gru-tiny", ecg(3), image=image, target="samd21")


def test_an_image_whose_variables_lie_just_behind_its_code(tmp_path, ecg):
    need("arm-none-eabi-gcc")
    (tmp_path / "mine.h").write_text(HEADER)
    (tmp_path / "mine.c").write_text(SOURCE % SCRATCH)
    command = "arm-none-eabi-gcc -mcpu=cortex-m4 -nostartfiles -Wl,-e,mine_init mine.c -o app.elf"
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    assert edgeecg.replay(tmp_path / "mine.h", ecg(3), image=tmp_path / "app.elf").reasons == ()


@pytest.mark.parametrize(("flag", "said"), [("-s", "is stripped"), ("-flto", "--undefined=")])
def test_an_image_without_the_functions_says_how_to_keep_them(linked, ecg, flag, said):
    with pytest.raises(edgeecg.EdgeEcgError, match=said):
        edgeecg.replay("gru-tiny", ecg(3), image=linked(flag))
