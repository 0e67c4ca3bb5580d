"""WFDB records: those that the wfdb package writes, and legal ones that it cannot read."""

import functools
import http.server
import threading

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from edgeecg import EdgeEcgError, EdgeEcgWarning, read
from edgeecg.recordings import expand, files_behind, open_leads, open_source


@pytest.fixture
def record(tmp_path):
    def save(header, data=None, name="r"):
        (tmp_path / f"{name}.hea").write_text(header + "\n", "utf-8")
        if data is not None:
            (tmp_path / f"{name}.dat").write_bytes(data.tobytes())
        return tmp_path / name

    return save


@pytest.mark.parametrize("form", ["212", "16", "516"])
def test_wfdb_by_any_of_its_names(form, mv, tmp_path, in_pieces):
    x = np.column_stack([np.linspace(60, 70, len(mv)), mv])
    x[5, 1] = np.nan
    about = {"fmt": [form] * 2, "adc_gain": [10, 200], "baseline": [0, 9], "write_dir": tmp_path}
    wfdb.wrsamp("r", 360, ["mmHg", "mV"], ["ABP", "MLII"], x, **about)
    (tmp_path / "r.atr").write_bytes(b"\0\0")
    for name in ("r", "r.hea", "r.dat", "r.atr"):
        assert_allclose(in_pieces(tmp_path / name), x[:, 1])
    assert len(read(tmp_path / "r", seconds=2).samples) == 720
    assert expand([tmp_path, tmp_path / "r.dat"]) == [tmp_path / "r.hea"]
    with pytest.raises(EdgeEcgError, match="not V, mV or uV"):
        read(tmp_path / "r", channel="ABP")


def test_wfdb_frames_are_not_averaged(mv, counts, record, in_pieces):
    data = np.column_stack([counts.reshape(-1, 4), counts[::4] * 0])
    path = record("r 2 125 375\nr.dat 16x4 200 16 0 0 0 0 II\nr.dat 16 1/NU 16 0 0 0 0 RESP", data)
    assert read(path).fs == 500
    assert_allclose(in_pieces(path), mv)


def test_wfdb_skew(mv, counts, record, in_pieces):
    header = "r 2 250 1500\nr.dat 16 200 16 0 0 0 0 I\nr.dat 16:3 200 16 0 0 0 0 II"
    path = record(header, np.column_stack([counts, counts]))
    assert_allclose(in_pieces(path), mv)
    assert_allclose(in_pieces(path, channel=1), np.r_[mv[3:], [np.nan] * 3])


def test_wfdb_first_differences(mv, counts, record, in_pieces):
    steps = np.diff(counts, prepend=counts[0]).astype("i1")
    assert_allclose(
        in_pieces(record(f"r 1 250 1500\nr.dat 8 200 12 0 {counts[0]} 0 0 II", steps)), mv
    )


@pytest.mark.parametrize("length", ["1500", ""])
def test_wfdb_microvolts_and_unstated_length(length, mv, counts, record, in_pieces):
    assert_allclose(in_pieces(record(f"r 1 250 {length}\nr.dat 16 0.2/µV", counts)), mv)


def test_wfdb_segments(mv, counts, record, tmp_path, in_pieces):
    record("a 1 250 1500\na.dat 16 200/mV 16 0 0 0 0 II", counts, "a")
    both = "b 2 250 1500\nb.dat 16 1/mV 16 0 0 0 0 V\nb.dat 16 0.1/uV 16 0 0 0 0 II"
    record(both, np.column_stack([counts * 0, counts]), "b")
    record("l 2 250 0\n~ 0 200/mV 16 0 0 0 0 II\n~ 0 200/mV 16 0 0 0 0 V", name="l")
    varied = record("r/4 2 250 3100\nl 0\na 1500\n~ 100\nb 1500")
    assert_allclose(in_pieces(varied), np.r_[mv, [np.nan] * 100, 2 * mv])
    assert expand([tmp_path]) == [tmp_path / "r.hea"]
    assert_allclose(in_pieces(record("r/2 1 250 3000\na 1500\na 1500")), np.r_[mv, mv])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("r 1 250 1501\nr.dat 16 200", "truncated"),
        ("r 1 250 99999999999999\nr.dat 16 200", "truncated"),
        ("r 2 250 100\nr.dat 16 200", "truncated"),
        ("r 1 250 100\nother.dat 16 200", "other.dat"),
        ("r 1 250,5 100\nr.dat 16 200", "not a number"),
        ("r 1 250 100\nr.dat 16 200,5/mV", "not a number"),
        ("r 1 250 100\nr.dat 17 200", "damaged"),
        ("r 1 250 100\n../other.dat 16 200", "outside its folder"),
        ("r 1 250 100\n~ 0 200 16 0 0 0 0 II", "empty"),
        ("r/1 1 250 100\nr 100", "not the segment"),
        ("r 0 250", "no signals"),
        ("# only a remark", "empty"),
    ],
)
def test_bad_wfdb(header, cause, counts, record):
    with pytest.raises(EdgeEcgError, match=cause):
        read(record(header, counts))


