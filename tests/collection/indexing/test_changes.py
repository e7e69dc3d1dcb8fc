"""What a second `index` makes of all that happens to a folder."""

import hashlib
import os
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hashengine import Collection, HashEngineError, Limits, UsageError
from hashengine.collection.indexing import survey as indexing_survey
from hashengine.disk.discovery import QUARANTINE_NAME
from hashengine.storage.schema import decoders, fingerprints
from hashengine.storage.store import Store
from tests.collection.indexing.support import COUNTS, content, counts, index, put
from tests.databases import searchable


def names(db, folder):
    return sorted(os.path.relpath(path, folder) for path in searchable(db))


def test_only_what_changed_is_decoded(db, photos):
    put(photos, {"a.jpg": 0, "b.jpg": 1, "c.jpg": 2, "d.jpg": 3})
    assert counts(index(db, photos)) == {"added": 4, "decoded": 4}
    assert counts(index(db, photos)) == {"unchanged": 4}
    put(photos, {"a.jpg": 4, "e.jpg": 5})
    (photos / "b.jpg").rename(photos / "renamed.jpg")
    (photos / "c.jpg").unlink()
    os.utime(photos / "d.jpg", (1, 1))
    assert counts(index(db, photos)) == dict.fromkeys(COUNTS[:5], 1) | {"decoded": 2}
    assert names(db, photos) == ["a.jpg", "d.jpg", "e.jpg", "renamed.jpg"]
    assert counts(index(db, photos)) == {"unchanged": 4}
    with Collection(db) as collection:
        status = collection.status()
    assert (status.files, status.missing, status.pictures) == (4, 1, 5)
    assert status.database_bytes > 0


