"""A network's estimate of its own error."""

from dataclasses import replace

import numpy as np
import pytest

import edgeecg
from edgeecg import EdgeEcgError, Model
from edgeecg.stages.network import Network
from edgeecg.stages.network.layers import Layer, Read


def dense(steps, read, weights, slope):
    weights = np.array(weights, float)
    zeros = np.zeros(len(weights))
    arrays = {"weights": weights, "bias": zeros, "slopes": zeros + slope}
    return Layer("dense", steps, len(weights), (read,), arrays, peak=64.0)


@pytest.fixture(scope="module")
def network():
    """It passes its input on, and its error layer gives the sum of each hop of four samples."""
    pair = dense(4, Read(0, 0, 1), [[1], [-1]], 0)
    error = dense(1, Read(1, 0, 8), [[1, -1] * 4], 1)
    return Network.of([pair, error, dense(4, Read(1, 0, 2), [[1, -1]], 1)], 4, 0, error_layer=1)


@pytest.mark.parametrize("backend", ["float", "onnx", "fixed", "c"])
def test_the_estimate_is_its_layers_output_and_never_negative(network, mv, tmp_path, backend):
    Model(360, [network]).save(tmp_path / "model.npz")
    x = mv[:400] - mv[:400].mean()
    y, error = edgeecg.load(tmp_path / "model.npz").denoise(x, backend, return_error=True)
    sums = x.reshape(-1, 4).sum(axis=1).repeat(4)
    assert sums.min() < -0.1 < 0.1 < sums.max()
    assert y == pytest.approx(x, abs=0.002)
    assert error == pytest.approx(np.maximum(sums, 0), abs=0.006)


@pytest.mark.parametrize(("index", "problem"), [(0, "one value a hop"), (2, "from 0 to 1")])
def test_a_layer_that_cannot_be_the_estimate_is_refused(network, index, problem):
    with pytest.raises(EdgeEcgError, match=problem):
        replace(network, error_layer=index)