def test_physionet_is_fetched_once(mv, counts, tmp_path, monkeypatch):
    site = tmp_path / "site"
    (site / "toydb/1.0.0").mkdir(parents=True)
    (site / "toydb/index.html").write_text("<p>Version: 1.0.0</p>")
    (site / "toydb/1.0.0/7.hea").write_text("7 1 250 1500\n7.dat 16 200 16 0 0 0 0 II\n")
    (site / "toydb/1.0.0/7.dat").write_bytes(counts.tobytes())
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        url = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(wfdb.io.download, "PN_CONTENT_URL", url)
        monkeypatch.setattr(wfdb.io.download.config, "db_index_url", url)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            assert_allclose(read("toydb/7").samples, mv)
            with pytest.raises(EdgeEcgError, match="no such file"):
                read("toydb/8")
        finally:
            server.shutdown()
    assert_allclose(read("toydb/7.hea").samples, mv)
    with pytest.raises(EdgeEcgError, match="cannot be reached"):
        read("toydb/9")
    with pytest.raises(EdgeEcgError, match="There is no file"):
        read("data/7")


@pytest.mark.parametrize("form", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
@pytest.mark.filterwarnings("ignore:The amplitude")
def test_every_storage_format_agrees_with_the_wfdb_package(form, record, in_pieces):
    data = np.random.default_rng(form).integers(0, 256, 6005, dtype=np.uint8)
    data[8::4] &= 0x3F if form == 311 else 0xFF  # Its top two bits are unused, and zero.
    lines = [f"r.dat {form}+5 200(7) 12 0 3 0 0 {name}" for name in ("I", "II", "III")]
    path = record("\n".join(["r 3 250 401", *lines]), data)
    expected = wfdb.rdrecord(path).p_signal
    for channel in range(3):
        assert_array_equal(in_pieces(path, channel=channel), expected[:, channel])


LEGAL_HEADERS = {
    "length 0": "r 1 360 0\nr.dat 16 200",
    "rate with an exponent": "r 1 3.6e2 1500\nr.dat 16 200",
    "counter and date": "r 1 360/720(5) 1500 9:00:00 1/3/2024\nr.dat 16 200",
    "gain with an exponent": "r 1 360 1500\nr.dat 16 2E2/mV",
    "signs": "r 1 +360 1500\nr.dat 16 +200(+0) 12 +5 +0",
    "further lines": "r 1 360 1500\nr.dat 16 200\nr.dat 16 100\nother.dat 16",
    "subfolder": "r 1 360 1500\nsub/r.dat 16 200",
    "null signal first": "r 2 360 1500\n~ 0 200 12 0 0 0 0 I\nr.dat 16 200 12 0 0 0 0 II",
    "null signal with a name": "r 2 360\nr.dat 16 200 12 0 0 0 0 I\nnone 0 200 12 0 0 0 0 II",
    "tabs and comments": "# a\r\nr\t1\t360\r\n\r\n  # b\r\nr.dat\t16x1:0+0\t200",
}


@pytest.mark.parametrize("name", LEGAL_HEADERS)
def test_legal_headers(name, mv, counts, record, tmp_path, in_pieces):
    (tmp_path / "sub").mkdir()
    counts.tofile(tmp_path / "sub/r.dat")
    path = record(LEGAL_HEADERS[name], counts)
    assert read(path).fs == 360
    assert_allclose(in_pieces(path), mv)
    assert len(open_leads(path, channel="all")) == 1
    assert all(file.is_file() for file in files_behind(path))


def test_baseline(mv, counts, record):
    for fields in ("200(+5)/mV 12 99", "200 12 5"):
        assert_allclose(read(record(f"r 1 360\nr.dat 16 {fields}", counts + 5)).samples, mv)


@pytest.mark.parametrize("skew", ["", ":3"])
def test_a_wrong_checksum_warns_once_all_is_read(skew, counts, record):
    long = np.tile(counts, 100)
    total = int(long.sum(dtype=np.int16))

    def with_checksum(checksum):
        return record(f"r 1 360 {len(long)}\nr.dat 16{skew} 200 16 0 0 {checksum} 0 II", long)

    read(with_checksum(total))
    read(with_checksum(total % 2**16))
    read(with_checksum(total + 1), seconds=5)
    source = open_source(with_checksum(total + 1))
    with pytest.warns(EdgeEcgWarning, match="checksum") as caught:
        list(source.chunks(1000)), source.load()
    assert len(caught) == 1


def test_a_lead_that_the_first_segment_lacks(mv, counts, record, read_aloud, in_pieces):
    record("a 1 250 1500\na.dat 16 200 16 0 0 0 0 V", counts, "a")
    both = "b 2 250 1500\nb.dat 16 200 16 0 0 0 0 V\nb.dat 16 100 16 0 0 0 0 II"
    record(both, np.column_stack([counts, counts]), "b")
    lines = [f"~ 0 200 16 0 0 0 0 {name}" for name in ("I", "II", "V")]
    record("\n".join(["l 3 250 0", *lines]), name="l")
    path = record("r/3 3 250 3000\nl 0\na 1500\nb 1500")
    assert read(path).lead == "V"
    assert_allclose(read(path).samples, np.r_[mv, mv])
    assert_allclose(in_pieces(path, channel="II"), np.r_[mv * np.nan, 2 * mv])
    assert [lead.lead for lead in open_leads(path, channel="all")] == ["II", "V"]
    assert "missing throughout" in read_aloud(path, channel="II", seconds=2).warned
