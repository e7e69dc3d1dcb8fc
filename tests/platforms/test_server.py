"""The review page's server as a real process, with no more than the standard library as client."""

import json
import subprocess
from contextlib import closing
from http.client import HTTPConnection

import psutil

from tests.library import opened, original, resave, snapshot
from tests.support import COMMAND

PATIENCE_SECONDS = 300  # an emulator is slow


def test_from_the_page_to_undo(library, tmp_path):
    library.add({"café.jpg": original(), "写真.jpg": resave()})
    library.duplicates()
    before = snapshot(library.folder)
    options = ["--db", tmp_path / "store" / "photos.db", "--port", "0", "--workers", "1"]
    command = [*COMMAND, "serve", *options, "--no-scan", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            use(json.loads(server.stdout.readline()), library)
            workers = psutil.Process(server.pid).children()
        finally:
            server.kill()
    assert psutil.wait_procs(workers, PATIENCE_SECONDS)[1] == []
    assert snapshot(library.folder) == before


def use(address, library):
    def ask(path, body=None, kind="application/json"):
        headers = {"authorization": f"Bearer {address['token']}", "content-type": kind}
        with closing(HTTPConnection("127.0.0.1", address["port"], PATIENCE_SECONDS)) as connection:
            connection.request("GET" if body is None else "POST", path, body, headers)
            answer = connection.getresponse()
            content = answer.read()
        assert answer.status == 200, content
        return json.loads(content) if "json" in answer.headers["content-type"] else content

    assert b"<title>hashengine" in ask("/")
    [group] = ask("/api/v1/groups")["groups"]
    [member] = group["members"]
    assert member["path"] == str(library / "写真.jpg")
    assert opened(ask(f"/api/v1/pictures/{member['file']['id']}")).width > 100
    assert len(ask("/api/v1/query", original(), "image/jpeg")["matches"]) == 2
    choices = [{"id": member["file"]["id"], "kept": group["keeper"]["id"]}]
    ask("/api/v1/clean", json.dumps({"choices": choices, "apply": True}))
    assert not (library / "写真.jpg").exists()
    ask("/api/v1/undo", b"")
