"""Training the GRU: its gradient, its agreement with the stage, checkpoints and fine-tuning."""

import runpy
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import EXAMPLES

import edgeecg
from edgeecg import EdgeEcgError
from edgeecg.model.rates.gru import Framing, RateMaps, resampled
from edgeecg.recordings import builtin_ecg
from edgeecg.signals.metrics import reference_highpass
from edgeecg.training import gru
from edgeecg.training.descent import loss, steps
from edgeecg.training.descent.runs import Run, Sources
from edgeecg.training.gru import network
from edgeecg.training.gru.recurrence import recur
from edgeecg.training.pairs import hearts
from edgeecg.training.pairs.examples import ExampleBatch, ExampleMixer, Examples
from edgeecg.training.pairs.hearts import Track
from edgeecg.training.pairs.mixture import Mixture
from edgeecg.training.pairs.noises import Noises

ECG = reference_highpass(builtin_ecg().samples[: 60 * 360], 360)


def train(clean=ECG, noisy=(), start=None, steps=3, **run):
    sources = Sources.of([clean], 360, (), noisy)
    return gru.train_gru(sources, 360, start, steps, 0, Run(**run), "gru-tiny")


def plain_recurrence(drives, start, to_gates, to_candidates):
    def step(h, drive):
        update, reset = jnp.split(jax.nn.sigmoid(drive[:, :12] + h @ to_gates), 2, axis=1)
        candidate = jnp.tanh(drive[:, 12:] + (reset * h) @ to_candidates)
        return (candidate + update * (h - candidate),) * 2

    return jax.lax.scan(step, start, drives)[1]


def test_the_recurrence_has_the_gradient_that_jax_derives():
    rng = np.random.default_rng(0)
    shapes = (5, 3, 18), (3, 6), (6, 12), (6, 6), (5, 3, 6)
    *arguments, above = (rng.normal(0, 0.6, shape).astype(np.float32) for shape in shapes)
    (ours, our_pull), (theirs, their_pull) = (
        jax.vjp(f, *arguments) for f in (recur, plain_recurrence)
    )
    for a, b in zip((ours, *our_pull(above)), (theirs, *their_pull(above)), strict=True):
        assert np.abs(a - b).max() < 1e-4 < np.abs(b).max()


@pytest.mark.parametrize(
    ("name", "fs"), [("gru-tiny", 139), ("gru-tiny", 500), ("gru-tiny-1", 250)]
)
def test_what_is_trained_is_what_the_stage_computes_at_any_rate(name, fs):
    base, x = edgeecg.load(name).stages[1], ECG[: 400 * round(fs / 30)].reshape(4, -1)
    stage, framing = resampled(base, 360, fs), Framing.of(base, 360)
    maps = RateMaps.between(framing, framing.carried_to(fs))
    weights = network.mapped(network.weights_of(base), maps)
    forward = jax.jit(partial(network.forward, network.Layout.of(stage), weights))
    inputs, carried, outputs, errors = (
        network.inputs_of(stage, x),
        network.at_rest(stage, 4),
        [],
        [],
    )
    for start in (0, 50):
        (y, error, *_), carried = forward(carried, inputs.span(start, 50))
        outputs.append(y)
        errors.append(error)
    expected = stage.run(stage.initial_state(), x[3])[1]
    # Training smooths the delayed input without the samples that follow the last output.
    assert np.concatenate(outputs)[:-1, 3].ravel() == pytest.approx(
        expected[: -stage.hop], abs=1e-3
    )
    if name == "gru-tiny":
        expected = stage.process(stage.initial_state(), x[3])[1].error[:: stage.hop]
        assert np.concatenate(errors)[:, 3, 0] == pytest.approx(expected, abs=1e-3)


def mixer(fs, mixture):
    return ExampleMixer(
        [Track.of(ECG, 360)], [], Examples(fs, 512, 4, 0.1), np.random.default_rng(0), mixture
    )


