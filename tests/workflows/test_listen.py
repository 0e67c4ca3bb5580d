"""`listen`, against a board that a socket on loopback stands in for."""

import os
import signal
import socket
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
import serial
from numpy.testing import assert_allclose, assert_array_equal

import edgeecg
from edgeecg.cli.display.live_trace import draw
from edgeecg.recordings import Recording, Source
from edgeecg.recordings.live import LineReader
from edgeecg.signals.denoiser import has_no_signal
from edgeecg.workflows.denoise.source import denoise_source
from edgeecg.workflows.denoisers import host_denoiser
from edgeecg.workflows.listen import job as listen_job
from edgeecg.workflows.listen.estimates import ErrorEstimates
from edgeecg.workflows.listen.samples import LiveDenoiser


@pytest.fixture
def counts(mv):
    return np.round(100 * mv + 512)


def lines_of(counts, form="{:.0f}"):
    return ["!" if np.isnan(count) else form.format(count) for count in counts]


@pytest.fixture
def listen(cli, tmp_path, monkeypatch):
    """Run the command on a board that prints these lines, does `then`, and is unplugged."""

    def run(lines, *flags, then=lambda connection: None, model="fir"):
        opened, open_port = threading.Event(), listen_job.open_port

        def open_and_tell(*arguments):
            port = open_port(*arguments)  # Which discards what came before.
            opened.set()
            return port

        def board():
            with server.accept()[0] as connection, suppress(OSError):
                opened.wait()
                connection.sendall("".join(f"{line}\r\n" for line in lines).encode("latin-1"))
                then(connection)

        monkeypatch.setattr(listen_job, "open_port", open_and_tell)
        with socket.create_server(("127.0.0.1", 0)) as server:
            (thread := threading.Thread(target=board, daemon=True)).start()
            url = f"socket://127.0.0.1:{server.getsockname()[1]}"
            done = cli(
                "listen", model, "--port", url, "--fs", 250, "-o", tmp_path / "a.csv", *flags
            )
        thread.join()
        return done

    return run


def columns(tmp_path):
    return np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1).T


def test_a_session_is_cleaned_and_saved(listen, counts, tmp_path):
    counts[600:650] = np.nan
    lines = lines_of(counts, "ECG: {:.0f}")
    boot = ["\xff\xfe rst:0x1 (POWERON_RESET)", "AD8232 v2 ready", "Baud: 115200", "12", ""]
    done = listen([*boot, *lines[:99], "", "BPM: 72", *lines[99:]], "--gain", 100)
    assert (done.status, "unplugged" in done.err, "50 are missing" in done.out) == (0, True, True)
    times, raw, clean = columns(tmp_path)
    assert_allclose(times, np.arange(len(counts)) / 250)
    assert_allclose(raw, counts / 100)
    assert_allclose(clean, edgeecg.load("fir", 250).denoise(counts / 100), atol=1e-6)


@pytest.mark.parametrize("flags", [[], ["--with-error"]])
def test_the_error_estimate_is_shown_and_saved_on_request(flags, listen, counts, tmp_path):
    done = listen(lines_of(counts), "--gain", 100, "--fs", 199.8, *flags, model="gru")
    y, error = edgeecg.load("gru", 199.8).denoise(counts / 100, return_error=True)
    lost = has_no_signal(error)
    assert f"{1000 * error[~lost].max():.0f} µV at the worst" in done.out
    assert (f"For {lost.sum() / 200:.1f} s there was no signal" in done.out) == lost.any()
    assert "resampled" not in done.err
    assert_allclose(columns(tmp_path)[2:], [y, error][: 1 + len(flags)], atol=1e-6)


@pytest.mark.parametrize(
    ("errors_mv", "now", "seconds"),
    [([0.02] * 250, "estimated error 20 µV", 0), ([0.02] * 250 + [1.0] * 500, "NO SIGNAL", 2)],
)
def test_an_estimate_of_a_millivolt_means_no_signal(errors_mv, now, seconds):
    estimates = ErrorEstimates(250)
    estimates.add(np.array(errors_mv))
    assert estimates.now() == now
    assert "20 µV RMS, and 20 µV at the worst" in estimates.summary()
    assert ("For 2.0 s there was no signal" in estimates.summary()) == bool(seconds)
    estimates.add(np.full(250, 0.98))
    assert estimates.now() == "estimated error 980 µV (UNCERTAIN)"


def test_no_signal_is_judged_in_the_models_millivolts():
    estimates = ErrorEstimates(250)
    estimates.in_mv = False
    estimates.add(np.full(250, 5.0), mv_per_unit=0.01)
    assert estimates.now() == "estimated error 5.0 counts"
    estimates.add(np.full(250, 100.0), mv_per_unit=0.01)
    assert estimates.now() == "NO SIGNAL"


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda x: np.full(len(x), 1023), "is constant"),
        (lambda x: np.full(200, 0), "is constant"),
        (lambda x: np.r_[x[:1000], np.zeros(1500)], "dropped to zeros by 4.0 s"),
        (lambda x: (x - np.median(x)) % 2**24, "24-bit counts were not sign-extended"),
    ],
    ids=["constant", "short", "zeros", "unsigned"],
)
def test_a_signal_that_is_no_ecg_is_said_once_to_be_so(spoil, said, listen, counts):
    assert listen(lines_of(spoil(counts)), "--gain", 100).err.count(said) == 1