def test_an_edit_that_keeps_size_and_date_is_noticed(sqlite, photos):
    put(photos, {"a.jpg": content(0).ljust(30_000)})
    index(sqlite, photos)
    before = (photos / "a.jpg").stat()
    put(photos, {"a.jpg": content(1).ljust(30_000)})
    os.utime(photos / "a.jpg", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert counts(index(sqlite, photos)) == {"updated": 1, "decoded": 1}


@pytest.mark.parametrize("batch", [2, 2000])
def test_repeats_and_links_are_decoded_once(db, photos, monkeypatch, batch):
    monkeypatch.setattr(indexing_survey, "FILES_PER_BATCH", batch)
    put(photos, {"a.jpg": 0, "backup/a.jpg": 0, "z.jpg": 0, "y.jpg": content(0)[:-1] + b"\0"})
    os.link(photos / "a.jpg", photos / "hard.jpg")
    (photos / "soft.jpg").symlink_to("a.jpg")
    report = index(db, photos, photos / "backup")
    assert counts(report) == {"added": 5, "decoded": 2}
    assert report.skipped_by_reason == {"alias": 1}
    with Store.open(db) as store:
        assert len({record.identity for record in store.files_under()}) == 4


def test_every_repeat_of_a_broken_file_is_listed(sqlite, photos):
    put(photos, {"a.jpg": content(0)[:300], "b.jpg": content(0)[:300]})
    report = index(sqlite, photos)
    assert (counts(report), report.skipped_by_reason) == ({}, {"cannot decode": 2})


def test_swapped_names_are_not_decoded_again(sqlite, photos):
    put(photos, {"a.jpg": 0, "b.jpg": 1})
    index(sqlite, photos)
    put(photos, {"a.jpg": 1, "b.jpg": 0})
    assert counts(index(sqlite, photos)) == {"updated": 2}


def test_a_moved_folder_is_recognised(db, photos, tmp_path):
    put(photos, {"x/a.jpg": 0, "x/again.jpg": 0, "b.jpg": 1})
    index(db, photos)
    moved = photos.rename(tmp_path / "moved")
    assert counts(index(db, moved)) == {"moved": 3}
    shutil.copytree(moved / "x", moved / "y")  # as a move between drives does it
    shutil.rmtree(moved / "x")
    assert counts(index(db, moved)) == {"moved": 2, "unchanged": 1}
    assert names(db, moved) == ["b.jpg", "y/a.jpg", "y/again.jpg"]


@pytest.mark.parametrize("leaves_mount_point", [False, True])
def test_an_unplugged_drive_keeps_its_rows(db, photos, tmp_path, leaves_mount_point):
    put(photos, {"a.jpg": 0, "deep/b.jpg": 1})
    index(db, photos)
    backup = shutil.copytree(photos, tmp_path / "backup")
    away = photos.rename(tmp_path / "away")
    if leaves_mount_point:
        photos.mkdir()
    assert counts(index(db, photos)) == {"offline": 2}
    assert counts(index(db, backup)) == {"added": 2}
    with Collection(db) as collection:
        assert collection.forget(missing=True) == 0
        matches = {match.path: match.offline for match in collection.query(content(1))}
        assert matches == {str(backup / "deep/b.jpg"): False, str(photos / "deep/b.jpg"): True}
        away.rename(photos)
        assert counts(collection.index(photos)) == {"unchanged": 2}
        assert collection.status().offline == 0


def move_to_device(db, folder, device):
    with Store.open(db) as store, store.changing() as changes:
        changes.put_files([replace(row, device=device) for row in store.files_under(str(folder))])


def test_an_empty_mount_point_inside_a_folder_is_told_from_an_emptied_folder(sqlite, photos):
    put(photos, {"a.jpg": 0, "emptied/b.jpg": 1, "usb/2020/c.jpg": 2})
    index(sqlite, photos)
    move_to_device(sqlite, photos / "usb", -5)
    (photos / "emptied/b.jpg").unlink()
    shutil.rmtree(photos / "usb/2020")
    assert counts(index(sqlite, photos)) == {"unchanged": 1, "missing": 1, "offline": 1}
    assert names(sqlite, photos) == ["a.jpg", "usb/2020/c.jpg"]


def test_a_drive_that_returns_under_another_number_is_the_same_drive(sqlite, photos):
    put(photos, {"a.jpg": 0, "deleted/b.jpg": 1})
    index(sqlite, photos)
    move_to_device(sqlite, photos, -5)
    shutil.rmtree(photos / "deleted")
    assert counts(index(sqlite, photos)) == {"unchanged": 1, "missing": 1}


def test_a_photo_put_in_quarantine_leaves_the_index_and_can_return(sqlite, photos):
    put(photos, {"a.jpg": 0, f"{QUARANTINE_NAME}/old.jpg": 1})
    assert counts(index(sqlite, photos)) == {"added": 1, "decoded": 1}
    held = (photos / "a.jpg").rename(photos / QUARANTINE_NAME / "a.jpg")
    assert counts(index(sqlite, photos)) == {"missing": 1}
    held.rename(photos / "a.jpg")
    assert counts(index(sqlite, photos)) == {"added": 1}


def test_a_database_among_the_photos_is_left_out(photos):
    put(photos, {"a.jpg": 0})
    for _ in range(2):
        assert index(photos / "index.db", photos).skipped == ()


def test_a_skipped_file_gets_another_chance_when_it_or_the_limits_change(db, photos):
    put(photos, {"a.jpg": 0, "b.jpg": b""})
    report = index(db, photos, limits=Limits(max_pixels=100))
    assert report.skipped_by_reason == {"too many pixels": 1, "empty file": 1}
    put(photos, {"b.jpg": 1})
    assert counts(index(db, photos)) == {"added": 2, "decoded": 2}
    put(photos, {"a.jpg": b"rot"})
    assert index(db, photos).skipped_by_reason == {"cannot decode": 1}
    assert names(db, photos) == ["b.jpg"]


def test_other_versions_are_redone_and_other_decoders_are_reported(db, photos):
    put(photos, {"a.jpg": 0, "again.jpg": 0, "b.jpg": 1})
    index(db, photos)
    fresh = searchable(db)
    with Store.open(db) as store, store.changing() as changes:
        changes.connection.execute(
            fingerprints.update().where(fingerprints.c.id == 1), {"version": 0}
        )
        changes.connection.execute(decoders.update(), {"versions": "JPEG: PIL 1.0"})
    with Collection(db) as collection:
        assert (collection.status().outdated, collection.status().other_decoders) == (1, 1)
        assert counts(index(db, photos)) == {"updated": 2, "unchanged": 1, "decoded": 1}
        assert counts(index(db, photos, rehash=True)) == {"updated": 3, "decoded": 2}
        status = collection.status()
    assert (status.outdated, status.other_decoders, status.pictures) == (0, 0, 2)
    assert searchable(db) == fresh


def test_forget_drops_rows_and_never_files(db, photos):
    put(photos, {"x/a.jpg": 0, "x/note.txt": b"hi", "xy/b.jpg": 1, "c.jpg": 2, "d.jpg": 3})
    index(db, photos)
    (photos / "d.jpg").unlink()
    index(db, photos)
    with Collection(db) as collection:
        with pytest.raises(UsageError):
            collection.forget([])
        assert collection.forget(photos / "xy", missing=True) == 0
        assert collection.forget(missing=True) == 1
        assert collection.forget([photos / "x", photos / "c.jpg"]) == 2
        assert (collection.status().pictures, collection.status().skipped_by_reason) == (1, {})
        assert collection.query(photos / "x/a.jpg") == []
    assert names(db, photos) == ["xy/b.jpg"]


def test_a_mistyped_path_is_an_error_alone_and_skipped_in_company(sqlite, photos):
    put(photos, {"a.jpg": 0})
    with pytest.raises(HashEngineError, match="typo: no such file or folder"):
        index(sqlite, photos / "typo")
    assert not os.path.exists(sqlite)
    for paths in ([photos / "a.jpg", photos / "typo"], [photos, photos / "typo"]):
        assert index(sqlite, *paths).skipped_by_reason == {"cannot read": 1}


def test_a_very_long_path_is_stored_or_skipped_but_never_stops_the_run(db, photos):
    noise = [hashlib.sha512(bytes([depth])).hexdigest() for depth in range(28)]
    put(photos, {"/".join([*noise[:18], "a.jpg"]): 0, "/".join([*noise, "b.jpg"]): 1})
    report = index(db, photos)
    assert (report.added, report.skipped_by_reason) == (1, {"path too long": 1})


def test_progress_counts_the_files_to_read(sqlite, photos):
    put(photos, {"a.jpg": 0, "b.jpg": 0, "c.txt": b"hi"})
    calls = []
    index(sqlite, photos, progress=lambda *call: calls.append(call))
    assert calls == [(1, 3), (2, 3), (3, 3)]


NAMES = st.sampled_from(["a.jpg", "b.jpg", "x/a.jpg", "x/b.jpg", "y/a.jpg"])
STEPS = st.one_of(
    st.tuples(st.just("write"), NAMES, st.sampled_from([0, 1, 2, b"broken"])),
    st.tuples(st.sampled_from(["move", "hard link", "soft link"]), NAMES, NAMES),
    st.tuples(st.just("delete"), NAMES, st.none()),
    st.tuples(st.sampled_from(["swap folders", "index"]), st.just("a.jpg"), st.none()),
)


def take_step(db, folder, action, name, other):
    path = folder / name
    if action == "index":
        index(db, folder)
    elif action == "swap folders":
        for old, new in (("x", "z"), ("y", "x"), ("z", "y")):
            (folder / old).rename(folder / new)
    elif action == "delete" or (action == "write" and not path.exists()):
        path.unlink(missing_ok=True)
    if action == "write":
        put(folder, {name: other})
    elif isinstance(other, str) and other != name and path.exists():
        (folder / other).unlink(missing_ok=True)
        if path.exists():
            link = {"move": os.rename, "hard link": os.link, "soft link": os.symlink}[action]
            link(path, folder / other)


@settings(max_examples=20)
@given(st.lists(STEPS, min_size=4, max_size=12))
def test_any_history_gives_the_same_answers_as_indexing_from_scratch(steps):
    with tempfile.TemporaryDirectory() as scratch:
        folder, grown, fresh = (Path(scratch, name) for name in ("photos", "grown", "fresh"))
        put(folder, {"a.jpg": 0, "x/a.jpg": 1, "y/a.jpg": 0})
        index(grown, folder)
        for step in steps:
            take_step(grown, folder, *step)
        assert index(grown, folder).skipped == index(fresh, folder).skipped
        assert searchable(grown) == searchable(fresh)
        with Collection(grown) as first, Collection(fresh) as second:
            assert first.query(content(0)) == second.query(content(0))
