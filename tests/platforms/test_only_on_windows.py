"""Faults that cannot be staged on another system."""

import os
import subprocess
from functools import wraps

from hashengine import Collection
from hashengine.parallel.pool import WorkerPool
from tests.library import original, snapshot
from tests.support import COMMAND, run, run_json

MAX_PATH = 259


def test_csv_from_the_real_command(library, tmp_path):
    library.add({"a.jpg": original(), "写真.jpg": original()})
    arguments = ["duplicates", "--csv", "--db", tmp_path / "store" / "photos.db"]
    printed = subprocess.check_output([*COMMAND, *arguments]).decode()
    assert printed.count("\r") == printed.count("\r\n") == 2
    assert "写真.jpg" in printed


def test_the_handle_that_a_dll_takes_for_standard_input_is_no_pipe():
    winapi = "__import__('_winapi')"
    kind = f"{winapi}.GetFileType({winapi}.GetStdHandle({winapi}.STD_INPUT_HANDLE))"
    with WorkerPool(1) as pool:
        assert list(pool.map(eval, [kind])) == [(kind, 2)]  # a device; a pipe is 3


def test_a_database_on_a_share():
    done = run("status", "--db", r"\\127.0.0.1\photos\a.db", status=2)
    assert "network share" in done.stderr


def test_a_database_at_an_extended_path(tmp_path):
    (tmp_path / "a.jpg").write_bytes(original())
    with Collection(rf"\\?\{tmp_path}\store\photos.db") as collection:
        assert collection.index(tmp_path / "a.jpg", workers=0).added == 1


def test_a_folder_typed_in_another_case_is_indexed_once(library):
    library.add({"a.jpg": original()})
    report = library.collection.index(str(library.folder).swapcase(), workers=0)
    assert (report.added, report.moved, report.unchanged) == (0, 0, 1)


def test_a_photo_whose_path_only_grows_too_long_in_the_quarantine(library, monkeypatch):
    """Wine has no such limit, and Windows can be told to lift it, so it is imposed here."""
    name = "f" * (MAX_PATH - 20 - len(str(library.folder))) + "/b.jpg"
    library.add({"a.jpg": original(), name: original()})
    before = snapshot(library.folder)

    def limited(real):
        @wraps(real)
        def call(*arguments, **options):
            for path in (os.fspath(one) for one in arguments if isinstance(one, str | os.PathLike)):
                if len(path) > MAX_PATH and not path.startswith("\\\\?\\"):
                    raise FileNotFoundError(2, "The system cannot find the path specified", path)
            return real(*arguments, **options)

        return call

    for call in ("stat", "lstat", "mkdir", "rmdir", "rename", "unlink", "scandir"):
        monkeypatch.setattr(os, call, limited(getattr(os, call)))
    [result] = library.clean().values()
    assert result.action == "moved", result.reason
    assert len(result.moved_to) > MAX_PATH
    assert [result.action for result in library.undo().values()] == ["restored"]
    assert snapshot(library.folder) == before


def test_the_real_command_expands_wildcards_in_paths_only(tmp_path):
    for name in ("Trip [2021]/a.jpg", "Trip [2021]/b.jpeg", "Trip 2/c.jpg", "d.jpg", "e.jpeg"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(original())
    words = ["Trip [2021]", "*.jpg", "--exclude", "*.jpeg", "--db", "store/photos.db"]
    [report] = run_json("index", *words, "--workers", 1, cwd=tmp_path)
    assert report["added"] == 2
    assert [os.path.basename(one["path"]) for one in report["skipped"]] == ["b.jpeg"]
