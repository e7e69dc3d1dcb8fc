"""Old journals keep working, and a damaged one gets an error."""

import hashlib
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hashengine import Collection, HashEngineError
from hashengine.collection.cleanup.journal import JOURNAL_VERSION
from hashengine.disk.discovery import QUARANTINE_NAME
from tests.library import contents

FORMATS = Path(__file__).parent / "formats"
JOURNAL = (FORMATS / "journal-1.json").read_bytes()
FILES = {"trip/caf\udce9.xmp": b"a sidecar", "trip/caf\udce9.jpg": b"a photo"}


def undo(folder, journal):
    run = folder / QUARANTINE_NAME / "2026-01-02-030405-000000.0a0b0c0d"
    (run / "files/trip").mkdir(parents=True)
    (run / "journal.json").write_bytes(journal)
    for name, data in FILES.items():
        (run / "files" / name).write_bytes(data)
    return Collection(folder / "lost.db").undo(journal=folder)


def sealed(document):
    body = json.dumps({name: document[name] for name in ("base", "entries")}, sort_keys=True)
    return json.dumps(document | {"checksum": hashlib.sha256(body.encode()).hexdigest()}).encode()


@pytest.mark.parametrize("version", range(1, JOURNAL_VERSION + 1))
def test_a_journal_of_every_format_is_undone(tmp_path, version):
    (sidecar := tmp_path / "kept.jpg.xmp").write_bytes(b"merged")
    undo(tmp_path, (FORMATS / f"journal-{version}.json").read_bytes())
    assert sidecar.read_bytes() == (b"merged" if version == 1 else b"as it was")
    assert {name: (tmp_path / name).read_bytes() for name in FILES} == FILES
    assert {(tmp_path / name).stat().st_mtime for name in FILES} == {1_500_000_000}
    assert not (tmp_path / QUARANTINE_NAME).exists()


def test_a_newer_journal_is_refused(tmp_path):
    with pytest.raises(HashEngineError, match="upgrade hashengine"):
        undo(tmp_path, json.dumps(json.loads(JOURNAL) | {"version": 99}).encode())


@pytest.mark.parametrize("path", ["../outside.jpg", "/outside.jpg", "", "a\0b", "\ud800"])
def test_a_path_that_leaves_the_folder_is_refused(tmp_path, path):
    document = json.loads(JOURNAL)
    document["entries"][0]["path"] = path
    with pytest.raises(HashEngineError, match="damaged"):
        undo(tmp_path, sealed(document))


POSITIONS = st.integers(0, len(JOURNAL))
SPLICED = st.builds(
    lambda start, length, junk: JOURNAL[:start] + junk + JOURNAL[start + length :],
    POSITIONS,
    st.integers(0, 3) | POSITIONS,
    st.binary(max_size=4) | st.sampled_from([b"0", b"null", b"[" * 100_000]),
)
VALUES = st.none() | st.integers() | st.floats() | st.text("a\0.") | st.lists(st.none(), max_size=1)


@st.composite
def with_a_wrong_field(draw):
    document = json.loads(JOURNAL)
    part = draw(st.sampled_from([document, document["entries"][0]]))
    part[draw(st.sampled_from(sorted(part)))] = draw(VALUES)
    return sealed(document)


@settings(max_examples=200)
@given(SPLICED | with_a_wrong_field())
def test_a_damaged_journal_gets_an_error_and_costs_no_file(journal):
    with tempfile.TemporaryDirectory() as scratch:
        try:
            undo(Path(scratch), journal)
        except HashEngineError as error:
            assert "journal.json" in str(error)
            assert not Path(scratch, "trip").exists()
        assert set(FILES.values()) <= set(contents(Path(scratch)))
