"""Coefficient files are read as what they are, or refused."""

import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat

from edgeecg import EdgeEcgError
from edgeecg.importing.filter_files import read_filter

TAPS = [0.125, -0.25, 0.5, 0.75]
SOS = signal.butter(4, 40, fs=360, output="sos")
CMSIS = np.c_[SOS[:, :3], -SOS[:, 4:]]


@pytest.mark.parametrize(
    "text",
    [
        "0,125\t-0,25\t0,5\t0,75",
        "0,125\n-0,25\n0,5\n0,75\n",
        'My filter\n\nn,tap\n0,"0,125"\n1,"-0,25"\n2,"0,5"\n3,"0,75"',
        "n;tap\r\n1;0,125\r\n2;-0,25\r\n3;0,5\r\n4;0,75\r\n",
        "#define N 4\nconst float h[N] = { /* first */ 0.125f, -.25f, // and\n 5e-1f, 0.75F, };",
        "[0.125 \u22120.25 0.5 0.75]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_taps_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "h.txt").write_bytes(text.encode(encoding))
    assert read_filter(tmp_path / "h.txt").taps.tolist() == TAPS


@pytest.mark.parametrize(
    ("numbers", "layout"),
    [(CMSIS.ravel(), "cmsis"), (CMSIS, "cmsis"), (SOS.ravel(), "sos"), (2 * SOS, "sos")],
)
def test_what_could_be_two_things_needs_a_layout(tmp_path, numbers, layout):
    np.savetxt(tmp_path / "h.txt", numbers)
    with pytest.raises(EdgeEcgError, match=f"--layout {layout}"):
        read_filter(tmp_path / "h.txt")
    assert read_filter(tmp_path / "h.txt", layout).sos == pytest.approx(SOS)


@pytest.mark.parametrize(
    "taps", [signal.firwin(30, 0.2), signal.minimum_phase(signal.firwin(59, 0.2))]
)
def test_ordinary_taps_need_none(tmp_path, taps):
    np.savetxt(tmp_path / "h.txt", taps)
    assert read_filter(tmp_path / "h.txt").taps == pytest.approx(taps)


@pytest.mark.parametrize("text", ["0.25\n#DIV/0!\n0.25", "0.25,0.5\n0.25,,0.5", "tap\n0.2x\n0.5"])
def test_a_bad_cell_is_never_dropped(tmp_path, text):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(EdgeEcgError, match="Line 2"):
        read_filter(tmp_path / "h.csv")


def test_a_files_own_rate_must_agree(tmp_path):
    savemat(tmp_path / "h.mat", {"Num": TAPS, "Fs": 500})
    with pytest.raises(EdgeEcgError, match="for 500 Hz, and --fs says 360"):
        read_filter(tmp_path / "h.mat", fs=360)


def test_import_prints_the_pass_band(cli, tmp_path):
    np.savetxt(tmp_path / "h.txt", CMSIS.ravel())
    done = cli(
        "import", tmp_path / "h.txt", "--fs", 360, "--layout", "cmsis", "-o", tmp_path / "m.npz"
    )
    assert "0 to 40 Hz, with a largest gain of 1" in done.out
