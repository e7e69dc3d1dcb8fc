"""Faults lose nothing. These run the real command, with real workers."""

import json
import os
import resource
import signal
import subprocess
import time

import psutil
import pytest

from hashengine import Collection
from hashengine.storage.store import Store
from tests.collection.indexing.support import content, counts, index, put, wait_for
from tests.databases import searchable
from tests.support import COMMAND, run, run_json


def reasons(report):
    return {
        os.path.basename(entry["path"]): entry["reason"].partition(":")[0]
        for entry in report["skipped"]
    }


def assert_completes(db, photos, total):
    report = index(db, photos)
    assert report.added + report.unchanged == total
    with Collection(db) as collection:
        assert (collection.status().files, collection.status().pictures) == (total, total)
    return report


def test_a_crash_a_hang_or_a_vanishing_file_costs_that_file(sqlite, photos, faults, monkeypatch):
    monkeypatch.setenv("HASHENGINE_MAX_SECONDS", "5")
    put(
        photos, {"a.jpg": 0, "crash.jpg": 1, "d.jpg": 2, "hang.jpg": 3, "vanish.jpg": 4, "z.jpg": 5}
    )
    os.mkfifo(photos / "x.jpg")
    (photos / "loop").symlink_to(".")
    [report] = run_json("index", photos, "--db", sqlite, "--workers", 2)
    assert report["added"] == 3
    assert reasons(report) == {
        "crash.jpg": "crashed",
        "hang.jpg": "timed out",
        "vanish.jpg": "cannot read",
        "x.jpg": "not a regular file",
        "loop": "link loop",
    }
    assert index(sqlite, photos).added == 2  # bad luck is not held against a file


@pytest.mark.parametrize(
    "statement", ["CREATE TABLE files", "PRAGMA journal_mode", "INSERT INTO files"]
)
def test_a_kill_in_the_middle_of_a_write(sqlite, photos, faults, statement):
    put(photos, {"a.jpg": 0, "b.jpg": 1})
    environment = os.environ | {"FAULT_KILL_AT": statement}
    run("index", photos, "--db", sqlite, "--workers", 1, env=environment, status=-signal.SIGKILL)
    assert_completes(sqlite, photos, 2)


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_run_keeps_finished_work_and_leaves_no_worker(db, photos, faults, start, stop):
    put(photos, {"a.jpg": 0, "b.jpg": 1, "gate.jpg": 2, "z.jpg": 3})
    Store.open(db, create=True).close()
    process = start(*COMMAND, "index", photos, "--db", db, "--workers", 1)
    wait_for(lambda: len(searchable(db)) == 2)
    with Collection(db) as collection:  # queries work meanwhile
        assert [match.path for match in collection.query(content(1))] == [str(photos / "b.jpg")]
    workers = psutil.Process(process.pid).children()
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    _, errors = process.communicate(timeout=60)  # the workers share this pipe
    assert workers and process.returncode != 0
    assert "Traceback" not in errors
    assert assert_completes(db, photos, 4).decoded == 2


def test_several_runs_at_once_add_each_file_once(db, photos, faults, start):
    put(photos, {f"{number % 2}/gate-{number}.jpg": number for number in range(20)})
    runs = [
        start(*COMMAND, "index", folder, "--db", db, "--workers", 1, "--json")
        for folder in (photos, photos, photos / "1")
    ]
    wait_for(lambda: len(faults.lines("opened")) == len(runs))
    faults.open_gate()
    outputs = [process.communicate(timeout=120) for process in runs]
    assert [process.returncode for process in runs] == [0, 0, 0], outputs
    assert sum(json.loads(output)["added"] for output, _ in outputs) == 20
    assert counts(assert_completes(db, photos, 20)) == {"unchanged": 20}


def test_a_second_writer_waits_its_turn(sqlite, photos, faults, start):
    index(sqlite, photos)  # a new folder would have to be recorded before anything is read
    put(photos, {"a.jpg": 0})
    with Store.open(sqlite) as store, store.changing():
        process = start(*COMMAND, "index", photos, "--db", sqlite)
        wait_for(lambda: faults.lines("opened"))
        time.sleep(1)
        assert process.poll() is None
    assert process.wait(timeout=60) == 0
    assert len(searchable(sqlite)) == 1


def test_a_full_disk_is_an_error_and_loses_nothing(sqlite, photos):
    put(photos, {"a.jpg": 0})
    index(sqlite, photos)
    put(photos, {f"{number}.jpg": number for number in range(1, 20)})

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    done = run("index", photos, "--db", sqlite, "--workers", 1, preexec_fn=fill_disk, status=1)
    assert "photos.db" in done.stderr and "full" in done.stderr
    assert assert_completes(sqlite, photos, 20).unchanged >= 1


def run_unprivileged(*arguments):
    """Root reads and writes anything, unless it gives that up."""
    drop = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.geteuid() == 0)
    command = [*drop, *COMMAND, *map(str, arguments), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert "Traceback" not in done.stderr
    return json.loads(done.stdout) if done.returncode == 0 else done.stderr


def test_what_cannot_be_read_is_listed_and_kept_as_offline(sqlite, photos):
    put(photos, {"a.jpg": 0, "locked.jpg": 1, "private/b.jpg": 2})
    index(sqlite, photos)
    put(photos, {"new.jpg": 3})
    for name, mode in (("locked.jpg", 0), ("private", 0), (".", 0o555)):
        (photos / name).chmod(mode)
    report = run_unprivileged("index", photos, "--db", sqlite)
    assert reasons(report) == {"locked.jpg": "cannot read", "private": "cannot read"}
    assert counts(report) == {"added": 1, "unchanged": 1, "offline": 2, "decoded": 1}
    for name in (".", "locked.jpg", "private"):
        (photos / name).chmod(0o755)
    assert counts(index(sqlite, photos)) == {"unchanged": 4}


def test_a_database_in_a_read_only_folder_answers_queries_and_refuses_writes(sqlite, photos):
    put(photos, {"a.jpg": 0})
    index(sqlite, photos)
    put(photos, {"b.jpg": 1})
    folder = os.path.dirname(sqlite)
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    assert len(run_unprivileged("query", photos / "a.jpg", "--db", sqlite)["matches"]) == 1
    for db in (sqlite, f"{folder}/new.db"):
        error = run_unprivileged("index", photos, "--db", db, "--workers", 1)
        assert db in error and "read-only" in error
    subprocess.run(["chmod", "-R", "u+w", folder], check=True)
