"""`hashengine serve` as a process."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psutil
import pytest

from benchmarks.serve_load import measure
from hashengine.errors import HashEngineError, UsageError
from hashengine.imaging.samples import sample_photos
from hashengine.web.server import Server
from hashengine.web.settings import Settings
from tests.support import COMMAND, encode, photo, run
from tests.web.support import PATIENCE_SECONDS, client_for


@contextmanager
def started(site, *arguments, **environment):
    db = site.server.review.settings.db
    with subprocess.Popen(
        [*COMMAND, "serve", "--db", db, "--port", "0", "--no-scan", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | environment,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def test_it_prints_its_address_and_stops_cleanly(shared_site):
    with started(shared_site, "--max-upload-bytes", "1234") as process:
        url = process.stdout.readline().split()[-1]
        assert url.startswith("http://127.0.0.1:")
        assert "<title>hashengine" in shared_site.stranger.get(url).text
        status = shared_site.stranger.get(url.replace("/?", "/api/v1/status?")).json()
        assert status["max_upload_bytes"] == 1234
        server = psutil.Process(process.pid)
        assert {one.laddr.ip for one in server.net_connections()} == {"127.0.0.1"}
        workers = server.children()
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE_SECONDS) == 0
        assert process.stderr.read() == ""
        assert not any(worker.is_running() for worker in workers)


def test_a_worker_that_dies_costs_one_request(shared_site, tmp_path):
    token = "a-token-that-a-script-chose"
    options = {"HASHENGINE_TOKEN": token, "TMPDIR": str(tmp_path)}
    with started(shared_site, "--json", "--workers", "1", **options) as process:
        address = json.loads(process.stdout.readline())
        assert address["token"] == token
        upload = encode(photo("rocket"))
        with client_for(address["port"], "/api/v1", params={"token": token}) as api:
            assert api.post("/query", content=upload).json()["matches"]
            [worker] = psutil.Process(process.pid).children()
            worker.suspend()
            with ThreadPoolExecutor(1) as thread:
                doomed = thread.submit(api.post, "/query", content=upload)
                while not doomed.done() and not any(tmp_path.glob("*/upload")):
                    pass
                for _ in range(20):  # the server stays responsive, and hands the upload over
                    assert api.get("/groups").status_code == 200
                worker.kill()  # as the system does to a process that takes too much memory
                assert "crashed" in doomed.result().json()["error"]
            assert api.post("/query", content=upload).json()["matches"]


def test_without_a_database_it_makes_one_and_says_so(shared_site, tmp_path):
    with started(shared_site, "--json", "--db", tmp_path / "new.db") as process:
        assert "an empty one is made" in process.stderr.readline()
        address = json.loads(process.stdout.readline())
        with client_for(address["port"], "/api/v1", params={"token": address["read_token"]}) as api:
            assert api.get("/groups").json()["files"] == 0


def test_a_port_in_use_is_named(shared_site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(HashEngineError, match=f"port {port}: .*in use"):
            Server(Settings(db=shared_site.server.review.settings.db, port=port))


def test_a_misspelt_folder_stops_the_start(shared_site, tmp_path):
    settings = Settings(db=shared_site.server.review.settings.db, protect=(str(tmp_path / "no"),))
    with pytest.raises(HashEngineError, match="no such file or folder"):
        Server(settings)


def test_settings_from_the_environment(monkeypatch):
    assert Settings().token != Settings().token
    monkeypatch.setenv("HASHENGINE_MAX_UPLOAD_BYTES", "77")
    assert Settings().max_upload_bytes == 77
    monkeypatch.setenv("HASHENGINE_TOKEN", "short")
    with pytest.raises(UsageError, match="HASHENGINE_TOKEN"):
        Settings()


def test_sixteen_clients_while_indexing_runs(tmp_path):
    outcome = measure(list(sample_photos().values())[:6], tmp_path, clients=16, seconds=3)
    assert outcome.errors == []
    assert outcome.indexed > 0
    assert len(outcome.latencies["heat map"]) >= 16
    assert max(outcome.megabytes) < 1500


def test_review_indexes_scans_and_opens_the_browser(tmp_path):
    for name in ("a.jpg", "b.jpg"):
        photo("coins").save(tmp_path / name)
    arguments = ["review", tmp_path, "--db", tmp_path / "store" / "new.db", "--workers", "1"]
    browser = shlex.join([sys.executable, "-c", "import sys; print(sys.argv[1])"]) + " %s"
    with subprocess.Popen(
        [*COMMAND, *arguments, "--json"],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"BROWSER": browser},
    ) as process:
        try:
            address = json.loads(process.stdout.readline())
            with client_for(address["port"], "/api/v1", params={"token": address["token"]}) as api:
                works = []
                while activities := api.get("/status").json()["activities"]:
                    works.append(activities[0]["work"])
                    time.sleep(0.05)
                assert works[0] == "index"
                assert api.get("/overview").json()["removable"] == 1
            assert process.stdout.readline().strip() == address["url"]
        finally:
            process.terminate()
    assert "no such file" in run("review", tmp_path / "absent", *arguments[2:], status=1).stderr
