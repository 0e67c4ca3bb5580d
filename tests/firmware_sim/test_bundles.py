"""What `export` writes for a board, built as its users would build it."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support import need

import edgeecg
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.protocol import COUNTERS, Frame, FrameParser, Kind
from edgeecg.recordings import builtin_ecg

HERE = Path(__file__).parent
STRICT = "-pedantic -Wall -Wextra -Werror"
RAW_24_BITS = {"uv_per_count": 0.048, "adc_bits": 24}
RAW_12_BITS = {"uv_per_count": 0.73, "adc_bits": 12}


def exported(folder, format, scale, **options):
    edgeecg.export_model("mlp", folder, format, name="ecg", **scale, **options)
    return quantise(edgeecg.load("mlp"), **scale)


def run(folder, command, data=None):
    done = subprocess.run(command, cwd=folder, shell=True, input=data, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def assert_replays(folder, program, fixed):
    """Returns the board's answer to START."""
    blocks = fixed.to_counts(builtin_ecg().samples[: 40 * fixed.hop]).reshape(40, -1)
    inputs = [Frame(Kind.INPUT, i, block.tobytes()) for i, block in enumerate(blocks, start=1)]
    requests = b"".join(frame.encode() for frame in [Frame(Kind.START, 0), *inputs])
    identity, *answers = FrameParser().feed(run(folder, program, requests))
    output = b"".join(answer.body[COUNTERS.size :] for answer in answers)
    assert output == fixed.run(blocks.ravel()).tobytes()
    return identity


@pytest.mark.parametrize("scale", [{}, RAW_24_BITS])
def test_the_firmware_builds_with_cmake_and_replays_once_its_board_is_filled_in(tmp_path, scale):
    need("arm-none-eabi-gcc", "cmake", "gcc")
    fixed = exported(tmp_path, "c", scale, firmware=True)
    cross = f"arm-none-eabi-gcc -mcpu=cortex-m0plus -mthumb -std=c99 {STRICT} --specs=nosys.specs"
    run(tmp_path, f"{cross} -I. -c firmware/board.c firmware/replay.c")
    (tmp_path / "firmware" / "board.c").write_text((HERE / "pipe_board.c").read_text())
    run(tmp_path, f"cmake -B build -DCMAKE_C_FLAGS='-std=c99 {STRICT}' && cmake --build build")
    assert_replays(tmp_path, "build/ecg_replay", fixed)


@pytest.mark.parametrize(
    ("core", "scale"),
    [
        ("ARDUINO_ARCH_MBED", {}),
        ("ARDUINO_ARCH_ESP32", {}),
        ("USE_TINYUSB", RAW_12_BITS),
        ("__AVR__", {}),
    ],
)
def test_the_arduino_sketches_build_and_run(tmp_path, core, scale):
    need("g++")
    fixed = exported(tmp_path, "arduino", scale)
    sketch = f"g++ -std=gnu++11 {STRICT} -D{core} -Isrc -I'{HERE}/arduino' -include Arduino.h"
    run(tmp_path, "gcc -Isrc -c src/ecg.c examples/Replay/replay.c")
    run(tmp_path, f"{sketch} ecg.o replay.o -x c++ examples/Replay/Replay.ino -o replay")
    clock_hz = assert_replays(tmp_path, "./replay", fixed).body[8:12]
    assert int.from_bytes(clock_hz, "little") == 64_000_000

    run(tmp_path, f"{sketch} ecg.o -x c++ examples/Denoise/Denoise.ino -o denoise")
    readings = np.clip(128 + 80 * builtin_ecg().samples[:720], 0, 255).astype(np.uint8)
    printed = np.array(run(tmp_path, "./denoise", readings.tobytes()).split(), int)
    mv = (readings - 128.0) * 3300 / 256 / 1100
    counts = 16 * readings.astype(int) if fixed.adc_bits else fixed.to_counts(mv)
    assert len(printed) > 720 - fixed.hop
    np.testing.assert_allclose(printed, fixed.run(counts)[: len(printed)], atol=3)


def test_every_arduino_property_has_a_value(tmp_path):
    exported(tmp_path, "arduino", {})
    lines = (tmp_path / "library.properties").read_text().splitlines()
    properties = dict(line.split("=", 1) for line in lines if not line.startswith("#"))
    assert all(properties.values())
    assert properties["url"].startswith("https://")


def test_the_librarys_example_passes_and_notices_a_changed_constant(tmp_path):
    need("cmake", "gcc")
    exported(tmp_path, "library", RAW_24_BITS)
    run(tmp_path, f"cmake -B build -DCMAKE_C_FLAGS='-std=c99 {STRICT}' && cmake --build build")
    assert b"PASS" in run(tmp_path, "build/ecg_example")
    source = tmp_path / "src" / "ecg.c"
    source.write_text(source.read_text().replace(".gain_shift = 10", ".gain_shift = 9"))
    run(tmp_path, "gcc -Isrc src/ecg.c examples/main.c -o changed")
    assert b"FAIL" in run(tmp_path, "! ./changed")


def test_the_library_joins_a_users_cmake_project_and_its_manifests_name_real_files(tmp_path):
    need("cmake", "gcc", "nm")
    exported(tmp_path / "lib", "library", {})
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(product C)\nadd_subdirectory(lib)\n"
        "add_executable(product lib/examples/main.c)\ntarget_link_libraries(product ecg_model)\n"
    )
    run(tmp_path, "cmake -B build -DECG_WEIGHTS_IN_RAM=ON && cmake --build build")
    assert b"PASS" in run(tmp_path, "build/product")
    assert b" d ecg_stage3_" in run(tmp_path, "nm build/product | grep weights")
    assert not list(tmp_path.glob("build/lib/ecg_example*"))

    library = tmp_path / "lib"
    manifest = json.loads((library / "library.json").read_text())
    assert (library / manifest["build"]["includeDir"] / manifest["headers"][0]).is_file()
    module = (library / "zephyr" / "module.yml").read_text().split()
    assert (library / module[module.index("cmake:") + 1] / "CMakeLists.txt").is_file()
    assert (library / module[module.index("kconfig:") + 1]).is_file()
    assert (library / "idf_component.yml").is_file()
