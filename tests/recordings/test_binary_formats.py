"""DICOM, BIOPAC, ISHNE and BIDS, each read with no flags from a file that is written here."""

import gzip
import json
import struct
import subprocess
import sys

import numpy as np
import pydicom
import pytest
from numpy.testing import assert_allclose

from edgeecg import EdgeEcgError, read
from edgeecg.recordings import open_leads

NAME, NUMBER = "Doe^Jane", "MRN4711"


def dataset(**attributes):
    made = pydicom.Dataset()
    made.update(attributes)
    return made


def waveform(counts, leads, originality="ORIGINAL", **more):
    channels = [
        dataset(
            ChannelSourceSequence=[dataset(CodeMeaning=lead)],
            ChannelLabel=NAME,
            ChannelSensitivity="2.5",
            ChannelSensitivityCorrectionFactor="2",
            ChannelSensitivityUnitsSequence=[dataset(CodeValue="uV")],
            ChannelBaseline="100",
        )
        for lead in leads
    ]
    return dataset(
        WaveformOriginality=originality,
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=len(counts),
        SamplingFrequency="500",
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=counts.astype("<i2").tobytes(),
        **more,
    )


def save_dicom(path, groups, syntax=pydicom.uid.ExplicitVRLittleEndian):
    file = dataset(PatientName=NAME, PatientID=NUMBER, WaveformSequence=groups)
    file.SOPClassUID, file.SOPInstanceUID = pydicom.uid.TwelveLeadECGWaveformStorage, "1.2.3"
    file.file_meta = pydicom.FileMetaDataset()
    file.file_meta.TransferSyntaxUID = syntax
    file.save_as(path, enforce_file_format=True)
    return path


def save_acq(path, channels):
    """As AcqKnowledge 3.8 does, at 500 Hz. A channel is its name, unit, divider and values."""
    head = bytearray(1944)
    struct.pack_into("<iih", head, 2, 41, len(head), len(channels))
    struct.pack_into("<d", head, 16, 2.0)
    types, samples = b"", []
    for index, (name, unit, divider, values) in enumerate(channels):
        own = bytearray(254)
        struct.pack_into("<ih40s", own, 0, len(own), index, name.encode())
        struct.pack_into("<20sidd", own, 68, unit.encode(), len(values), 0.005, 0.1)
        struct.pack_into("<h", own, 108, index)
        struct.pack_into("<h", own, 250, divider)
        head += own
        types += struct.pack("<hh", values.itemsize, 1 if values.dtype.kind == "f" else 2)
        samples += [(at * divider, index, value.tobytes()) for at, value in enumerate(values)]
    data = b"".join(value for *_, value in sorted(samples))
    no_markers, no_journal = bytes(8), b"\x44\x33\x22\x11" + bytes(6)
    path.write_bytes(head + struct.pack("<hh", 4, 0) + types + data + no_markers + no_journal)
    return path


def save_ishne(path, counts, stated=None, kinds=(6, 11)):
    head = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", head, 10, 6, len(counts) if stated is None else stated, 522, 528)
    struct.pack_into("<40s40s20s", head, 28, NAME.encode(), NAME.encode(), NUMBER.encode())
    struct.pack_into("<3h", head, 156, 2, *kinds)
    struct.pack_into("<2h", head, 206, 5000, 2500)
    struct.pack_into("<h", head, 272, 200)
    path.write_bytes(head + b"remark" + np.c_[counts, -counts].astype("<i2").tobytes())
    return path


