"""What `clean` moves, what it refuses, and that `undo` takes it all back."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import ImageOps

from hashengine import Collection, HashEngineError
from hashengine.collection.cleanup import planning
from hashengine.disk.discovery import QUARANTINE_NAME
from tests.generated import dng
from tests.library import (
    Library,
    camera_exif,
    contents,
    opened,
    original,
    resave,
    small,
    snapshot,
)
from tests.support import encode


def test_clean_plans_then_moves_and_undo_restores(any_library):
    library = any_library
    library.add({"a.jpg": original(), "x/b.jpg": original(), "y/b.jpg": resave()})
    (library / "y/b.jpg").chmod(0o400)
    before = snapshot(library.folder)
    planned = library.clean(apply=False)
    assert {result.action for result in planned.values()} == {"would-move"}
    assert snapshot(library.folder) == before
    assert not library.collection.can_undo()

    assert library.moved() == set(planned) == {"x/b.jpg", "y/b.jpg"}
    assert library.collection.groups() == []
    assert [match.path for match in library.collection.query(original())] == [
        f"{library / 'a.jpg'}"
    ]
    assert library.index().added == 0  # the quarantine is never indexed
    assert library.clean() == {}

    assert {result.action for result in library.undo().values()} == {"restored"}
    assert snapshot(library.folder) == before
    assert len(library.collection.groups()[0].copies) == 2
    assert library.undo() == {}


NAMES = st.sampled_from(
    [
        "a.jpg",
        "a.png",
        "A.JPG",
        "b",
        "caf\udce9.jpg",
        "100%\n.jpg",
        "journal.json",
        "é 写真.jpg",
        "a.xmp",
        "a.jpg.json",
    ]
)
PATHS = st.builds(os.path.join, st.sampled_from(["", "x", "x/y", "files"]), NAMES)


@settings(max_examples=12)
@given(st.dictionaries(PATHS, st.integers(0, 3), min_size=3, max_size=8), st.booleans())
def test_clean_then_undo_restores_the_folder(choices, elsewhere):
    kinds = [original(), resave(), original("chelsea"), b"<x:xmpmeta/>"]
    with tempfile.TemporaryDirectory() as scratch, Collection(f"{scratch}/db") as collection:
        library, other = Library(Path(scratch, "photos"), collection), Path(scratch, "other")
        library.add({name: kinds[number] for name, number in choices.items()})
        before = snapshot(library.folder)
        results = library.clean(quarantine=other if elsewhere else None)
        for result in results.values():
            assert os.path.exists(result.path) == (result.action == "refused")
            assert os.path.exists(result.kept)
        assert set(library.undo()) == {name for name in results if results[name].moved_to}
        assert snapshot(library.folder) == before
        assert contents(other) == []


def test_paths_restrict_what_takes_part(library):
    library.add({"backup/a": original(), "home/a": original(), "home/b": resave()})
    library.add({"home2/a": original(), "backup/c": original("chelsea")})
    library.add({"backup/d": original("chelsea")})
    before = snapshot(library / "backup")
    assert library.relations(library / "home") == {"home/a": {"home/b": "copy"}}
    assert library.moved(library / "home") == {"home/b"}
    assert (library / "home" / QUARANTINE_NAME).is_dir()
    assert set(library.clean(library / "home", protect=library / "backup")) == {"home/a"}
    assert snapshot(library / "backup") == before


def test_protection_holds_through_links_and_a_misspelt_folder_is_an_error(library, tmp_path):
    library.add({"a": original(), "safe/b": resave()})
    (tmp_path / "route").symlink_to(library / "safe")
    assert library.clean(protect=tmp_path / "route")["safe/b"].reason == "it is protected"
    with pytest.raises(HashEngineError, match="sfae: no such file or folder"):
        library.clean(protect=library / "sfae")


def rewrite_keeping_the_date(path):
    status, data = path.stat(), path.read_bytes()
    path.write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def replace_by_link(link):
    def spoil(keeper, copy):
        keeper.unlink()
        link(copy, keeper)

    return spoil


SPOILERS = {
    "the copy is edited": lambda keeper, copy: copy.write_bytes(resave()),
    "the copy rots": lambda keeper, copy: rewrite_keeping_the_date(copy),
    "the keeper rots": lambda keeper, copy: rewrite_keeping_the_date(keeper),
    "the keeper vanishes": lambda keeper, copy: keeper.unlink(),
    "the keeper becomes a symbolic link": replace_by_link(os.symlink),
    "the keeper becomes a hard link": replace_by_link(os.link),
    "the keeper becomes a FIFO": replace_by_link(lambda _, path: os.mkfifo(path)),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
@pytest.mark.parametrize("moment", ["before the plan", "just before the move"])
def test_a_change_since_indexing_stops_the_move(library, spoiler, moment):
    library.add({"a": original("chelsea"), "a2": original("chelsea")})
    library.add({"keeper": original(), "x": original()})
    library.duplicates()
    order = list(library.clean(apply=False))
    keeper, copy = (
        library / name for name in (("keeper", "x") if order[1] == "x" else ("a", "a2"))
    )

    def progress(done, total):
        if done == 1:
            SPOILERS[spoiler](keeper, copy)

    if moment == "before the plan":
        progress(1, 2)
    library.clean(progress=None if moment == "before the plan" else progress)
    assert copy.is_file()
    assert not (library / order[0]).exists()


def test_a_file_that_links_lead_to_stays(library):
    library.add({"a.jpg": original(), "x/soft.jpg": resave(), "x/hard.jpg": resave(quality=50)})
    (library / "album").mkdir()
    (library / "album/link.jpg").symlink_to("../x/soft.jpg")
    os.link(library / "x/hard.jpg", library.folder.parent / "elsewhere.jpg")
    library.index()
    results = library.clean()
    assert "album/link.jpg points to it" in results["x/soft.jpg"].reason
    assert "hard links" in results["x/hard.jpg"].reason
    assert (library / "album/link.jpg").read_bytes() == resave()


def test_a_symbolic_link_is_never_the_keeper(library, tmp_path):
    (tmp_path / "outside.jpg").write_bytes(original())
    (library / "link.jpg").symlink_to(tmp_path / "outside.jpg")
    library.add({"real.jpg": original(), "poor.jpg": resave()})
    results = library.clean()
    assert results["poor.jpg"].kept == str(library / "real.jpg")
    assert results["link.jpg"].action == "refused"


@pytest.mark.parametrize("companion", ["b.CR2", "b.mov", "b.xmp", "b.jpg.xmp", "b.jpg.meta.json"])
def test_a_copy_with_a_companion_of_its_own_stays_with_it(library, companion):
    library.add({"a.jpg": original(), "b.jpg": resave(), companion: b"only here"})
    assert companion in library.clean()["b.jpg"].reason
    library.add({companion.replace("b", "a", 1): b"same size"})
    assert library.moved() == set()


def test_companions_move_and_come_back_together(library):
    item = {"IMG.jpg": original(), "IMG.dng": dng(small()), "IMG.mov": b"film", "IMG.xmp": b"<x/>"}
    library.add({f"{folder}/{name}": item[name] for name in item for folder in "ab"})
    before = snapshot(library.folder)
    assert library.moved() == {f"b/{name}" for name in item}
    (library / "b/IMG.xmp").write_bytes(b"newer")
    assert {result.action for result in library.undo().values()} == {"refused"}
    (library / "b/IMG.xmp").unlink()
    library.undo()
    assert snapshot(library.folder) == before


def test_a_sidecar_that_the_keeper_shares_stays(library):
    library.add({"a.png": encode(small(), "PNG"), "a.jpg": original(), "a.xmp": b"<x/>"})
    assert library.moved() == {"a.jpg"}
    assert (library / "a.xmp").exists()


def test_the_only_camera_metadata_and_extra_pages_stay(library):
    image = opened(original())
    pages = {"save_all": True, "append_images": [ImageOps.flip(image)]}
    library.add({"best/a.jpg": original(), "tagged": encode(image, quality=70, exif=camera_exif())})
    library.add({"pages.tif": encode(image, "TIFF", **pages)})
    results = library.clean(prefer=library / "best")
    assert "camera metadata" in results["tagged"].reason
    assert "more frames or pages" in results["pages.tif"].reason
    assert library.duplicates(prefer=library / "best")[0].freeable_bytes == 0


def test_a_selection_is_verified_against_its_own_keeper(library):
    flipped = encode(ImageOps.mirror(small()))
    library.add({"a": original(), "b": resave(), "flip": flipped, "cat": original("chelsea")})

    def actions(*choices, picked=(), apply=False):
        results = library.collection.clean_selected(
            [(library / path, library / kept) for path, kept in choices],
            picked=[library / name for name in picked],
            apply=apply,
        )
        return {name for name, one in library.by_name(results).items() if one.action != "refused"}

    assert actions(("a", "b"), ("flip", "b")) == {"a"}
    assert actions(("a", "b"), ("b", "a")) == actions(("a", "a")) == set()
    assert actions(("flip", "b"), ("b", "a"), picked=["flip"]) == {"flip"}
    assert actions(("cat", "a"), ("absent", "a"), ("b", "absent"), picked=["cat"]) == set()
    assert actions(("b", "a"), ("flip", "a"), picked=["flip"], apply=True) == {"b", "flip"}
    assert set(library.undo()) == {"b", "flip"}


def test_a_keeper_may_go_later_only_if_its_copies_are_copies_of_the_next(library, monkeypatch):
    library.add({"poor": resave(quality=40), "good": resave(quality=80)})
    assert library.moved() == {"poor"}
    library.add({"original": original()})
    with monkeypatch.context() as patch:
        patch.setattr(planning, "_is_copy", lambda kept, path: False)
        assert "no copy of the new keeper" in library.clean()["good"].reason
    assert library.moved() == {"good"}
    assert [set(library.undo()) for _ in range(3)] == [{"good"}, {"poor"}, set()]


def test_undo_never_overwrites(library):
    library.add({"a": original(), "b": original(), "c": original(), "gone/d": original()})
    library.clean()
    (library / "b").write_bytes(b"newer")
    (library / "c").symlink_to("nowhere")
    (library / "gone").rmdir()
    actions = {name: result.action for name, result in library.undo().items()}
    assert actions == {"b": "refused", "c": "refused", "gone/d": "restored"}
    assert (library / "b").read_bytes() == b"newer"
    (library / "b").unlink()
    (library / "c").unlink()
    assert set(library.undo()) == {"b", "c"}
    assert contents(library.folder) == [original()] * 4


def test_one_name_can_be_quarantined_twice(library):
    library.add({"a": original()})
    for quality in (50, 60):
        library.add({"b": resave(quality=quality)})
        assert library.moved() == {"b"}
    assert {resave(quality=50), resave(quality=60)} <= set(contents(library.folder))


def test_an_emptied_quarantine_is_reported_and_then_forgotten(library):
    library.add({"a": original(), "b": original(), "c": original()})
    os.remove(library.clean()["b"].moved_to)
    assert [one.action for one in library.undo().values()] == ["refused", "restored"]
    library.clean()
    shutil.rmtree(library / QUARANTINE_NAME)
    with pytest.raises(HashEngineError, match="emptied"):
        library.undo()
    assert not library.collection.can_undo()
