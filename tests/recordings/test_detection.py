"""Which reader a file gets when two could claim it, in the order that `reader_of` states."""

import pytest

from edgeecg import EdgeEcgError
from edgeecg.recordings.detection import reader_of
from edgeecg.recordings.formats.file_start import FileStart

BINARY = bytes(range(256)) * 4
DICOM, ISHNE, EDF = bytes(128) + b"DICM" + BINARY, b"ISHNE1.0" + BINARY, b"0       " + BINARY
ZIP, SCP = b"PK\x03\x04" + BINARY, bytes(16) + b"SCPECG" + BINARY
LABVIEW = b"LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nX_Value\tECG\n"
TABLE = b"1\t2\n3\t4\n"


def reader(name, content, folder):
    (folder / "sub-1_physio.json").write_text('{"Columns": ["a", "b"]}')
    (folder / name).write_bytes(content)
    return reader_of(FileStart(folder / name))[0].__module__.rpartition(".")[2]


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        pytest.param("a.edf", DICOM, "dicom", id="mark before suffix"),
        pytest.param("a.acq", ISHNE, "ishne", id="mark before binary suffix"),
        pytest.param("sub-1_physio.tsv", ISHNE, "ishne", id="mark before sidecar"),
        pytest.param("a.npy", EDF, "npy", id="suffix before start"),
        pytest.param("a.acq", EDF, "acq", id="binary suffix before start"),
        pytest.param("a.edf", LABVIEW, "edf", id="suffix before instrument"),
        pytest.param("a.xlsx", ZIP, "workbook", id="suffix before refusal"),
        pytest.param("a.rec", EDF, "edf", id="start under another name"),
        pytest.param("a.csv", ZIP, "workbook", id="start before refusal"),
        pytest.param("sub-1_physio.tsv", LABVIEW, "bids", id="sidecar before instrument"),
        pytest.param("a.xml", b"<RestingECG><a/></RestingECG>", "muse", id="instrument first"),
        pytest.param("a.txt", LABVIEW, "labview", id="instrument before text"),
        pytest.param("a.txt", b'{"ecg": [1, 2]}', "json_arrays", id="json before text"),
        pytest.param("a.acq", TABLE, "text", id="text under a binary suffix"),
        pytest.param("a.txt", b"0       1\n1       2\n", "text", id="text that starts as edf"),
        pytest.param("sub-2_physio.tsv", TABLE, "text", id="another subject's sidecar"),
    ],
)
def test_the_first_rule_that_fits_decides(name, content, expected, tmp_path):
    assert reader(name, content, tmp_path) == expected


@pytest.mark.parametrize("name", ["a.mat", "a.csv", "a.json"])
def test_a_format_that_is_not_read_is_refused_under_any_name(name, tmp_path):
    with pytest.raises(EdgeEcgError, match="SCP-ECG"):
        reader(name, SCP, tmp_path)
