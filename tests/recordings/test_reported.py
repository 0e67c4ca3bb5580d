"""Files of the kinds in public bug reports: each gives the right values, or its true cause."""

import edfio
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from edgeecg import EdgeEcgError, EdgeEcgWarning, read
from edgeecg.recordings import Recording, Source, open_leads
from edgeecg.recordings.writers import write


def timed(values, fs=250):
    return [f"{n / fs:.3f},{value:.3f}" for n, value in enumerate(values)]


@pytest.mark.parametrize(
    "time", [lambda n: f"{n / 250:.3f}", lambda n: str(4 * n)], ids=["s", "ms"]
)
def test_decimal_commas_among_separating_commas(time, mv, saved):
    rows = [f"{time(n)},{value:.3f}".replace(".", ",") for n, value in enumerate(mv)]
    with pytest.raises(EdgeEcgError, match="decimal commas"):
        read(saved("time,ecg", rows))


@pytest.mark.parametrize("more", ["{}", "{},1", "{},ok"])
def test_unnamed_last_columns_are_not_the_ecg(more, mv, slow, saved):
    rows = [f"{row},{more.format(other)}" for row, other in zip(timed(mv), slow, strict=True)]
    assert_allclose(read(saved("time,ecg_mV", rows)).samples, mv)


def test_an_unnamed_first_column_that_the_file_shows(mv, saved):
    rows = [f'"{n + 1}",{row}' for n, row in enumerate(timed(mv))]  # As R writes row names.
    found = read(saved('"time","ecg_mV"', rows))
    assert found.fs == 250
    assert_allclose(found.samples, mv)


@pytest.mark.parametrize("every", [2, 73, 10**6])
def test_rows_that_leave_out_their_empty_last_cells(every, mv, saved):
    rows = [row + ",72,830" * (n % every == 1) for n, row in enumerate(timed(mv))]
    found = read(saved("time,ecg_mV,hr,rr", rows))
    assert found.fs == 250
    assert_allclose(found.samples, mv)


@pytest.mark.parametrize("time", ["about 0.000", "\uff10\uff0e\uff10\uff10\uff10"], ids=range(2))
def test_a_garbled_first_time_loses_no_sample(time, mv, saved, read_aloud):
    result = read_aloud(saved("time,ecg_mV", f"{time},{mv[0]}", timed(mv)[1:]))
    assert (result.recording.fs, bool(result.warned)) == (250, True)
    assert_allclose(result.recording.samples, mv)


@pytest.mark.parametrize("heading", ["Ecg M V", "ecg_m_V"])
def test_millivolts_spelled_apart_are_not_volts(heading, mv, saved):
    assert_allclose(read(saved(f"time,{heading}", timed(mv))).samples, mv)


def test_a_minus_sign_after_its_number(mv, saved):
    rows = [f"{n / 250},{abs(value)}{'-' * int(value < 0)}" for n, value in enumerate(mv)]
    with pytest.raises(EdgeEcgError, match="with the sign last"):
        read(saved("time,ecg_mV", rows))


def test_a_packet_in_another_column_is_passed_over(mv, saved):
    rows = [f'{row},"[1, 2, 3, 4, 5, 6]"' for row in timed(mv)]
    assert_allclose(read(saved("time,ecg_mV,acc", rows)).samples, mv)


@pytest.mark.parametrize("stray", [7, 600])
def test_bytes_after_an_edfs_last_record(stray, mv, tmp_path, read_aloud):
    path = tmp_path / "a.edf"
    edfio.Edf([edfio.EdfSignal(mv, 250, label="ECG", physical_dimension="mV")]).write(path)
    path.write_bytes(path.read_bytes() + b"\x55" * stray)
    result = read_aloud(path)
    assert f"{stray} bytes after the last record" in result.warned
    assert_allclose(result.recording.samples, mv, atol=1e-4)


@pytest.mark.parametrize("folder", ["data/", "/mnt/old/", "C:\\old\\"])
def test_a_wfdb_header_that_names_a_folder_that_it_has_left(folder, mv, tmp_path):
    header = tmp_path / "a.hea"
    write(header, [Source.of(Recording(mv, 250))])
    header.write_text(header.read_text().replace("a.dat", f"{folder}a.dat"))
    assert_allclose(read(header).samples, mv, atol=1e-3)


def test_all_channels_where_none_is_an_ecg(saved):
    noise = np.random.default_rng(1).normal(size=(1000, 2)).round(3)
    path = saved("EMG1 (mV),EMG2 (mV)", (f"{a},{b}" for a, b in noise))
    with pytest.warns(EdgeEcgWarning, match="every channel was taken"):
        leads = open_leads(path, fs=250, channel="all")
    assert_allclose([lead.load().samples for lead in leads], noise.T)


def test_a_rate_too_slow_for_an_ecg(mv, saved):
    rows = [f"{1.7e9 + n / 35:.4f},{value}" for n, value in enumerate(mv)]
    with pytest.raises(EdgeEcgError, match=r"35 Hz.*too slow for an ECG"):
        read(saved("Timestamp,ecg", rows))


def test_a_workbook_with_negatives_in_parentheses(mv, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "ecg"])
    for n, value in enumerate(mv - np.median(mv)):
        book.active.append([n / 250, f"({-value:.3f})" if value < 0 else value])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(EdgeEcgError, match="negative numbers in parentheses"):
        read(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda x: np.full(len(x), 512), "flat line"),
        (lambda x: np.r_[x, np.zeros(1500, int)], "dropped to zeros by 6."),
        (lambda x: x % 2**24, "24-bit counts were not sign-extended"),
        (lambda x: x % 2**16, "16-bit counts were not sign-extended"),
    ],
    ids=["constant", "zeros", "24 bits", "16 bits"],
)
def test_a_signal_that_is_no_ecg(spoil, said, counts, saved, read_aloud):
    centred = counts.astype(np.int64) - int(np.median(counts))
    assert read_aloud(saved("ecg", map(str, centred)), fs=250, gain=200).warned == ""
    assert said in read_aloud(saved("ecg", map(str, spoil(centred))), fs=250, gain=200).warned


@pytest.mark.parametrize(("unit", "encoding"), [("µV", "utf-8"), ("μV", "utf-8"), ("µV", "cp1252")])
def test_a_column_headed_microvolts_is_no_lead_called_v(unit, encoding, mv, saved, tmp_path):
    found = read(saved(f"time,{unit}", timed(1000 * mv), encoding=encoding))
    assert_allclose(found.samples, mv)
    write(tmp_path / "y.csv", [Source.of(found)])
    assert (tmp_path / "y.csv").read_text().startswith("time (s),ECG (mV)\n")