def save_bids(path, columns, sidecar=None, **about):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = "".join("\t".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    path.write_bytes(gzip.compress(rows.replace("nan", "n/a").encode()))
    about = {"SamplingFrequency": 250, "Columns": ["respiratory", "cardiac"], **about}
    (sidecar or path.with_suffix("").with_suffix(".json")).write_text(json.dumps(about))
    return path


@pytest.mark.parametrize(
    "syntax", ["ImplicitVRLittleEndian", "ExplicitVRLittleEndian", "DeflatedExplicitVRLittleEndian"]
)
def test_dicom_gives_the_rhythm_strip_and_not_the_median_beat(syntax, mv, counts, tmp_path):
    leads, both = ["Lead I (Einthoven)", "Lead aVR"], np.c_[counts, -counts]
    groups = [waveform(both[:600], leads, "DERIVED"), waveform(both, leads)]
    path = save_dicom(tmp_path / "IM0001", groups, getattr(pydicom.uid, syntax))
    first, second = (lead.load() for lead in open_leads(path, channel="all"))
    assert (first.lead, second.lead, first.fs) == ("I", "aVR", 500)
    assert_allclose([first.samples, second.samples], [0.1 + mv, 0.1 - mv], atol=1e-9)
    assert len(read(path, channel="I (derived)").samples) == 600


def test_dicom_padding_is_missing(mv, counts, tmp_path, read_aloud):
    counts[1400:] = -32768
    group = waveform(counts, ["Lead II"])
    group.add_new("WaveformPaddingValue", "OW", counts[-1].tobytes())
    found = read_aloud(save_dicom(tmp_path / "a.dcm", [group])).recording
    assert_allclose(found.samples, np.r_[0.1 + mv[:1400], [np.nan] * 100], atol=1e-9)


def test_dicom_with_no_waveform(tmp_path):
    with pytest.raises(EdgeEcgError, match="holds no waveform"):
        read(save_dicom(tmp_path / "a.dcm", []))


def test_acq_channels_keep_their_own_rates(mv, counts, tmp_path):
    eda = np.linspace(1, 2, 2 * len(counts))
    channels = [("EDA", "microsiemens", 1, eda), ("EKG - ERS100C", "mV", 2, counts)]
    found = read(save_acq(tmp_path / "a.acq", channels))
    assert (found.lead, found.fs) == ("EKG - ERS100C", 250)
    assert_allclose(found.samples, 0.1 + mv, atol=1e-9)


def test_acq_whose_channels_ran_into_each_other(counts, tmp_path):
    fading = 0.7 ** np.arange(len(counts))
    channels = [("EDA", "V", 1, fading), ("ECG", "mV", 1, counts)]
    assert read(save_acq(tmp_path / "a.acq", channels)).lead == "ECG"
    fading[:] = 1
    fading[1000:] = np.frombuffer(np.random.default_rng(1).bytes(4000), "<f8")
    with pytest.raises(EdgeEcgError, match=r"damaged from 2\.0 s on"):
        read(save_acq(tmp_path / "a.acq", channels))


@pytest.mark.parametrize(
    ("stated", "length", "said"),
    [(1500, 1500, ""), (3000, 1500, ""), (9000, 1500, "header states"), (1400, 1400, "left out")],
)
def test_ishne(stated, length, said, mv, counts, tmp_path, read_aloud):
    path = save_ishne(tmp_path / "a.ecg", counts, stated)
    first, second = read_aloud(path), read_aloud(path, channel="V1")
    assert (first.recording.lead, first.recording.fs) == ("II", 200)
    assert (said in first.warned, bool(first.warned)) == (True, bool(said))
    assert_allclose(first.recording.samples, mv[:length], atol=1e-9)
    assert_allclose(second.recording.samples, -mv[:length] / 2, atol=1e-9)


@pytest.mark.parametrize("suffix", [".tsv.gz", ".json"])
def test_bids_by_either_file(suffix, mv, slow, tmp_path, read_aloud):
    x = np.r_[mv[:700], np.nan, mv[701:]]
    save_bids(tmp_path / "sub-01_physio.tsv.gz", [slow, 1000 * x], cardiac={"Units": "uV"})
    found = read_aloud(tmp_path / f"sub-01_physio{suffix}").recording
    assert (found.lead, found.fs) == ("cardiac", 250)
    assert_allclose(found.samples, x)


def test_bids_with_one_json_for_many_runs(mv, slow, tmp_path):
    table = tmp_path / "sub-01" / "func" / "sub-01_task-rest_run-1_physio.tsv.gz"
    save_bids(table, [slow, mv], tmp_path / "task-rest_physio.json", cardiac={"Units": "mV"})
    assert_allclose(read(table).samples, mv)
    with pytest.raises(EdgeEcgError, match=r"Name the _physio\.tsv\.gz"):
        read(tmp_path / "task-rest_physio.json")


def test_bids_doubts(mv, slow, tmp_path, read_aloud):
    path = tmp_path / "sub-01_physio.tsv.gz"
    assert "pulse wave" in read_aloud(save_bids(path, [mv, slow]), unit="mV").warned
    with pytest.raises(EdgeEcgError, match=r"has 3 column.*names 2"):
        read(save_bids(path, [slow, mv, mv]))


@pytest.fixture(params=["a.dcm", "a.acq", "a.ecg"])
def binary(request, counts, tmp_path):
    path = tmp_path / request.param
    if path.suffix == ".dcm":
        return save_dicom(path, [waveform(counts, [NAME])])
    if path.suffix == ".acq":
        return save_acq(path, [("ECG", "mV", 1, counts)])
    return save_ishne(path, counts)


def test_nothing_of_the_patient_reaches_an_output(binary, cli, tmp_path):
    out = tmp_path / "out"
    done = cli("denoise", "fir", binary, "-o", out / "y.edf", "--json", out / "y.json")
    refused = cli("denoise", "fir", binary, "-o", out / "z.csv", "--channel", "absent")
    assert (done.status, refused.status) == (0, 2)
    said = [done.out, done.err, refused.err, *(f.read_text("latin-1") for f in out.iterdir())]
    assert not [word for word in ("Doe", "Jane", NUMBER) if word in "".join(said)]


@pytest.mark.parametrize("kept", [140, 400])
def test_a_file_that_was_cut_short(kept, binary):
    binary.write_bytes(binary.read_bytes()[:kept])
    with pytest.raises(EdgeEcgError, match=r"truncated|holds no waveform"):
        read(binary)


def test_no_formats_library_is_imported_for_another_format(mv, saved):
    script = "import sys, edgeecg; edgeecg.read(sys.argv[1], fs=250); print(*sys.modules)"
    command = [sys.executable, "-c", script, saved("ecg_mV", map(str, mv))]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"pydicom", "bioread"} & set(modules)
