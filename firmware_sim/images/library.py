"""One folder that CMake, Zephyr, ESP-IDF and PlatformIO each take as a library."""

import numpy as np

from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import FixedModel
from edgeecg.firmware_sim.images.sources import HOME, rendered
from edgeecg.version import __version__

# The example's beat, as straight lines: a P wave, a QRS complex and a T wave.
_BEAT_S = (0, 0.1, 0.15, 0.2, 0.26, 0.28, 0.31, 0.34, 0.36, 0.45, 0.55, 0.65, 0.8)
_BEAT_MV = (0, 0, 0.15, 0, 0, -0.1, 1.2, -0.3, 0, 0, 0.3, 0, 0)
# Enough for a model to settle, after which its error estimate is its own.
_BEATS = 16
_OFFSET_AND_STEP_MV = (-120.0, 200.0)


def library_files(fixed: FixedModel, name: str) -> dict[str, str]:
    """The model's C in `src/`, and every file of `templates/library/`, filled in."""
    seconds = np.arange(round(_BEAT_S[-1] * fixed.fs)) / fixed.fs
    beat = fixed.to_counts(np.interp(seconds, _BEAT_S, _BEAT_MV))
    samples = _BEATS * len(beat) + fixed.delay + fixed.hop
    samples -= samples % fixed.hop
    # Raw counts lie on an electrode offset, which steps in the middle.
    offset, step = _offset_and_step(fixed)
    levels = offset + step * (np.arange(samples) >= samples // 2)
    output, checksum = fixed.runner().process(np.resize(beat, samples) + levels), 0
    words = output.y.view(np.uint16).reshape(-1, fixed.hop)
    if output.error is not None:
        words = np.column_stack([words, output.error[:: fixed.hop]])
    for value in words.ravel().tolist():
        checksum = (31 * checksum + value) % 2**32
    values = {
        "name": name,
        "NAME": name.upper(),
        "version": __version__,
        "description": f"A fixed-point ECG denoiser for {fixed.fs:g} Hz, exported by edgeecg.",
        "adc_bits": fixed.adc_bits,
        "uv_per_count": fixed.uv_per_count,
        "sample_type": "int32_t" if fixed.adc_bits else "int16_t",
        "beat": beat.tolist(),
        "samples": samples,
        "checksum": checksum,
        "offset": int(offset),
        "step": int(step),
        "estimates_error": fixed.estimates_error,
    }
    folder = HOME / "images" / "templates" / "library"
    files = sorted(p.relative_to(folder).with_suffix("").as_posix() for p in folder.rglob("*.j2"))
    return {
        **{file: rendered(f"library/{file}", **values) for file in files},
        **{f"src/{file}": text for file, text in c_sources(fixed, name).items()},
    }


def _offset_and_step(fixed: FixedModel) -> tuple[int, int]:
    if not fixed.adc_bits:
        return 0, 0
    room = 1 << fixed.adc_bits - 2
    offset, step = np.clip(np.array(_OFFSET_AND_STEP_MV) * 1000 / fixed.uv_per_count, -room, room)
    return int(offset), int(step)
