"""`query`, `duplicates` and `leaks` on one real Dask cluster, which reaches only 127.0.0.1."""

import os
import shutil
import signal
import subprocess
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import hashengine
from hashengine import Collection, HashEngineError, UsageError
from tests.collection.indexing.conftest import Faults
from tests.collection.indexing.support import index, put, wait_for
from tests.collection.indexing.test_cluster import Cluster
from tests.support import COMMAND, PHOTO_NAMES, encode, photo, run_json

GUARD = Path(__file__).parent / "indexing" / "faults"


class SharedCluster(Cluster):
    """It has one worker at a time. `faults` sees what that opens, and nothing that we open."""

    def __init__(self, folder):
        self.faults = Faults(folder / "faults.log")
        self.processes = []
        super().__init__(self.start, folder)
        self.worker = self.add_worker()

    def start(self, *command, **options):
        path = os.pathsep.join([str(GUARD), *filter(None, [os.environ.get("PYTHONPATH")])])
        guarded = os.environ | {"FAULT_LOG": str(self.faults.log), "PYTHONPATH": path}
        self.processes.append(subprocess.Popen(list(map(str, command)), env=guarded, **options))
        return self.processes[-1]

    def replace_worker(self):
        """The new one has the environment as it is now."""
        self.worker.kill()
        self.worker = self.add_worker()

    def opened(self):
        return set(self.faults.lines("opened"))


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    yield (cluster := SharedCluster(tmp_path_factory.mktemp("cluster")))
    for process in cluster.processes:
        process.kill()
        process.wait()


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.faults.log.write_text("")
    Path(f"{shared_cluster.faults.log}.open").unlink(missing_ok=True)
    yield shared_cluster
    assert not shared_cluster.faults.lines("outside")


def versions(number):
    image = photo(PHOTO_NAMES[number]).resize((320, 240))
    return {
        f"{number}.jpg": encode(image, quality=95),
        f"{number}-small.jpg": encode(image.resize((240, 180)), quality=80),
        f"{number}-crop.jpg": encode(image.crop((30, 20, 290, 220)), quality=90),
    }


def indexed_twice(folder, *paths):
    for name in ("here.db", "there.db"):
        for path in paths:  # each in a segment of the cache
            index(folder / name, path)
    return Collection(folder / "here.db"), Collection(folder / "there.db")


@pytest.mark.parametrize("method", [None, "itq", "ccwt-cs"])
def test_queries_equal_local_ones(cluster, tmp_path, method):
    put(tmp_path / "photos", versions(0) | versions(1))
    with zipfile.ZipFile(tmp_path / "more.zip", "w") as archive:
        archive.writestr("2.jpg", versions(2)["2.jpg"])
    index(tmp_path / "photos.db", tmp_path / "photos")
    index(tmp_path / "photos.db", tmp_path / "more.zip")
    (tmp_path / "photos" / "1.jpg").unlink()
    put(tmp_path / "asked", {"bad.jpg": b"no picture", "1-asked.jpg": versions(1)["1-small.jpg"]})
    tiny = photo(PHOTO_NAMES[0]).resize((24, 18))
    asked = [tmp_path / "asked", versions(2)["2-small.jpg"], versions(3)["3.jpg"], tiny]
    with Collection(tmp_path / "photos.db") as collection:
        here = list(collection.query_many(asked, method=method, workers=0))
        assert list(collection.query_many(asked, method=method, scheduler=cluster.address)) == here
    assert any(match.offline for match in here[0].matches) and here[1].error and here[2].matches
    assert {"1-asked.jpg", "1-small.jpg"} <= cluster.opened()


def test_leaks_equal_local_ones(cluster, tmp_path):
    put(tmp_path / "train", {"a.jpg": versions(0)["0.jpg"], "b.jpg": versions(1)["1.jpg"]})
    put(tmp_path / "test", {"c.jpg": versions(0)["0-crop.jpg"], "d.jpg": versions(2)["2.jpg"]})
    splits = (tmp_path / "train", tmp_path / "test")
    there = run_json("leaks", *splits, "--scheduler", cluster.address)
    assert there == run_json("leaks", *splits) and len(there) == 1
    assert cluster.opened() == {"a.jpg", "b.jpg", "c.jpg", "d.jpg"}


def test_duplicates_and_queries_lose_nothing_when_a_worker_is_killed(cluster, tmp_path):
    folder = tmp_path / "photos"
    put(folder, versions(0) | versions(1) | versions(2))
    shutil.move(folder / "1-small.jpg", folder / "gate.jpg")
    here, there = indexed_twice(tmp_path, folder)
    with here, there, ThreadPoolExecutor() as threads:
        groups = threads.submit(there.duplicates, scheduler=cluster.address)
        results = threads.submit(list, there.query_many(folder, scheduler=cluster.address))
        wait_for(lambda: "gate.jpg" in cluster.opened())
        cluster.replace_worker()
        cluster.faults.open_gate()
        assert groups.result() == here.duplicates(workers=0)
        assert results.result() == list(here.query_many(folder, workers=0))
    assert [len(group.members) for group in groups.result()] == [2, 2, 2]


def test_an_interrupted_run_leaves_the_cluster_free(cluster, tmp_path):
    put(tmp_path / "photos", versions(0))
    put(tmp_path, {"gate.jpg": versions(0)["0.jpg"]})
    index(tmp_path / "photos.db", tmp_path / "photos")
    options = ("--db", tmp_path / "photos.db", "--scheduler", cluster.address)
    process = cluster.start(*COMMAND, "query", tmp_path / "gate.jpg", *options)
    wait_for(lambda: "gate.jpg" in cluster.opened())
    process.send_signal(signal.SIGINT)
    assert process.wait(60)
    cluster.faults.open_gate()  # its worker now asks, and nobody answers
    assert [plan["action"] for plan in run_json("clean", *options, timeout=100)] == ["would-move"]


def test_a_bucket_gives_equal_results_and_one_out_of_reach_an_error(
    cluster, bucket, tmp_path, monkeypatch
):
    for name, data in versions(0).items():
        bucket.put(name, data)
    here, there = indexed_twice(tmp_path, bucket.url)
    cluster.replace_worker()
    with here, there:
        groups = there.duplicates(scheduler=cluster.address)
        assert groups == here.duplicates(workers=0) and len(groups[0].copies) == 1
        results = list(there.query_many(bucket.url, scheduler=cluster.address))
        assert results == list(here.query_many(bucket.url, workers=0))
        with monkeypatch.context() as changed:
            changed.setenv("AWS_SECRET_ACCESS_KEY", "another-dummy")
            cluster.replace_worker()
        with pytest.raises(HashEngineError, match="a worker of the cluster cannot read s3://"):
            list(there.query_many([versions(0)["0.jpg"]], scheduler=cluster.address))


def test_a_scheduler_goes_with_neither_workers_nor_a_reader(tmp_path):
    address = "tcp://127.0.0.1:1"  # refused before it is used
    put(tmp_path / "photos", {"0.jpg": 0})
    with pytest.raises(UsageError, match="not both"):
        Collection(tmp_path / "a.db").duplicates(workers=1, scheduler=address)
    with pytest.raises(UsageError, match="not both"):
        hashengine.leaks(tmp_path / "photos", within=True, workers=1, scheduler=address)
    with pytest.raises(UsageError, match="reader"):
        Collection(tmp_path / "a.db", reader=lambda key: b"").query_many([], scheduler=address)
