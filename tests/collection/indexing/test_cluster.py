"""A real Dask cluster. faults/sitecustomize.py refuses any address but 127.0.0.1."""

import json
import socket
import subprocess
import sys

import pytest

from hashengine import Collection, UsageError
from hashengine.storage.store import Store
from tests.collection.indexing.support import index, put, wait_for
from tests.databases import searchable
from tests.support import COMMAND, run

DASK = (sys.executable, "-m", "dask")
LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


class Cluster:
    def __init__(self, start, folder):
        self._start = start
        self._quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": folder}
        self._folder = folder
        file = folder / "scheduler.json"
        self.scheduler = start(
            *DASK, "scheduler", *LOOPBACK, "--port", 0, "--scheduler-file", file, **self._quiet
        )
        wait_for(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        self.address = json.loads(file.read_text())["address"]

    def add_worker(self):
        options = ("--no-nanny", "--nthreads", 1, "--local-directory", self._folder)
        return self._start(*DASK, "worker", self.address, *LOOPBACK, *options, **self._quiet)


@pytest.fixture
def cluster(faults, start, tmp_path):
    return Cluster(start, tmp_path)


def test_a_cluster_equals_a_local_run_though_a_worker_is_killed(
    cluster, faults, start, photos, sqlite, tmp_path
):
    put(photos, {f"{number}.jpg": number for number in range(20)})
    put(photos, {"0-gate.jpg": 20, "repeat.jpg": 20, "crash.jpg": 21, "notes.txt": b"hi"})
    doomed = cluster.add_worker()
    process = start(
        *COMMAND, "index", photos, "--db", sqlite, "--scheduler", cluster.address, "--json"
    )
    wait_for(lambda: "0-gate.jpg" in faults.lines("opened"))
    doomed.kill()
    faults.open_gate()
    cluster.add_worker()
    output, errors = process.communicate(timeout=180)
    assert (process.returncode, errors) == (0, "")
    assert json.loads(output)["skipped_by_reason"] == {"crashed": 1, "not a picture": 1}
    (photos / "crash.jpg").unlink()
    index(tmp_path / "local.db", photos)
    assert searchable(sqlite) == searchable(tmp_path / "local.db")
    assert len(searchable(sqlite)) == 22


def test_work_in_flight_is_bounded_and_a_lost_scheduler_is_an_error(
    cluster, faults, start, photos, sqlite
):
    put(photos, {f"{number:02}.jpg": number for number in range(40)} | {"01-gate.jpg": 40})
    Store.open(sqlite, create=True).close()
    cluster.add_worker()
    process = start(*COMMAND, "index", photos, "--db", sqlite, "--scheduler", cluster.address)
    wait_for(lambda: "01-gate.jpg" in faults.lines("opened") and searchable(sqlite))
    count_tasks = (
        "import sys, distributed; client = distributed.Client(sys.argv[1]);"
        "print(client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)))"
    )
    assert int(subprocess.check_output([sys.executable, "-c", count_tasks, cluster.address])) < 12
    cluster.scheduler.kill()
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 1
    assert "lost the scheduler" in errors and "Traceback" not in errors


def test_a_scheduler_that_does_not_answer_is_an_error(faults, photos, sqlite, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        done = run("index", photos, "--db", sqlite, "--scheduler", address, status=1)
    assert f"cannot reach the scheduler at {address}" in done.stderr


def test_an_address_without_a_port_is_wrong_usage(faults, photos, sqlite):
    run("index", photos, "--db", sqlite, "--scheduler", "", status=2)
    with pytest.raises(UsageError, match="not both"):
        Collection(sqlite).index(photos, scheduler="127.0.0.1", workers=2)
