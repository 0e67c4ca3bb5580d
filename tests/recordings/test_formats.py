"""EDF, MATLAB, NumPy and Excel files, each made here by its usual library."""

import datetime
import json

import edfio
import numpy as np
import openpyxl
import pytest
import scipy.io
from numpy.testing import assert_allclose

from edgeecg import EdgeEcgError, read
from edgeecg.recordings import open_leads


@pytest.fixture
def edf(mv, tmp_path):
    signals = [
        edfio.EdfSignal(np.sin(np.arange(60.0)), 10, label="Resp chest", physical_dimension="mV"),
        edfio.EdfSignal(1000 * mv, 250, label="ECG II", physical_dimension="uV"),
    ]
    patient = edfio.Patient(name="Jane_Doe", birthdate=datetime.date(1970, 1, 31))
    edfio.Edf(signals, patient=patient, annotations=[]).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_edf(mv, edf, in_pieces):
    assert (read(edf).lead, read(edf).fs) == ("ECG II", 250)
    assert_allclose(in_pieces(edf), mv, atol=1e-4)
    assert len(open_leads(edf, channel="all")) == 1


@pytest.mark.parametrize("reserved", [b"EDF+D", b"EDF+D by a recorder"])
def test_discontinuous_edf(reserved, mv, edf, read_aloud):
    content = edf.read_bytes().replace(b"EDF+C".ljust(44), reserved.ljust(44))
    edf.write_bytes(content.replace(b"+5\x14", b"+7\x14").replace(b"+4\x14", b"+6\x14"))
    result = read_aloud(edf)
    assert "2 s at 4.000 s" in result.warned
    assert_allclose(
        result.recording.samples, np.r_[mv[:1000], [np.nan] * 500, mv[1000:]], atol=1e-4
    )


def test_bdf(mv, tmp_path, in_pieces):
    signal = edfio.BdfSignal(mv, 250, label="EKG", physical_dimension="mV")
    edfio.Bdf([signal]).write(tmp_path / "a.bdf")
    assert_allclose(in_pieces(tmp_path / "a.bdf"), mv, atol=1e-6)


def test_discontinuous_bdf(mv, tmp_path, read_aloud):
    path = tmp_path / "a.bdf"
    signal = edfio.BdfSignal(mv, 250, label="EKG", physical_dimension="mV")
    edfio.Bdf([signal], annotations=[]).write(path)
    path.write_bytes(path.read_bytes().replace(b"BDF+C", b"BDF+D").replace(b"+5\x14", b"+6\x14"))
    expected = np.r_[mv[:1250], [np.nan] * 250, mv[1250:]]
    assert_allclose(read_aloud(path).recording.samples, expected, atol=1e-6)


