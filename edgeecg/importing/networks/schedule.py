"""From drafts to a `Network`: merging, and finding the hop, the delay and each history."""

import math
from dataclasses import replace

import numpy as np

from edgeecg.errors import EdgeEcgError
from edgeecg.importing.networks.drafts import Draft
from edgeecg.stages.base import MAX_HOP_SAMPLES, MAX_WINDOW_SAMPLES
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, Read


def schedule(drafts: list[Draft]) -> Network:
    """Each layer runs as far ahead as its sources let it, which gives the least delay.

    The result's output k is element k − delay of the graph's output, and its peaks are not set.
    """
    kept, start = _merged(drafts)
    hop = math.lcm(*(draft.columns.period.numerator for draft in kept.values()))
    if hop > MAX_HOP_SAMPLES:
        raise EdgeEcgError(
            f"The network's strides only line up every {hop:,} samples, and the limit on a hop is "
            f"{MAX_HOP_SAMPLES}. Use fewer or smaller strides."
        )
    numbers, last = {old: new for new, old in enumerate(kept)}, max(kept)
    # The position in each signal of the first value that it gains in a stream's first hop.
    fronts, layers = np.zeros(len(drafts), np.int64), []
    for signal, draft in list(kept.items())[1:]:
        columns = draft.columns
        first = int(np.min((fronts[columns.signals] - 1 - columns.starts) // columns.advances)) + 1
        if signal == last:  # An output is never given before its own input.
            first = min(first, start // draft.width)
        fronts[signal] = first * draft.width
        backs = fronts[columns.signals] - columns.starts - first * columns.advances
        breaks = np.flatnonzero((np.diff(columns.signals) != 0) | (np.diff(backs) != -1)) + 1
        reads = tuple(
            Read(numbers[int(columns.signals[a])], int(backs[a]), int(b - a))
            for a, b in zip([0, *breaks], [*breaks, len(backs)], strict=True)
        )
        layers.append(Layer(draft.kind, hop // columns.period, draft.width, reads, draft.arrays))
    if (delay := start - int(fronts[last])) > MAX_WINDOW_SAMPLES:
        raise EdgeEcgError(
            f"The network looks {delay:,} samples ahead, over the limit of {MAX_WINDOW_SAMPLES:,}. "
            "Use smaller or causal convolutions."
        )
    return Network.of(layers, hop, delay)


def _merged(drafts: list[Draft]) -> tuple[dict[int, Draft], int]:
    """Fold each scale, bias and ReLU into the layer before it, where nothing else reads that.

    Returns the drafts that the output needs, by signal, and where it starts in the last of them.
    """
    readers: dict[int, set[int]] = {len(drafts) - 1: set(), 0: set()}
    for signal in reversed(range(len(drafts))):
        if signal in readers:
            for source in np.unique(drafts[signal].columns.signals).tolist():
                readers.setdefault(source, set()).add(signal)
    kept, start = {signal: replace(drafts[signal]) for signal in sorted(readers)}, 0
    for signal, draft in list(kept.items())[1:]:
        source, shift = int(draft.columns.signals[0]), int(draft.columns.starts[0])
        if readers[source] != {signal} or not _absorbs(kept[source], draft):
            continue
        del kept[signal]
        readers[source] = readers[signal]
        start += shift * (signal == len(drafts) - 1)
        for reader in readers[signal]:
            columns = kept[reader].columns
            moved = columns.signals == signal
            signals, starts = (
                np.where(moved, source, columns.signals),
                columns.starts + shift * moved,
            )
            kept[reader].columns = replace(columns, signals=signals, starts=starts)
    return kept, start


def _absorbs(source: Draft, draft: Draft) -> bool:
    """If `draft` maps each value of `source` to one of its own, in order, make `source` do that."""
    columns, width = draft.columns, draft.width
    if not (
        "slopes" in source.arrays
        and draft.kind == "depthwise"
        and len(columns.starts) == width == columns.advances[0]
        and source.width % width == 0
        and (columns.signals == columns.signals[0]).all()
        and (np.diff(columns.starts) == 1).all()
    ):
        return False
    channel = (np.arange(source.width) - columns.starts[0]) % width
    gain, bias, slopes = (draft.arrays[n][channel].ravel() for n in ("weights", "bias", "slopes"))
    old = source.arrays
    is_only_a_gain = (gain > 0).all() and not bias.any() and (slopes == 1).all()
    if not is_only_a_gain and (old["slopes"] != 1).any():
        return False
    source.arrays = old | {
        "weights": old["weights"] * gain[:, None],
        "bias": old["bias"] * gain + bias,
        "slopes": old["slopes"] * slopes,
    }
    return True
