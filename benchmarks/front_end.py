"""What the ADC front end leaves of an offset or a step in each model's output, and its cycles."""

import numpy as np
from scipy.signal import firwin, lfilter
from tables import parser, publish

import edgeecg
from edgeecg.export.c_runner import CRunner
from edgeecg.export.c_source import c_sources
from edgeecg.export.fixed import quantise
from edgeecg.firmware_sim.emulation.measure import measure
from edgeecg.recordings import builtin_ecg
from edgeecg.signals.arrays import Floats

FS, STEP_UV, BITS = 360, 0.048, 24
MODELS = ("gru", "gru-tiny", "fir", "mlp", "esn", "diagnostic")
LENGTH, AT = 20 * FS, 6 * FS
EXCERPTS = [builtin_ecg().samples[start:][:LENGTH] for start in range(0, 96_000, 12_000)]


def disturbances() -> dict[str, tuple[int, Floats]]:
    """By name: the sample at which each comes, and the mV that it adds to the ECG."""
    step = 1.0 * (np.arange(LENGTH) >= AT)
    return {
        "Start": (0, 300 + 0 * step),
        "600 mV step": (AT, 300 - 600 * step),
        "over 3 samples": (AT, 300 - 600 * lfilter([0.1, 0.7, 0.2], 1, step)),
        "ringing for 31": (AT, 300 - 600 * lfilter(firwin(31, 0.4), 1, step)),
        "10 mV step": (AT, 300 - 10 * step),
        "3 mV step": (AT, 300 - 3 * step),
    }


def accuracy() -> list[list[str]]:
    rows = [["Model", *disturbances()]]
    for name in MODELS:
        model = edgeecg.load(name, FS)
        fixed, row = quantise(model, STEP_UV, BITS), [f"`{name}`"]
        expected = [model.stream().process(x) for x in EXCERPTS]
        for at, added in disturbances().values():
            errors_uv = []
            for x, exact in zip(EXCERPTS, expected, strict=True):
                y = fixed.to_mv(CRunner(fixed).process(fixed.to_counts(x + added)).y)
                error = (y - exact)[at + 3 * FS + model.delay :][: 10 * FS]
                errors_uv.append(1000 * np.sqrt(np.mean(error**2)))
            row.append(f"{np.median(errors_uv):.0f} ({max(errors_uv):.0f})")
        rows.append(row)
    return rows


def cycles() -> list[list[str]]:
    x, targets = EXCERPTS[0][:1440], ("cortex-m4", "cortex-m0plus", "rv32imc")
    rows = [["Model", *(f"`{target}`" for target in targets)]]
    for name in ("gru-tiny", "diagnostic"):
        model = edgeecg.load(name, FS)
        plain, raw = quantise(model), quantise(model, STEP_UV, BITS)
        counts, row = raw.to_counts(x + 300), [f"`{name}`, a hop of {model.hop}"]
        assert raw.front_end is not None
        for target in targets:
            levelled = raw.front_end.runner().process(counts)
            before = measure(c_sources(plain, "m"), "m", levelled, block=model.hop, target=target)
            after = measure(
                c_sources(raw, "m"), "m", counts, block=model.hop, target=target, input_bytes=4
            )
            assert np.array_equal(before.output, after.output)
            row.append(f"{after.work.cycles - before.work.cycles:.0f}")
        rows.append(row)
    return rows


if __name__ == "__main__":
    write = parser(__doc__).parse_args().write
    publish("front-ends.md", "accuracy", accuracy(), write)
    publish("front-ends.md", "cycles", cycles(), write)
