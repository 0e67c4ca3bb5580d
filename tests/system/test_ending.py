"""However a batch is ended, its workers end too, and leave nothing half written."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

# Each worker holds a file open and makes it grow, for longer than any test waits.
WRITING = """
import time
from edgeecg.system.workers import map_all

def work(name):
    for _ in range(3000):
        with open(name, "ab") as file:
            file.write(b".")
        time.sleep(0.02)

map_all(work, "abc", jobs=2)
"""


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def members(group):
    """The live processes of a process group."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group = stat.read_text().rpartition(")")[2].split()[:3]
            found += [stat.parent.name] if int(its_group) == group and state != "Z" else []
    return found


def wait_for(condition):
    give_up = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.01)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize(
    ("name", "status"), [("SIGTERM", 128 + 15), ("SIGHUP", 128 + 1), ("SIGKILL", -9)]
)
def test_a_signal_ends_the_workers_and_leaves_nothing_half_written(name, status, mv):
    for stem in "abc":
        np.save(f"{stem}.npy", np.tile(mv, 1800))
    inputs = ["a.npy", "b.npy", "c.npy", "--fs", "360", "--unit", "mV"]
    arguments = ["denoise", "diagnostic", *inputs, "--jobs", "2", "-o", "out/"]
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    with subprocess.Popen(
        [sys.executable, "-m", "edgeecg", *arguments],
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as running:
        try:
            signal.signal(signal.SIGHUP, usual)
            wait_for(lambda: any(Path("out").glob(".*")))
            running.send_signal(getattr(signal, name))
            assert running.wait(60) == status
            wait_for(lambda: not members(running.pid))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(running.pid, signal.SIGKILL)
        assert b"Traceback" not in running.stderr.read()
    assert not any(Path("out").glob(".*"))
    assert not Path("out/c.csv").exists()


def test_workers_stop_writing_when_their_parent_is_killed():
    files = [Path("a"), Path("b")]
    with subprocess.Popen([sys.executable, "-c", WRITING], stderr=subprocess.DEVNULL) as running:
        try:
            wait_for(lambda: all(file.exists() for file in files))
        finally:
            running.kill()
    time.sleep(1)
    sizes = [file.stat().st_size for file in files]
    time.sleep(0.5)
    assert [file.stat().st_size for file in files] == sizes
    assert not Path("c").exists()
