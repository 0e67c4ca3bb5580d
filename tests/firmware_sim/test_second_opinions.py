"""Our emulator against QEMU, and our compiler against GCC."""

import numpy as np
import pytest
from support import need

import edgeecg
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.emulation.measure import run_blocks
from edgeecg.firmware_sim.images.image import build_image
from edgeecg.firmware_sim.link import connect
from edgeecg.firmware_sim.link.session import Session
from edgeecg.firmware_sim.targets import CORTEX_M4
from edgeecg.recordings import Recording, builtin_ecg
from firmware_sim import qemu


@pytest.fixture(scope="module")
def beat():
    return Recording(builtin_ecg().samples[:540], 360)


def test_the_same_elf_gives_the_same_bits_on_qemu(cli, tmp_path, beat):
    elf = tmp_path / "gru.elf"
    assert cli("device", "gru", "--elf", elf).status == 0
    with qemu.running(elf) as port:
        result = edgeecg.replay("gru", beat, port=port)
    # Whether it also kept up depends on how busy this computer is.
    assert {check.name for check in result.checks if not check.passed} <= {"real-time"}
    np.testing.assert_array_equal(result.traces.output, edgeecg.replay("gru", beat).traces.output)
    assert result.cycles_per_sample is None


@pytest.mark.parametrize(("name", "hops"), [("fir", 300), ("gru-tiny", 4)])
def test_qemu_counts_the_same_instructions(tmp_path, beat, name, hops):
    fixed = quantise(edgeecg.load(name))
    image, log = build_image(c_sources(fixed, "ecg"), "ecg", CORTEX_M4), tmp_path / "trace.log"
    blocks = fixed.to_counts(beat.samples[: hops * fixed.hop]).reshape(hops, -1)
    counted = [
        f for f in image.functions if not f.is_firmware and not f.name.endswith(("_init", "_error"))
    ]
    with (
        qemu.running(image.path, *qemu.tracing(counted, log)) as port,
        connect.to_board(port, 115200) as line,
    ):
        session = Session(line)
        for block in blocks:
            session.exchange(block.tobytes())
    assert qemu.instructions_in(log) == run_blocks(image, blocks).usage.model.instructions


@pytest.mark.parametrize("target", ["cortex-m4", "cortex-m0plus"])
def test_gcc_builds_firmware_with_the_same_bits(beat, target):
    need("arm-none-eabi-gcc")
    built = edgeecg.replay("gru-tiny", beat, target=target, cc="arm-none-eabi-gcc")
    assert built.reasons == ()
    assert len(built.cycles_by_stage) == len(edgeecg.load("gru-tiny").stages) + 1


def test_a_compiler_for_another_core_is_refused(beat):
    need("arm-none-eabi-gcc")
    with pytest.raises(edgeecg.EdgeEcgError, match="suits the target"):
        edgeecg.replay("fir", beat, target="rv32imc", cc="arm-none-eabi-gcc")
