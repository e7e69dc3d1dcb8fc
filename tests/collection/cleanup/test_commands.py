"""`duplicates`, `clean` and `undo` as commands."""

import csv
import io

import pytest

from hashengine.collection.duplicates.groups_csv import write_groups
from hashengine.disk.discovery import QUARANTINE_NAME
from hashengine.safe_text import inert
from tests.library import original, resave, snapshot
from tests.support import run, run_json

ODD_NAME = "=SUM(1) [bold]\x1b[2J caf\udce9.jpg"


@pytest.fixture
def stocked(library, tmp_path, monkeypatch):
    monkeypatch.setenv("HASHENGINE_DB", str(tmp_path / "store" / "photos.db"))
    monkeypatch.setenv("COLUMNS", "400")
    library.add({"a.jpg": original(), ODD_NAME: resave()})
    return library


def test_the_whole_round_in_json(stocked):
    before, keep, copy = snapshot(stocked.folder), str(stocked / "a.jpg"), str(stocked / ODD_NAME)
    [plan] = run_json("clean")
    assert (plan["path"], plan["kept"], plan["action"]) == (copy, keep, "would-move")
    [group] = run_json("duplicates")
    assert (group["keep"], group["freeable_bytes"]) == (keep, len(resave()))
    assert [(one["path"], one["relation"]) for one in group["members"]] == [(copy, "copy")]
    assert [one["action"] for one in run_json("clean", "--apply")] == ["moved"]
    assert [(one["path"], one["action"]) for one in run_json("undo")] == [(copy, "restored")]
    assert snapshot(stocked.folder) == before


def test_tables_escape_names_and_end_with_a_summary(stocked):
    stocked.duplicates()
    for command, ending in (("duplicates", "1 copy can be removed"), ("clean", "add --apply")):
        output = run(command).stdout
        assert r"[bold]\x1b[2J caf\xe9.jpg" in output
        assert ending in output


def test_csv_keeps_names_as_text(stocked):
    stream = io.StringIO()
    write_groups(stocked.duplicates(), stream)
    [row] = csv.DictReader(io.StringIO(run("duplicates", "--csv").stdout))
    assert [row] == list(csv.DictReader(io.StringIO(stream.getvalue())))
    assert row["path"].startswith("/") and row["path"].endswith(r"caf\xe9.jpg")
    assert inert("=SUM(1).jpg") == "'=SUM(1).jpg"


def test_failures_have_exit_codes_and_no_traceback(stocked, tmp_path):
    stocked.duplicates()
    run("duplicates", "--csv", "--json", status=2)
    assert "no database" in run("undo", "--db", tmp_path / "none.db", status=1).stderr
    run("clean", "--apply", "--quarantine", stocked / "a.jpg", status=1)
    stocked.clean()
    [journal] = (stocked / QUARANTINE_NAME).glob("*/journal.json")
    journal.write_bytes(journal.read_bytes()[:100])
    assert "the journal is damaged" in run("undo", status=1).stderr
