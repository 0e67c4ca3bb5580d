"""A change to how a model is carried to another rate would orphan every board flashed at it.

Run as a script, this adds any new model to models/digests.json. An entry never changes.
"""

import json
from pathlib import Path

import pytest

import edgeecg
from edgeecg.export.fixed import quantise
from edgeecg.model.pretrained import NAMES

PINS = Path(__file__).with_name("models") / "digests.json"


def hashes(name):
    """NAME_HASH, at four rates."""
    return {str(fs): quantise(edgeecg.load(name, fs)).digest[:8] for fs in (125, 250, 360, 500)}


@pytest.mark.parametrize("name", NAMES)
def test_a_boards_hash_stays_at_every_rate(name):
    assert hashes(name) == json.loads(PINS.read_text())[name]


if __name__ == "__main__":
    pinned = json.loads(PINS.read_text())
    PINS.write_text(
        json.dumps({name: pinned.get(name) or hashes(name) for name in NAMES}, indent=1) + "\n"
    )
