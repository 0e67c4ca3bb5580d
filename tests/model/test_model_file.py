"""Model files open whole, and damaged or hostile ones are refused in plain words."""

import io
import json
import tracemalloc
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import edgeecg
from edgeecg import EdgeEcgError, Model
from edgeecg.model.file import FORMAT_VERSION
from edgeecg.stages import stage_classes
from edgeecg.stages.base import since
from edgeecg.stages.fir import Fir

MODELS = Path(__file__).with_name("models")


def rewritten(tmp_path, header=None, **members):
    """The fixture of format 1, with header keys and arrays replaced, or dropped by None."""
    with np.load(MODELS / "format-1.npz") as archive:
        arrays = dict(archive)
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    arrays |= {"header": np.frombuffer(text.encode(), np.uint8), **members}
    np.savez(tmp_path / "model.npz", **{k: v for k, v in arrays.items() if v is not None})
    return tmp_path / "model.npz"


@pytest.mark.parametrize(
    ("version", "kind"), [*((each, "") for each in range(1, FORMAT_VERSION + 1)), (2, "-surprise")]
)
def test_every_format_version_opens_and_computes_what_it_did(version, kind):
    model = edgeecg.load(MODELS / f"format-{version}{kind}.npz")
    x, *outputs = np.loadtxt(MODELS / f"format-{version}{kind}.txt", unpack=True)
    assert (model.name, model.notes) == ("every kind", {"seed": 0})
    assert max(stage.format_version for stage in model.stages) == version
    found = model.denoise(x, return_error=model.estimates_error)
    assert np.atleast_2d(found) == pytest.approx(np.array(outputs), abs=1e-6)


def test_the_fixtures_hold_every_kind_and_every_field():
    stages = [stage for path in MODELS.glob("*.npz") for stage in edgeecg.load(path).stages]
    held = {(stage.kind, name) for stage in stages for part in stage.parts() for name in part}
    assert held == {(kind, f.name) for kind, each in stage_classes().items() for f in fields(each)}


@dataclass(frozen=True, eq=False)
class ExtendedFir(Fir):
    gains: np.ndarray | None = since(FORMAT_VERSION, None)
    boost: int = since(FORMAT_VERSION, 0)


def test_a_new_field_changes_nothing_until_it_is_used(tmp_path, monkeypatch):
    def saved(stage):
        model = Model(360, [stage])
        model.save(tmp_path / "m.npz")
        again = edgeecg.load(tmp_path / "m.npz")
        assert again.digest == model.digest
        with np.load(tmp_path / "m.npz") as archive:
            version = json.loads(archive["header"].tobytes())["format_version"]
        return version, model.digest, (tmp_path / "m.npz").read_bytes()

    before = saved(Fir(np.ones(3), 1))
    monkeypatch.setitem(stage_classes(), "fir", ExtendedFir)
    assert saved(ExtendedFir(np.ones(3), 1)) == before
    assert before[0] == 1
    for used in ({"boost": 2}, {"gains": np.zeros(1)}):
        version, digest, _ = saved(ExtendedFir(np.ones(3), 1, **used))
        assert (version, digest == before[1]) == (FORMAT_VERSION, False)


def test_saving_loses_nothing_and_repeats_its_bytes(tmp_path):
    model = edgeecg.load("gru-tiny", 250)
    model.save(tmp_path / "a")
    again = edgeecg.load(tmp_path / "a")
    again.save(tmp_path / "b")
    assert (again.digest, again.name, again.notes) == (model.digest, model.name, model.notes)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


@pytest.mark.parametrize(
    ("header", "members", "message"),
    [
        ({"format_version": 99}, {}, "format version 99.*Upgrade"),
        ({"format_version": "1"}, {}, "version is not valid"),
        ({"format": "other"}, {}, "not a model file"),
        ({"fs": float("nan")}, {}, "rate must be"),
        ({"name": 5}, {}, "no valid name"),
        ({"stages": [{"kind": "os.system"}]}, {}, "does not know"),
        ({"stages": [{"kind": "base"}]}, {}, "does not know"),
        ({"stages": [{"kind": "median", "span_samples": 10**12 + 1}]}, {}, "span_samples"),
        ({"stages": [{"kind": "median", "span_samples": 3}] * 99}, {}, "over 32 stages"),
        ({}, {"0.a": np.array([-2.0, 1.0])}, "unstable"),
        ({}, {"0.b": np.array([1, np.nan, 0])}, "not finite"),
        ({}, {"0.b": np.zeros((3, 1))}, "has shape"),
        ({}, {"0.b": None}, "missing or unknown field"),
        ({}, {"0.b": np.array([print, 1, 2], object)}, "pickles are never loaded"),
        ({}, {"extra": np.zeros(1)}, "belongs to no stage"),
        ({}, {"6.head": np.zeros((3, 4))}, "Invalid gru stage: head"),
    ],
)
def test_a_wrong_file_is_refused_by_its_cause(tmp_path, header, members, message):
    with pytest.raises(EdgeEcgError, match=message):
        edgeecg.load(rewritten(tmp_path, header, **members))


def test_an_array_that_claims_a_huge_size_costs_no_memory(tmp_path):
    claim = io.BytesIO()
    layout = {"descr": "<f8", "fortran_order": False, "shape": (10**9,)}
    np.lib.format.write_array_header_1_0(claim, layout)
    path = rewritten(tmp_path, **{"2.taps": None})
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("2.taps.npy", claim.getvalue() + bytes(20_000_000))
    tracemalloc.start()
    with pytest.raises(EdgeEcgError, match="over the limit"):
        edgeecg.load(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5_000_000


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(place=st.floats(0, 0.9999), flip=st.integers(0, 255))
def test_damage_is_refused_or_harmless(tmp_path, place, flip):
    content = bytearray((MODELS / "format-1.npz").read_bytes())
    at = int(place * len(content))
    content[at] ^= flip
    (tmp_path / "m.npz").write_bytes(content if flip else content[:at])
    try:
        digest = edgeecg.load(tmp_path / "m.npz").digest
    except EdgeEcgError:
        return
    assert digest == edgeecg.load(MODELS / "format-1.npz").digest


def test_a_model_that_could_not_be_opened_is_not_saved(tmp_path):
    with pytest.raises(EdgeEcgError, match="Cannot save"):
        Model(360, [Fir(np.ones(1), 0)], notes={"text": "x" * 2_000_000}).save(tmp_path / "m.npz")
    assert not list(tmp_path.iterdir())


def test_names_and_rates_that_do_not_exist(tmp_path):
    with pytest.raises(EdgeEcgError, match="one of: unet, gru, gru-tiny"):
        edgeecg.load("lstm")
    with pytest.raises(EdgeEcgError, match="125 to 1000 Hz, not 2000"):
        edgeecg.load("gru", 2000)
    with pytest.raises(EdgeEcgError, match="for 250 Hz, not 360"):
        edgeecg.load(MODELS / "format-1.npz", 360)
    with pytest.raises(EdgeEcgError, match="Cannot read"):
        edgeecg.load(tmp_path)


def test_info_describes_a_file_and_lists_the_pretrained(cli, tmp_path):
    done = cli(
        "info", rewritten(tmp_path, {"notes": {"a": "\x1b[2J"}}), "--json", tmp_path / "i.json"
    )
    assert done.status == 0
    assert "\x1b" not in done.out
    facts = json.loads((tmp_path / "i.json").read_text())
    assert [stage["kind"] for stage in facts["stages"]] == [
        s.kind for s in edgeecg.load(MODELS / "format-1.npz").stages
    ]
    assert "gru-tiny" in cli("info").out