def test_mat_with_and_without_its_side_file(mv, counts, tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", {"val": np.array([counts + 1024, -counts])}, format="4")
    with pytest.raises(EdgeEcgError, match=r"--fs.*--gain"):
        read(tmp_path / "m.mat")
    assert_allclose(read(tmp_path / "m.mat", fs=360, gain=200, channel=1).samples, -mv)
    (tmp_path / "m.info").write_text(
        "Sampling frequency: 360 Hz\nRow\tSignal\tGain\tBase\tUnits\n"
        "1\tECG I\t200\t1024\tmV\n2\tV1\t200\t0\tmV\n"
    )
    assert read(tmp_path / "m.info").fs == 360
    assert_allclose(read(tmp_path / "m.mat").samples, mv)


def test_mat_variables(mv, tmp_path):
    path = tmp_path / "m.mat"
    scipy.io.savemat(path, {"run": {"Fs": 500, "resp": mv * 0, "ecg_uV": 1000 * mv, "n": [1, 2]}})
    assert read(path).fs == 500
    assert_allclose(read(path).samples, mv)
    scipy.io.savemat(path, {"t": np.arange(len(mv)) / 250, "x": mv[:, None], "units": "mV"})
    assert read(path).fs == 250
    assert_allclose(read(path).samples, mv)


@pytest.mark.filterwarnings("ignore:.*by its shape")
def test_npy(mv, counts, tmp_path, read_aloud, in_pieces):
    path = tmp_path / "a.npy"
    for array in (counts, counts[:, None], np.array([counts, -counts]), np.c_[counts, -counts]):
        np.save(path, array)
        assert_allclose(in_pieces(path, fs=250, gain=200), mv)
    np.save(path, np.c_[np.arange(len(mv)) / 250, mv].astype(np.float32))
    assert read_aloud(path, unit="mV").recording.fs == 250
    for array in (np.array([{}]), np.zeros(0), np.zeros((2, 3, 4)), np.zeros(9, complex)):
        np.save(path, array)
        with pytest.raises(EdgeEcgError, match=r"a\.npy"):
            read(path, fs=250, unit="mV")


def save_workbook(path, mv):
    book = openpyxl.Workbook()
    book.active.append(["Age", 54])
    sheet = book.create_sheet()
    for row in (["Resting ECG"], [], [None, "Time", "ECG"], [None, None, "mV"]):
        sheet.append(row)
    for i, v in enumerate(mv):
        stamp = datetime.datetime(2024, 3, 1) + datetime.timedelta(milliseconds=4 * i)
        sheet.append([None, stamp, None if np.isnan(v) else v])
    book.save(path)


def test_workbook(mv, tmp_path):
    x = np.r_[mv[:300], np.nan, mv[300:600]]
    save_workbook(tmp_path / "a.xlsx", x)
    recording = read(tmp_path / "a.xlsx")
    assert recording.fs == 250
    assert_allclose(recording.samples, x)


@pytest.mark.parametrize("suffix", ["edf", "npy", "mat", "xlsx"])
@pytest.mark.parametrize("share", [0, 0.02, 0.7])
def test_truncated_files(suffix, share, mv, edf):
    np.save(edf.with_suffix(".npy"), mv)
    scipy.io.savemat(edf.with_suffix(".mat"), {"ecg": mv})
    save_workbook(edf.with_suffix(".xlsx"), mv[:5])
    path = edf.with_suffix(f".{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(EdgeEcgError, match="truncated" if share else "empty") as refusal:
        read(path, fs=250, unit="mV")
    assert "Jane" not in str(refusal.value)


@pytest.mark.parametrize(
    "flags",
    [
        {"fs": 0},
        {"fs": np.nan},
        {"gain": 0},
        {"unit": "mmHg"},
        {"unit": "V", "gain": 2},
        {"seconds": -1},
    ],
)
def test_bad_flags(flags, edf):
    with pytest.raises(EdgeEcgError, match=f"--{next(iter(flags))}"):
        read(edf, **flags)


def struct_array(**fields):
    rows = list(zip(*fields.values(), strict=True))
    return np.array(rows, dtype=[(name, object) for name in fields])


# From the ECG in mV and a slow wave, each at 250 Hz.
MAT_LAYOUTS = {
    "ecg-kit": lambda mv, slow: {
        "signal": np.c_[slow, 200 * mv + 1024],
        "header": {
            "recname": "Jane Doe",
            "desc": ["PPG", "II "],
            "freq": 250,
            "gain": [1, 0.2],
            "adczero": [0, 1024],
            "units": ["uV", "uV"],
        },
    },
    "cells of names": lambda mv, slow: {
        "data": np.array([slow, np.round(200 * mv) + 9]),
        "hdr": {
            "channel_names": np.array(["Resp", "ECG"], dtype=object),
            "gains": [1, 200],
            "baseline": [0, 9],
            "units": np.array(["V", "mV"], dtype=object),
            "Fs": [250, 250],
        },
    },
    "a gain already applied": lambda mv, slow: {
        "signal": np.c_[slow, mv],
        "Fs": 250,
        "info": struct_array(Description=["ABP", "V1"], Gain=[9, 200], Units=["mmHg", "mV"]),
    },
    "an amplifier's gain": lambda mv, _: {"ecg_uV": np.round(1000 * mv), "gain": 12, "fs": 250},
    "a struct for each sensor": lambda mv, slow: {
        "ecg": {"data": mv, "fs": 250, "unit": "mV"},
        "ppg": {"data": np.tile(slow, 2), "fs": 500, "unit": "V"},
    },
    "an array of structs": lambda mv, slow: {
        "channel": struct_array(
            name=["EMG", "ECG"], values=[np.tile(slow, 2), mv], fs=[500, 250], units=["V", "mV"]
        )
    },
    "AcqKnowledge": lambda mv, slow: {
        "data": np.c_[slow, mv],
        "labels": ["RSP100C", "ECG100C"],
        "units": ["Volts", "mV   "],
        "isi": 4.0,
        "isi_units": "ms",
    },
    "a patient's name": lambda mv, _: {"name": "Jane Doe", "x": mv, "fs": 250, "unit": "mV"},
}


@pytest.mark.parametrize("layout", MAT_LAYOUTS)
def test_mat_layouts(layout, mv, slow, tmp_path):
    scipy.io.savemat(tmp_path / "m.mat", MAT_LAYOUTS[layout](mv, slow))
    recording = read(tmp_path / "m.mat")
    assert recording.fs == 250
    assert_allclose(recording.samples, mv, atol=1e-9)
    assert "Jane" not in f"{recording.lead} {recording.notes}"


@pytest.mark.parametrize("indent", [None, 1])
def test_json_arrays_are_never_joined(indent, mv, slow, saved):
    fields = {"fs": 250, "resp": slow.tolist(), "ecg_mV": mv.tolist()}
    samples = [{"t": i / 250, "ecg_mV": v} for i, v in enumerate(mv)]
    for content in (fields, samples):
        recording = read(saved(json.dumps(content, indent=indent), name="a.json"))
        assert recording.fs == 250
        assert_allclose(recording.samples, mv)


def test_a_table_under_a_line_of_json_is_a_table(mv, saved):
    assert_allclose(read(saved('{"fs": 250}', map(str, mv)), unit="mV").samples, mv)


@pytest.mark.parametrize(
    ("name", "content", "named"),
    [
        ("a.ecg", bytes(16) + b"SCPECG" + bytes(99), "SCP-ECG.*save2gdf"),
        ("a.scp", bytes(199), "SCP-ECG"),
        ("a.h5", b"\x89HDF\r\n\x1a\n" + bytes(99), "HDF5.*h5py"),
        ("a.mat", b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM", r"7\.3.*-v7"),
        ("a.xml", b"<restingecgdata><a>1 2</a></restingecgdata>", "Philips XML.*aECG"),
        ("a.txt", b'<?xml version="1.0"?>\n<a>\n<b>\n1\n2\n3\n</b></a>', "is XML.*aECG"),
        ("a.json", b'{"fs": 360, "samples": 9}', "is JSON.*CSV"),
        ("a.json", json.dumps([{"t": 1, "ecg": [1, 2]}] * 60).encode(), "is JSON.*CSV"),
    ],
    ids=range(8),
)
def test_formats_that_are_not_read_are_named(name, content, named, tmp_path):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(EdgeEcgError, match=named):
        read(tmp_path / name, fs=250, unit="mV")