def test_an_ecg_raises_no_doubt(listen, counts):
    done = listen(lines_of(counts), "--gain", 100, "--seconds", 5)
    assert (done.status, done.err) == (0, "")


def test_an_unknown_scale_stays_in_counts(listen, counts, tmp_path):
    done = listen(lines_of(counts), "--seconds", 4)
    assert (done.status, "--gain" in done.err) == (0, True)
    assert (tmp_path / "a.csv").read_text().startswith("time (s),raw (counts),clean (counts)\n")
    _, raw, clean = columns(tmp_path)
    assert_array_equal(raw, counts[:1000])
    assert_allclose(clean, edgeecg.load("fir", 250).denoise(raw / 100) * 100, atol=1e-4)


def test_unplugged_too_soon_fails_but_keeps_all(listen, counts, tmp_path):
    assert listen(lines_of(counts[:40]), "--seconds", 4).status == 1
    assert_array_equal(columns(tmp_path)[1], counts[:40])


def test_it_saves_as_it_goes_and_ctrl_c_loses_nothing(listen, counts, tmp_path):
    most = len(counts) - edgeecg.load("fir", 250).delay - 50

    def interrupt(connection):
        path = tmp_path / "a.csv"
        while not (path.exists() and path.read_text().count("\n") > most):
            time.sleep(0.01)
        size = 0
        while size < (size := path.stat().st_size):  # The last few may still be on their way.
            time.sleep(0.5)
        signal.raise_signal(signal.SIGINT)
        connection.recv(1)

    done = listen(lines_of(counts), "--gain", 100, then=interrupt)
    assert (done.status, done.err) == (0, "")
    assert_allclose(columns(tmp_path)[1], counts / 100)


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ([], "Nothing came"),
        (["\xf8\x80x\xfe" * 50] * 9, "--baud"),
        (["512 , -3"] * 200, "--channel"),
    ],
)
def test_a_board_that_gives_no_ecg(lines, said, listen, tmp_path, monkeypatch):
    monkeypatch.setattr(listen_job, "PATIENCE_S", 2 if lines else 0.1)
    done = listen(lines, then=lambda connection: lines or connection.recv(1))
    assert (done.status, said in done.err) == (2, True)
    assert not (tmp_path / "a.csv").exists()


def test_an_earlier_session_is_not_overwritten(cli, saved):
    done = cli("listen", "fir", "--port", "loop://", "--fs", 250, "-o", saved("precious"))
    assert (done.status, "exists" in done.err) == (2, True)


def test_a_wrong_rate_is_noticed(monkeypatch):
    ticks = iter(np.arange(0, 99, 0.1))
    with monkeypatch.context() as patch, pytest.warns(match="about 200 samples a second") as caught:
        patch.setattr(listen_job.time, "monotonic", lambda: next(ticks))
        for pace in (listen_job._RateCheck(200), listen_job._RateCheck(250)):
            for _ in range(80):
                pace.count(20)
    assert len(caught) == 1


@pytest.mark.parametrize("size", [1, 7, 10**6])
@pytest.mark.parametrize("form", ["{:.0f}", "ECG: {:.0f}", ">ecg:{:.0f}", "lo=0,ecg={:.0f}"])
def test_torn_lines_in_any_pieces(form, size, counts):
    expected = np.r_[[np.nan] * 3, counts[:300]]
    lines = lines_of(expected, form)
    lines[150], lines[200], lines[250] = lines[150][:-1], lines[200] + "512", "5\xff2"
    expected[[150, 200, 250]] = np.nan
    data = "\r\n".join([*lines, "51"]).encode("latin-1")
    reader = LineReader()
    pieces = [reader.process(data[at : at + size]) for at in range(0, len(data), size)]
    assert_array_equal(np.concatenate([*pieces, reader.flush()]), expected)
    assert reader.torn == 3


def test_a_torn_first_line_is_no_sample(counts):
    reader = LineReader()
    values = reader.process("\n".join(["12", *lines_of(counts), ""]).encode())
    assert_array_equal(np.r_[values, reader.flush()], counts)


@pytest.mark.parametrize("fs", [200, 500])
def test_a_board_at_another_rate(fs, mv):
    model = edgeecg.load("fir", 250)
    live = LiveDenoiser(model, "float", fs, 1.0)
    x = np.r_[[np.nan] * 60, mv]
    pairs = np.concatenate([*map(live.process, np.array_split(x, 41)), live.flush()])
    expected = (
        denoise_source(host_denoiser(model, "float"), Source.of(Recording(mv, fs)))
        .output.load()
        .samples
    )
    assert_allclose(pairs, np.c_[x, np.r_[x[:60], expected]], atol=1e-9)


def test_the_trace_keeps_a_one_sample_spike():
    x = np.zeros(1000)
    x[510], x[890:] = 1, np.nan
    assert draw(x, 10, 2, plain=True) == "     *    \n********* "


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_port_that_another_program_holds(cli, tmp_path):
    ends = os.openpty()
    with serial.Serial(os.ttyname(ends[1]), exclusive=True) as monitor:
        done = cli("listen", "fir", "--port", monitor.port, "--fs", 250, "-o", tmp_path / "a.csv")
    for end in ends:
        os.close(end)
    assert done.status == 2
    assert "another program, such as a serial monitor, holds it" in done.err
