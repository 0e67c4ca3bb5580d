"""Storing clean windows in a continuous Hopfield memory (Ramsauer and others, 2020).

The binary network of Bagheri, Ghafarnia and Bahrami cannot stream, so the paper preset runs it for
its error curve, and returns the continuous form with that source's baseline filter and with windows
stored as they are. The tuned preset stores the centres of clusters of longer windows, and has
mains notches.
"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.cluster.vq import vq
from scipy.signal import firwin

from edgeecg.model.rates.filters import MAINS_HZ, notched
from edgeecg.signals.arrays import Floats
from edgeecg.signals.metrics import reference_highpass
from edgeecg.stages.base import Stage
from edgeecg.stages.fir import Fir
from edgeecg.stages.memory import MAX_WINDOW, Memory, cosine_basis
from edgeecg.training.corpus import Corpus, with_noise
from edgeecg.training.hopfield import hebbian
from edgeecg.training.job import Fit, Job
from edgeecg.training.pieces import aligned, draw_pieces

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PATTERNS = 256
BANDWIDTH_HZ = 60.0
HOP_S = 1 / 45
NOISE_S = 0.5
REFERENCE_HALF_SPAN_S = 0.6
# The baseline filter's cutoff is the reference's over this. Cut short, it would bend a slow heart's
# ST segment at the full cutoff.
SLOWER = 1.2
BASELINE_HZ = 0.7
MAX_WINDOWS = 60_000
PIECE_S = 10.0
REFINEMENTS = 6
# Shares of the ECG's RMS. The largest bounds how far recall can move a clean signal.
TOLERANCES = (0.025, 0.05, 0.1)
TRIAL_PIECES = 48


def fit_hopfield(corpus: Corpus, job: Job) -> Fit:
    paper, fs = job.preset == "paper", corpus.fs
    front = baseline_filter(fs) if paper else notched(_short_reference(fs), fs)
    hop = max(round(HOP_S * fs), 2)
    window = hop * min(round((0.1 if paper else 0.2) * fs / hop), MAX_WINDOW // hop)
    basis = cosine_basis(min(2 * round(BANDWIDTH_HZ * window / fs), window), window)

    windows = _clean_windows(corpus, front, basis, job.rng(1))
    patterns = spread_out(windows, PATTERNS, job.rng(2))
    for done in range(0 if paper else REFINEMENTS):
        patterns = _centred(patterns, windows)
        job.report(done + 1, REFINEMENTS + 1)
    counts = np.bincount(vq(windows, patterns)[0], minlength=len(patterns)) + 0.5
    candidates = [
        Memory(
            patterns=patterns,
            log_priors=np.log(counts / counts.max()),
            tolerance_mv=float(np.clip(share * corpus.rms_mv, 0.004, 0.1)),
            window_samples=window,
            hop_samples=hop,
            noise_samples=round(NOISE_S * fs),
        )
        for share in TOLERANCES
    ]
    memory = _best(candidates, corpus, front, job.rng(3))
    job.report(REFINEMENTS + 1, REFINEMENTS + 1)
    facts: dict[str, object] = {"patterns": len(patterns), "tolerance_mv": memory.tolerance_mv}
    found = Fit((front, memory), facts, partial(_draw_patterns, memory, fs))
    if paper:
        return _with_binary_network(found, corpus, job)
    return replace(found, facts={**facts, "notches_hz": list(MAINS_HZ)})


def baseline_filter(fs: float) -> Fir:
    """The signal less its own low-pass at 0.7 Hz."""
    half_span = round(0.8 * fs)
    taps = -firwin(2 * half_span + 1, BASELINE_HZ, fs=fs)
    taps[half_span] += 1
    return Fir(taps, half_span)


def _short_reference(fs: float) -> Fir:
    """The middle of the reference high-pass's impulse response, rescaled to block DC.

    A moving median would move the baseline of each beat, and so spoil its match with a pattern.
    """
    half_span, middle = round(REFERENCE_HALF_SPAN_S * fs), round(10 * fs)
    impulse = np.zeros(2 * middle + 1)
    impulse[middle] = 1
    baseline = (impulse - reference_highpass(impulse, fs * SLOWER))[middle - half_span :][
        : half_span + 1
    ]
    taps = -np.concatenate([baseline, baseline[-2::-1]])
    taps /= -taps.sum()
    taps[half_span] += 1
    return Fir(taps, half_span)


def spread_out(windows: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Pick windows with odds that grow with their distance from those picked (k-means++).

    Most of an ECG is nearly flat, so even picks would store few QRS complexes.
    """
    energies = np.sum(windows**2, axis=1)
    distances, picks = np.full(len(windows), np.inf), [int(rng.integers(len(windows)))]
    while len(picks) < count:
        latest = energies - 2 * (windows @ windows[picks[-1]]) + energies[picks[-1]]
        distances = np.minimum(distances, np.maximum(latest, 0))
        odds = np.cumsum(distances)
        picks.append(int(np.searchsorted(odds, rng.random() * odds[-1])))
    return windows[picks]


