"""What `duplicates`, `clean` and `undo` show to people, and the HTML report."""

import csv
import io
import json
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from hashengine import UsageError
from hashengine.cli.app import build_app
from hashengine.cli.lines import Name, Names, wrapped
from tests.library import original, resave

MARKUP = "<img src=x onerror=alert(1)> caf\udce9.txt"
NAMES = ("coffee", "chelsea", "rocket", "astronaut", "china", "flower")
SENTENCE = "Backup/old: all 12 photos are in Pictures/2021; 1 other file is not."
LONG = "a very long name of one holiday photo"


@pytest.fixture
def command(library, tmp_path):
    """Six photos that were backed up twice, with a note that was not."""
    photos = {f"{LONG} {number}.jpg": original(name) for number, name in enumerate(NAMES)}
    for folder in ("Pictures/2021", "Backup/old", "Backup/old/again"):
        library.add({f"{folder}/{name}": data for name, data in photos.items()})
    library.add({f"Backup/old/{MARKUP}": b"note", "Backup/new/1.jpg": original("coins")})
    library.duplicates()

    def run(*arguments, columns=200):
        given = [*map(str, arguments), "--db", str(tmp_path / "store" / "photos.db")]
        app, width = build_app(given[0]), {"COLUMNS": str(columns)}
        return CliRunner().invoke(app, given, env=width, catch_exceptions=False).stdout

    return run


def test_the_summary_comes_first_and_the_rest_on_request(command, library):
    output = command("duplicates")
    assert output.startswith("6 groups: 12 copies can be removed")
    assert output.index(SENTENCE) < output.index("keep  Pictures/2021/")
    assert output.count(str(library.folder)) == 1
    assert "1 more group: see them with --all" in output
    assert (output.count(" keep "), command("duplicates", "--all").count(" keep ")) == (5, 6)
    assert len(command("duplicates", "--json").splitlines()) == 6

    assert r"not there: Backup/old/<img src=x onerror=alert(1)> caf\xe9" in command(
        "duplicates", "--folders"
    )
    pair = json.loads(command("duplicates", "--folders", "--json"))
    [row] = csv.DictReader(io.StringIO(command("duplicates", "--folders", "--csv")))
    assert row == {name: str(pair[name]) for name in row}
    assert (pair["folder"], pair["other_files"]) == (str(library / "Backup/old"), 1)

    assert command("clean", "--all").count("keeping Pictures/2021/") == 12
    for arguments, start in (
        (["clean"], "Would move 12 files"),
        (["clean", "--apply"], "Moved 12 files"),
        (["undo"], "Restored 12 files"),
    ):
        output = command(*arguments, columns=50)
        assert output.startswith(start)
        assert "and 2 more" in output
        assert output.count("holiday") == len(re.findall(rf"{LONG} \d\.jpg", output)) >= 10


def test_the_report_stands_alone(command, library, tmp_path):
    command("duplicates", "--html", report := tmp_path / "report.html", "--limit", 4)
    page = report.read_text(encoding="utf-8")
    assert SENTENCE in page
    assert "The largest 4 of 6 groups" in page
    assert "&lt;img src=x onerror=alert(1)&gt; caf\\xe9.txt" in page
    assert re.findall(r"<img src=(.{16})", page) == ['"data:image/jpeg'] * 4
    assert not re.search(r"<script|href=|url\(", page)
    for precious in ("Backup/new/1.jpg", f"Backup/old/{MARKUP}"):
        with pytest.raises(UsageError, match="name of the report"):
            command("duplicates", "--html", library / precious)


def test_a_hole_in_an_album_is_announced(command, library):
    assert "instead of" not in command("duplicates")
    protected = library / f"Backup/old/{LONG} 1.jpg"  # which is there too, until a clean-up
    assert "would keep 1 photo here" in command("duplicates", "--protect", protected)
    library.add({f"Pictures/2021/{LONG} 0.jpg": resave("coffee")})
    warning = "`clean` would keep 1 photo here instead of in Pictures/2021, unless you --prefer"
    assert warning in command("duplicates", "--workers", 1)
    assert "instead of" not in command("duplicates", "--prefer", library / "Pictures")


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.text("ab 写", min_size=1, max_size=30), min_size=1), st.integers(10, 80))
def test_a_path_is_never_broken_inside_a_name(names, width):
    lines = list(wrapped(["some words first", Name(os.sep.join(names)), "and more"], width))
    assert all(any(name in line for line in lines) for name in names)


def test_paths_that_share_only_the_root_stay_whole():
    assert Names(["/a/1.jpg", "/b/2.jpg"])("/a/1.jpg") == "/a/1.jpg"
    assert Names(["/a/b/1.jpg", "/a/bc/2.jpg"])("/a/b/1.jpg") == "b/1.jpg"
