"""The first release's models still have their weights, their bits and their hashes.

Run as a script under that release (commit f6a930f), this prints models/released-bits.json.
"""

import hashlib
import json
import tempfile
from pathlib import Path

import numpy as np
import pytest

import edgeecg

RELEASED_NAMES = ("fir", "mlp", "esn", "hopfield", "diagnostic", "gru", "gru-tiny")
RENAMED = {name: f"{name}-1" for name in RELEASED_NAMES if name != "diagnostic"}


def digests(model):
    """Of the weights, of the bits that a device computes, and the hash that a board reports."""
    n = np.arange(1500)
    spikes, ramp, noise = np.maximum(1200 - 150 * abs(n % 290 - 90), 0), n // 3, n**3 % 211 - 105
    counts = np.where((n > 1100) & (n < 1150), 32767, spikes + ramp + noise)
    output = np.rint(1000 * model.stream("fixed").process(counts / 1000)).astype("<i2")
    with tempfile.TemporaryDirectory() as folder:
        edgeecg.export_model(model, folder, "c", name="m")
        header = Path(folder, "m.h").read_text()
    return {
        "weights": model.digest,
        "output": hashlib.sha256(output.tobytes()).hexdigest()[:16],
        "hash": header.split("#define M_HASH ")[1].split()[0],
    }


@pytest.mark.parametrize("fs", [250, 360])
@pytest.mark.parametrize("name", RELEASED_NAMES)
def test_nothing_has_changed(name, fs):
    released = json.loads((Path(__file__).with_name("models") / "released-bits.json").read_text())
    assert digests(edgeecg.load(RENAMED.get(name, name), fs)) == released[f"{name} {fs}"]


if __name__ == "__main__":
    found = {f"{n} {fs}": digests(edgeecg.load(n, fs)) for n in RELEASED_NAMES for fs in (250, 360)}
    print(json.dumps(found, indent=1))