def recall_binary(
    signals: Floats, snr_db: float, rng: np.random.Generator
) -> tuple[hebbian.BinaryNetwork, Floats, list[hebbian.Recall]]:
    """Store the rows, and recall each from itself under white noise. Also returns the probes."""
    network = hebbian.BinaryNetwork(hebbian.binarise(signals))
    probes = np.array([with_noise(x, rng.standard_normal(len(x)), snr_db) for x in signals])
    pairs = zip(probes, network.patterns, strict=True)
    return network, probes, [network.recall(probe, target, rng) for probe, target in pairs]


def draw_errors(recalls: list[hebbian.Recall], axes: "Axes") -> None:
    for number, recall in enumerate(recalls, 1):
        axes.plot(recall.errors, label=f"signal {number}")
    axes.set(title="Recall by the binary network", xlabel="iteration", ylabel="J = ½ E[e²]")
    axes.legend()


def _with_binary_network(found: Fit, corpus: Corpus, job: Job) -> Fit:
    stored = [stretch.clean for stretch in corpus.stretches[:2]]
    neurons = min(hebbian.NEURONS, *map(len, stored))
    signals = np.array([x[:neurons] - x[:neurons].mean() for x in stored])
    _, _, recalls = recall_binary(signals, corpus.snr_db or 0.0, job.rng(4))
    facts = {
        **found.facts,
        "binary_neurons": neurons,
        "binary_first_error": float(np.mean([recall.errors[0] for recall in recalls])),
        "binary_last_error": float(np.mean([recall.errors[-1] for recall in recalls])),
    }
    return replace(found, facts=facts, draw=partial(draw_errors, recalls))


def _clean_windows(corpus: Corpus, front: Stage, basis: Floats, rng: np.random.Generator) -> Floats:
    """The coefficients of windows from all over the corpus, as the memory will see them."""
    length, window = round(PIECE_S * corpus.fs), basis.shape[1]
    context = 2 * front.delay + window
    pieces = [
        stretch.clean[start : start + length + context]
        for stretch in corpus.stretches
        for start in range(0, len(stretch) - context, length)
    ]
    pieces = [pieces[index] for index in rng.permutation(len(pieces))[: MAX_WINDOWS // 100]]
    found = []
    for piece in pieces:
        settled = aligned([front], piece)[front.delay : -front.delay]
        windows = sliding_window_view(settled, window)
        found.append(windows[rng.permutation(len(windows))[: MAX_WINDOWS // len(pieces)]] @ basis.T)
    return np.concatenate(found)


def _centred(patterns: Floats, windows: Floats) -> Floats:
    """One step of k-means: each pattern moves to the mean of the windows nearest to it."""
    nearest = vq(windows, patterns)[0]
    sums = np.zeros_like(patterns)
    np.add.at(sums, nearest, windows)
    counts = np.bincount(nearest, minlength=len(patterns))[:, None]
    return np.where(counts > 0, sums / np.maximum(counts, 1), patterns)


def _best(
    candidates: list[Memory], corpus: Corpus, front: Stage, rng: np.random.Generator
) -> Memory:
    trials = draw_pieces(corpus, [front], TRIAL_PIECES, rng)

    def error_db(memory: Memory) -> float:
        errors = np.array([aligned([memory], x) for x in trials.inputs]) - trials.targets
        return float(np.mean(np.log10(np.var(errors[:, trials.settled :], axis=1))))

    return min(candidates, key=error_db)


def _draw_patterns(memory: Memory, fs: float, axes: "Axes") -> None:
    time_ms = 1000 * np.arange(memory.window_samples) / fs
    axes.plot(time_ms, (memory.patterns @ memory.analysis).T, "C0", alpha=0.25, linewidth=0.7)
    axes.set(title="Stored windows", xlabel="ms", ylabel="mV")
