"""The pretrained networks keep their promises: gain, quiet, harm, recovery, estimate and cost."""

from functools import cache, partial

import numpy as np
import pytest

import edgeecg
from edgeecg.evaluation.benchmark import score
from edgeecg.evaluation.databases import Databases
from edgeecg.evaluation.fidelity import Material, assess
from edgeecg.evaluation.fidelity.material import MITDB_SPLIT
from edgeecg.evaluation.fidelity.uses import limits_of
from edgeecg.evaluation.sets import SETS
from edgeecg.recordings import Recording, builtin_ecg
from edgeecg.signals.resampling import resample
from edgeecg.workflows.denoisers import host_denoiser

each = pytest.mark.parametrize("name", ["unet", "gru", "gru-tiny"])


@cache
def excerpts(data, fs):
    return MITDB_SPLIT.excerpts(Databases(data), fs)


def through_c(name, fs=360):
    return partial(edgeecg.load(name, fs).denoise, backend="c")


@cache
def scored(data, name, fs):
    return score(through_c(name, fs), excerpts(data, fs))


@pytest.mark.parametrize(
    ("name", "least_db"),
    [
        pytest.param("unet", 10.0, marks=pytest.mark.xfail(strict=True, reason="9.86 dB")),
        ("unet", 9.8),
        ("gru", 8.8),
        ("gru-tiny", 8.4),
    ],
)
def test_the_stream_benchmark(data, name, least_db):
    assert scored(data, name, 360).gain_db >= least_db


@pytest.mark.parametrize(
    ("name", "fs"), [("unet", 250), ("gru", 125), ("gru", 250), ("gru-tiny", 512)]
)
def test_another_rate_costs_at_most_three_tenths_of_a_decibel(data, name, fs):
    assert scored(data, name, fs).gain_db >= scored(data, name, 360).gain_db - 0.3


@each
def test_fixed_point_costs_at_most_a_fifth_of_a_decibel(data, name):
    model, some = edgeecg.load(name), excerpts(data, 360)[::11]
    exact, device = (score(partial(model.denoise, backend=b), some) for b in ("onnx", "c"))
    assert exact.gain_db - device.gain_db <= 0.2


@cache
def judged(data, name):
    records, required = (
        Material.from_databases(Databases(data), 360),
        [*limits_of("st"), "fuzz_cut"],
    )
    return assess(through_c(name), records, required, use="st", only_required=True)


@pytest.mark.parametrize(("name", "least_db"), [("unet", 17), ("gru", 12), ("gru-tiny", 10)])
def test_each_is_quiet_and_has_no_harm_but_the_known(data, name, least_db):
    checks = judged(data, name).checks
    known = {"st_depression", "st_bias_noisy"} if name == "unet" else {"st_depression"}
    assert {each for each, check in checks.items() if not check.passed} <= known
    assert checks["st_depression"].value >= 0.78
    assert min(figure.value for figure in checks["fuzz_cut"].figures) >= least_db


@pytest.mark.xfail(strict=True, reason="one record keeps about 0.8 of an ST depression, not 0.85")
@each
def test_each_is_fit_for_st_on_the_test_records(data, name):
    assert judged(data, name).uses["st"].reasons == ()


def distance_3_s_later_mv(data, name, signal):
    """The largest from an undisturbed run, over the records, after a rail and after a step."""
    run, over, distances = through_c(name), 15 * 360, []
    for excerpt in excerpts(data, 360):
        x = (excerpt.noisy("mix", 6) if signal == "in noise" else excerpt.recorded)[: 25 * 360]
        railed, stepped, usual = x.copy(), x.copy(), run(x)
        railed[over - 3 * 360 : over] = 32
        stepped[over:] -= 25
        distances += [(run(each) - usual)[over + 3 * 360 : -360] for each in (railed, stepped)]
    return np.abs(distances).max()


@pytest.mark.parametrize(
    ("name", "signal", "most_mv"),
    [
        ("unet", "in noise", 0.1),
        ("gru", "in noise", 0.1),
        ("gru", "as recorded", 0.1),
        ("gru-tiny", "in noise", 0.1),
        ("gru-tiny", "as recorded", 0.1),
    ],
)
def test_back_within_a_tenth_of_a_millivolt_in_3_s(data, name, signal, most_mv):
    assert distance_3_s_later_mv(data, name, signal) < most_mv


def test_the_error_estimate_follows_the_true_error(data):
    bench, denoiser = SETS["error"], host_denoiser("gru", "c")
    figures = [bench.open(Databases(data), index, 360)(denoiser) for index in range(22)]
    rank_correlation, _, under_half_percent = bench.summary(figures)
    assert rank_correlation >= 0.85
    assert under_half_percent <= 3


@pytest.mark.parametrize(
    ("name", "fs", "target", "cpu", "flash_kib", "ram_kib"),
    [
        ("unet", 360, "nrf52832", 0.08, 128, 20),
        ("gru", 360, "nrf52832", 0.08, 128, 8),
        ("gru", 134, "nrf52832", 0.08, 128, 8),
        ("gru", 512, "nrf52832", 0.08, 128, 8),
        ("gru-tiny", 360, "cortex-m0plus", 0.1, 32, 4),
    ],
)
def test_each_fits_its_device(name, fs, target, cpu, flash_kib, ram_kib):
    budget = edgeecg.Budget(max_cpu=cpu, max_flash=1024 * flash_kib, max_ram=1024 * ram_kib)
    recording = Recording(resample(builtin_ecg().samples[:1440], 360, fs), fs)
    result = edgeecg.replay(name, recording, target=target, budget=budget)
    assert (result.verdict, result.mismatches) == ("pass", 0)
    assert result.latency_ms.algorithmic <= (1000 if name == "unet" else 100)
