"""Trash, caches, programs' folders, placeholders and exclusions."""

import os
from types import SimpleNamespace

import pytest

from hashengine import UsageError
from hashengine.disk import places
from hashengine.disk.files import is_placeholder
from tests.library import original, resave
from tests.support import run, run_json

TRANSIENT = {
    "$Recycle.Bin/S-1-5/$R1.jpg": {},
    ".Trash-1000/files/a.jpg": {},
    "Trash/files/a.jpg": {"Trash/info/a.jpg.trashinfo": b"[Trash Info]"},
    "#recycle/a.jpg": {},
    "DCIM/.trashed-1700000000-a.jpg": {},
    ".stversions/a~20200101.jpg": {},
    "Recently Deleted/a.jpg": {},
    "@eaDir/a.jpg/SYNOPHOTO_THUMB_XL.jpg": {},
    "Catalog Previews.lrdata/a.jpg": {},
    "made/a.jpg": {"made/CACHEDIR.TAG": b"Signature: 8a477f597d28d172789f06886806bc55"},
}
OWNED = {
    "Photos Library.photoslibrary/originals/a.jpg": {},
    "Tool.app/Contents/a.jpg": {},
    "site/img/a.jpg": {"site/.git/HEAD": b"ref: refs/heads/main"},
    "upload/4f/a.jpg": {"upload/.immich": b"1"},
    "node_modules/x/a.jpg": {},
    "News_files/a.jpg": {"News.html": b"<html>"},
}


@pytest.mark.parametrize("path", TRANSIENT)
def test_what_may_vanish_is_not_indexed_and_is_never_the_keeper(library, monkeypatch, path):
    report = library.add({path: original(), **TRANSIENT[path], "mine.jpg": resave()})
    assert report.added == 1
    assert not {"trash", "cache"}.isdisjoint(report.skipped_by_reason)
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(places.Places, "of_file", lambda *_: ())
        earlier_release.setattr(places, "_kind_of", lambda _: None)
        assert library.index().added == 1
    library.clean()
    assert (library / "mine.jpg").exists()


def test_a_bin_that_is_named_is_searched(library):
    library.add({"$RECYCLE.BIN/a.jpg": original(), "mine.jpg": resave()})
    assert library.collection.index(library / "$RECYCLE.BIN", workers=0).added == 1
    assert len(library.collection.query(original())) == 2
    library.clean(library / "$RECYCLE.BIN", library / "mine.jpg")
    assert (library / "mine.jpg").exists()


def test_a_folder_that_only_has_such_a_name_is_ordinary(library):
    library.add({"Trash/a.jpg": original(), "tax_files/a.jpg": original(), "a.jpg": original()})
    assert len(library.moved()) == 2


@pytest.mark.parametrize("path", OWNED)
def test_a_programs_file_neither_moves_nor_stands_in_unless_named(library, path):
    report = library.add({"mine.jpg": original(), path: original(), **OWNED[path]})
    assert (report.added, report.in_programs) == (2, 1)
    assert len(library.collection.query(original())) == 2
    assert library.moved() == set()
    assert library.moved(protect=library / path.split("/")[0]) == {"mine.jpg"}


@pytest.mark.parametrize(("top", "moved"), [("site", 1), ("Old.photoslibrary", 0)])
def test_naming_lifts_a_git_tree_but_no_photo_library(library, top, moved):
    library.add({f"{top}/{name}": original() for name in ("a.jpg", "b.jpg", ".git/HEAD")})
    assert len(library.moved(library / top)) == moved


def test_placeholders_are_known_without_being_read(library, monkeypatch):
    assert is_placeholder(SimpleNamespace(st_file_attributes=0x400020))
    assert is_placeholder(SimpleNamespace(st_flags=0x40000000))
    assert not is_placeholder(os.stat(library.folder))
    report = library.add({".a.jpg.icloud": b"bplist00", "b.jpg": original()})
    assert report.skipped_by_reason == {"cloud placeholder": 1}


def test_exclusions_are_remembered_and_can_be_taken_back(any_library):
    library = any_library
    library.add({name: original() for name in ("a.jpg", "raw/b.jpg", "x/raw/c.jpg", "d.tmp.jpg")})
    assert library.relations(exclude=["raw/", "*.tmp.*"]) == {}
    assert library.moved() == set()
    assert library.index().skipped_by_reason == {"excluded": 3}
    library.collection.index(library.folder, exclude="!/raw/", workers=0)
    assert library.moved() == {"raw/b.jpg"}
    with pytest.raises(UsageError, match="cannot exclude"):
        library.duplicates(exclude="a\\")


def test_the_commands_exclude_and_keep_albums_whole(library, tmp_path):
    library.add({name: original() for name in ("a/1.jpg", "a/2.jpg", "b/1.jpg", "c/1.jpg")})
    (library / ".Trashes").mkdir()
    db = ("--db", tmp_path / "other.db")
    summary = run("index", library.folder, "--exclude", "c", *db).stdout
    assert "excluded" in summary and "trash" in summary
    [result] = run_json("clean", "--within-folders", *db)
    assert library.name(result["path"]) == "a/2.jpg"
