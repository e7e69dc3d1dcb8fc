import csv
import io
import os
import sys
from pathlib import PureWindowsPath

import pytest

from hashengine.cli.common import expand_wildcards
from hashengine.cli.duplicates import duplicates
from hashengine.errors import UsageError
from hashengine.parallel.pool import WorkerPool
from hashengine.storage.location import refuse_share
from tests.library import original


def test_csv_has_plain_line_ends_and_whole_names(library, tmp_path, monkeypatch):
    library.add({"a.jpg": original(), "写真.jpg": original()})
    library.duplicates()
    as_on_windows = io.TextIOWrapper(written := io.BytesIO(), "cp1252", newline="\r\n")
    monkeypatch.setattr(sys, "stdout", as_on_windows)
    duplicates(db=str(tmp_path / "store" / "photos.db"), as_csv=True)
    as_on_windows.flush()
    text = written.getvalue().decode()
    assert text.count("\r") == text.count("\r\n") == 2
    assert [row["path"] for row in csv.DictReader(text.splitlines())] == [str(library / "写真.jpg")]


@pytest.mark.parametrize("size", [1, 2])
def test_a_workers_standard_input_is_not_its_pipe(size):
    with WorkerPool(size, timeout=20) as pool:
        items = ["__import__('os').read(0, 1)", "7"]
        assert [outcome for _, outcome in pool.map(eval, items)] == [b"", 7]


@pytest.mark.parametrize("folder", [r"\\nas\photos", "//nas/photos", r"\\?\UNC\nas\photos"])
def test_a_database_on_a_share_is_explained(folder):
    with pytest.raises(UsageError, match=r"photos.a\.db is on a network share.*PostgreSQL"):
        refuse_share(PureWindowsPath(folder, "a.db"))
    for local in ("C:/", r"\\?\C:\long", r"\\.\D:\device", "relative"):
        refuse_share(PureWindowsPath(local, "a.db"))


def test_wildcards_are_expanded_but_not_brackets_or_patterns_to_exclude(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.png", "b.png", "Trip 2", "Trip [2021]", "~"):
        (tmp_path / name).touch()
    assert expand_wildcards(["*.png", "Trip [2021]*"]) == ["a.png", "b.png", "Trip [2021]"]
    literal = ["--exclude", "*.png", "--protect", "Trip [2021]", "Trip [2]", "*.none", "~"]
    assert expand_wildcards(literal) == literal
    assert expand_wildcards(["~/none"]) == [os.path.expanduser("~/none")]