def test_a_changed_twin_differs_from_its_partner_by_the_change_alone():
    batch = mixer(125, Mixture(change_in_noise=1)).batch(16)
    first, twin = (ExampleBatch(*(part[row::2] for part in batch)) for row in (0, 1))
    assert np.abs(twin.change).max(axis=1).min() > 0.005
    assert (twin.target - first.target)[:, 512:] == pytest.approx(twin.change[:, 512:], abs=1e-5)
    assert not first.change.any()


def test_a_hearts_own_fuzz_is_in_the_input_and_not_in_the_target():
    rough = ECG + 0.03 * np.random.default_rng(0).normal(size=len(ECG))
    wanted = Examples(360, 512, 4, 0.1)
    made = ExampleMixer([Track.of(rough, 360)], [], wanted, np.random.default_rng(0), Mixture())
    calm = [(np.diff(h.target, 2), np.diff(h.fuzz, 2), h.calm[2:] > 0) for h in made.heart_pool]
    assert (
        np.median([target[at].std() / fuzz[at].std() for target, fuzz, at in calm if at.any()])
        < 0.2
    )


def charge(y, wanted, **weight):
    """What one term of the loss adds."""
    costs = loss.Costs(least_kept=0.9)
    costs = (costs._replace(**weight), costs._replace(**dict.fromkeys(weight, 0)))
    return np.subtract(*(loss.total(y, wanted, each, 125) for each in costs))


def test_the_loss_charges_for_the_share_of_a_change_that_is_lost():
    target, change = np.random.default_rng(0).normal(size=(2, 40, 2, 12))
    change[:, 0], ones = 0, np.ones((40, 2, 1))
    target[:, 1] = target[:, 0] + change[:, 1]
    none, flat = 0 * ones, 0 * target
    wanted = loss.Targets(target, ones, change, none, none, none, flat, ones, none, none, flat)
    charges = [charge(target - (1 - kept) * change, wanted, change=1) for kept in (0.95, 0.6)]
    assert charges == pytest.approx([0, 2 * 0.3**2], abs=1e-3)


def test_the_loss_charges_for_hum_that_is_left_and_not_for_a_change_in_the_heart():
    batch = mixer(125, Mixture(opposite_hum=1)).batch(2)
    hum = (batch.noisy[0] - batch.noisy[1]) / 2
    assert batch.hum[1, 0] == pytest.approx(hum.std(), rel=1e-3)
    assert np.array_equal(*batch.target)
    wanted = loss.Targets.of(batch, 4, 8)
    left = np.multiply.outer([1, -1], hum / hum.std()).reshape(2, -1, 4).transpose(1, 0, 2)
    tenth = 0.1 * np.hypot(hum.std(), loss.FAINT_HUM_MV) * left
    assert charge(0.9 * wanted.target, wanted, hum=1) == pytest.approx(0, abs=1e-3)
    expected = 10 * np.log10(1 + 10 * 0.9)
    assert charge(wanted.target + tenth, wanted, hum=1) == pytest.approx(expected, abs=0.2)


def test_steps_take_the_rates_in_turn_and_each_rate_keeps_its_own_state(monkeypatch):
    seen = []

    def step(fs, _layout, _maps, weights, moments, carried, *_):
        seen.append((fs, carried.first.max(), carried.tail.shape[1]))
        return (weights, moments, 0.0), carried._replace(first=0 * carried.first + fs)

    monkeypatch.setattr(sys.modules[gru.rounds.__module__], "_step", step)
    sources = Sources.of([ECG], 360, (), ())
    gru.fit(edgeecg.load("gru-tiny"), sources, steps.Plan(4, 1e-3), Run(), (360, 125))
    assert seen == [(360, 0, 12), (125, 0, 4), (360, 360, 12), (125, 125, 4)]


