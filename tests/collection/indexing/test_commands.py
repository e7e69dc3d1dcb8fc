import os
import subprocess
import sys

from tests.collection.indexing.support import content, counts, index, put
from tests.support import run, run_json

ODD_NAMES = [
    "50% '; DROP TABLE files; --.jpg",
    "line\nbreak\x1b[31m.jpg",
    "[red]写真 🙂.JPG",
    os.fsdecode(b"caf\xe9.jpg"),
    "-dash",
]


def test_any_name_survives_the_index_json_and_the_terminal(db, photos):
    put(photos, {name: number for number, name in enumerate(ODD_NAMES)})
    put(photos, {f"bad/{name}.jpg": b"rot" for name in ODD_NAMES})
    [report] = run_json("index", ".", "--db", db, "--workers", 1, cwd=photos)
    assert report["added"] == len(ODD_NAMES)
    assert {entry["path"] for entry in report["skipped"]} == set(map(str, photos.glob("bad/*")))
    shown = run("index", photos, "--db", db).stdout
    assert "5 unchanged" in shown and "Skipped, cannot decode: 5" in shown
    assert r"line\nbreak\x1b[31m.jpg" in shown and r"caf\xe9.jpg" in shown


def test_status_and_forget(photos):
    put(photos, {"a.jpg": 0, "again.jpg": 0, "cut.jpg": content(1)[:-900], "notes.txt": b"hi"})
    index(None, photos)
    [status] = run_json("status")
    assert (status["files"], status["pictures"], status["damaged"]) == (3, 2, 1)
    assert status["skipped_by_reason"] == {"not a picture": 1}
    assert run("forget", photos / "a.jpg").stdout == "Forgot 1 file.\n"
    assert ["Files", "2"] in [line.split()[:2] for line in run("status").stdout.splitlines()]
    run("forget", status=2)


def test_asking_about_a_database_that_does_not_exist_creates_nothing(tmp_path):
    for command in (["status"], ["forget", tmp_path]):
        assert "no database at" in run(*command, "--db", tmp_path / "new/db", status=1).stderr
    assert not list(tmp_path.iterdir())


def test_a_run_with_nothing_to_do_reads_no_file_and_loads_no_heavy_library(sqlite, photos, faults):
    put(photos, {"a.jpg": 0, "notes.txt": b"hi", "bad.jpg": b"rot"})
    first = index(sqlite, photos)
    script = (
        "import sys, hashengine; report = hashengine.Collection(sys.argv[1]).index(sys.argv[2]);"
        "print(len(report.skipped), *sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, sqlite, photos], text=True)
    skipped, *modules = output.split()
    assert int(skipped) == len(first.skipped) == 2
    assert counts(first) == {"added": 1, "decoded": 1}
    assert not faults.lines("opened")
    assert not {"alembic", "cv2", "PIL", "faiss", "numpy"} & set(modules)
