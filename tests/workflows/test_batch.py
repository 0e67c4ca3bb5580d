import json
import os
import subprocess
import sys
import time

import pytest

from edgeecg import EdgeEcgError, EdgeEcgWarning
from edgeecg.errors import warn
from edgeecg.system import workers as batch
from edgeecg.system.workers import journal_for, map_all, map_each

pytestmark = pytest.mark.usefixtures("own_cache")


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """The address of a real scheduler on loopback, with two worker processes in another folder."""
    folder = tmp_path_factory.mktemp("cluster")
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    common += ["--scheduler-file", "address.json"]
    worker = ["distributed.cli.dask_worker", *common, "--no-nanny", "--nthreads", "1"]
    commands = [["distributed.cli.dask_scheduler", *common, "--port", "0"], worker, worker]
    with (folder / "log").open("w") as log:
        processes = [
            subprocess.Popen([sys.executable, "-m", *each], cwd=folder, stdout=log, stderr=log)
            for each in commands
        ]
    try:
        deadline = time.monotonic() + 240
        while (folder / "log").read_text().count("Registered to") < 2:
            assert time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.2)
        yield json.loads((folder / "address.json").read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_cores_and_a_cluster_equal_the_serial_run(scheduler, cli, saved, mv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for index in range(4):
        saved("" if index == 2 else "ecg_mV", map(str, mv[index * 100 :]), name=f"{index}.txt")
    saved("no ECG here", name="bad.txt")
    runs = []
    for name, way in {"a": [], "b": ["--jobs", 2], "c": ["--scheduler", scheduler]}.items():
        done = cli("denoise", "fir", "*.txt", "--fs", 250, "-o", name, *way)
        files = {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        runs.append((done.status, done.err, files))
    status, said, files = runs[0]
    assert (status, len(files)) == (2, 4)
    assert "warning: 2: " in said
    assert "error: bad: " in said
    assert runs[0] == runs[1] == runs[2]


def test_the_cluster_does_the_work(scheduler):
    assert os.getpid() not in map_all(lambda _: os.getpid(), range(4), scheduler=scheduler)


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_an_address_that_is_no_scheduler(monkeypatch):
    monkeypatch.setattr(batch, "CLUSTER_PATIENCE_S", 0.2)
    with pytest.raises(EdgeEcgError, match="No Dask scheduler"):
        map_all(abs, [1], scheduler="nonsense://")


def test_without_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(EdgeEcgError, match=r"\.\[cluster\]"):
        map_all(abs, [1], scheduler="unused")


def test_a_record_that_kills_its_worker_fails_alone():
    outcomes = map_each(lambda n: os._exit(1) if n == 1 else -n, range(4), jobs=2)
    assert [outcome.value for outcome in outcomes] == [0, None, -2, -3]
    assert "died" in outcomes[1].error


def test_an_interrupted_batch_resumes():
    calls, steps = [], []

    def work(item):
        calls.append(item)
        if len(calls) == 3:
            raise KeyboardInterrupt
        if item == 0:
            warn("doubtful")
        return [item / 3]

    journal = journal_for("test", lambda item: item)
    with pytest.raises(KeyboardInterrupt):
        map_all(work, range(4), journal=journal)
    with pytest.warns(EdgeEcgWarning, match="doubtful"):
        values = map_all(work, range(4), journal=journal, progress=lambda *step: steps.append(step))
    assert values == [[item / 3] for item in range(4)]
    assert calls == [0, 1, 2, 2, 3]
    assert steps == [(2, 4), (3, 4), (4, 4)]
    assert not list(journal.folder.iterdir())


def test_a_batch_goes_on_without_a_journal_that_it_cannot_write():
    journal = journal_for("test", lambda item: item)
    journal.folder.write_text("in the way")
    with pytest.warns(EdgeEcgWarning, match="EDGEECG_CACHE") as caught:
        assert map_all(abs, [-1, -2], journal=journal) == [1, 2]
    assert len(caught) == 1


def test_map_all_raises_the_first_error():
    with pytest.raises(EdgeEcgError, match="ZeroDivisionError"):
        map_all(lambda n: 1 / n, [1, 0])