def test_the_marks_of_a_drawn_heart_follow_its_beats_when_it_is_slowed():
    x, beats = np.zeros(7200), np.arange(150, 7200, 300)
    x[beats], rng = 1, np.random.default_rng(0)
    for _ in range(10):
        slowed, moved = hearts._slowed(rng, x, beats, 360)
        assert np.array_equal(np.flatnonzero(slowed > 0.99), moved)
        assert np.diff(moved).min() >= 300 < np.diff(moved).max()


def test_the_time_since_the_last_beat_starts_again_at_each():
    heart = hearts.Hearts([Track.of(ECG, 360)], 250, 2500).draw(np.random.default_rng(1))
    beats = heart.beats[(heart.beats > 0) & (heart.beats < 2500)]
    assert len(beats) > 5
    assert heart.since_beat_s[beats[1:] - 1] == pytest.approx((np.diff(beats) - 1) / 250)


def test_hum_has_no_harmonics_that_would_alias():
    noises, rng = Noises([], 125, 2500), np.random.default_rng(0)
    power = sum(np.abs(np.fft.rfft(noises.hum(rng) * np.hanning(2500))) ** 2 for _ in range(30))
    assert power[np.fft.rfftfreq(2500, 1 / 125) < 45].sum() < 1e-5 * power.sum()


class Stop(Exception):
    pass


def test_an_interrupted_run_resumes_to_the_same_model(tmp_path, monkeypatch):
    monkeypatch.setattr(steps, "ROUND_STEPS", 3)
    options = {"steps": 6, "checkpoint": tmp_path / "run"}
    seen = []

    def stop_at_5(done, total):
        if done == 5:
            raise Stop

    with pytest.raises(EdgeEcgError, match="no checkpoint"):
        train(resume=True, **options)
    with pytest.raises(Stop):
        train(progress=stop_at_5, **options)
    with pytest.raises(EdgeEcgError, match="other recordings or settings"):
        train(2 * ECG, resume=True, **options)
    resumed = train(resume=True, progress=lambda n, _: seen.append(n), **options)
    assert seen == [4, 5, 6]
    assert resumed.digest == train(steps=6).digest
    (tmp_path / "run").write_bytes(b"PK")
    with pytest.raises(EdgeEcgError, match="damaged"):
        train(resume=True, **options)


def test_it_learns_from_a_users_noisy_and_clean_twins():
    noisy = ECG + 0.4 * np.random.default_rng(0).normal(size=len(ECG))
    model = train(ECG[:-3600], [noisy[:-3600]], steps=250)
    assert np.std((model.denoise(noisy, "c") - ECG)[-3600:]) < 0.75 * 0.4


def test_a_diverging_run_stops():
    with np.errstate(all="ignore"), pytest.raises(EdgeEcgError, match="diverged"):
        train(ECG * 1e30, [ECG])


def test_the_first_releases_weights_can_be_fine_tuned():
    start = edgeecg.load("gru-tiny-1")
    tuned = train(start=start, steps=3)
    assert 0 < np.std(tuned.denoise(ECG[:3600]) - start.denoise(ECG[:3600])) < 0.02


def test_only_a_gru_can_be_fine_tuned():
    with pytest.raises(EdgeEcgError, match="not a GRU"):
        train(start=edgeecg.load("fir"))


def test_the_fine_tuning_example(tmp_path, monkeypatch, capsys):
    table = np.c_[np.arange(len(ECG)) / 360, ECG]
    np.savetxt(tmp_path / "mine.csv", table, "%.6f", ",", header="time_s,ecg_mV", comments="")
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "mine.csv"), str(tmp_path / "m.npz"), "5"])
    runpy.run_path(str(EXAMPLES / "fine_tune.py"))
    tuned, start = edgeecg.load(tmp_path / "m.npz"), edgeecg.load("gru-tiny")
    assert 0 < np.std(tuned.denoise(ECG, "onnx") - start.denoise(ECG, "onnx")) < 0.02
    assert "QRS amplitude" in capsys.readouterr().out
