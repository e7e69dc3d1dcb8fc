"""Clean-ups under the rules of other systems: read-only files, FAT's times, spellings, lengths."""

import ntpath
import os
import shutil
import stat
import unicodedata

import pytest

from hashengine.disk import spelling
from hashengine.disk.discovery import absolute_paths
from tests.collection.cleanup.test_faults import separate_file_systems
from tests.library import original, snapshot

PAIR = {"a/photo.jpg": original(), "b/photo.jpg": original()}
NFC, NFD = (unicodedata.normalize(form, "Café") for form in ("NFC", "NFD"))


def actions(results):
    return [result.action for result in results.values()]


@pytest.mark.parametrize("across", [False, True], ids=["renaming", "copying"])
def test_a_read_only_photo_goes_and_comes_back(library, monkeypatch, read_only_files_stay, across):
    library.add(PAIR)
    (library / "b/photo.jpg").chmod(stat.S_IRUSR)
    before = snapshot(library.folder)
    if across:
        separate_file_systems(monkeypatch.setattr)
    assert actions(library.clean()) == ["moved"]
    assert actions(library.undo()) == ["restored"]
    assert snapshot(library.folder) == before


def copy(source, target):
    """Wine lacks the call that `shutil.copy2` makes."""
    shutil.copystat(source, shutil.copyfile(source, target))


@pytest.mark.parametrize("leave_behind", [os.link, copy])
def test_undo_finishes_with_a_read_only_photo_in_both_places(
    library, read_only_files_stay, leave_behind
):
    library.add(PAIR)
    (library / "b/photo.jpg").chmod(stat.S_IRUSR)
    before = snapshot(library.folder)
    [result] = library.clean().values()
    leave_behind(result.moved_to, result.path)
    assert actions(library.undo()) == ["restored"]
    assert snapshot(library.folder) == before


@pytest.mark.parametrize("fat", ["photos", "stick"])
def test_two_second_times_on_either_side(library, tmp_path, monkeypatch, coarse_times, fat):
    coarse_times(tmp_path / fat)
    library.add(PAIR)
    before = snapshot(library.folder)
    separate_file_systems(monkeypatch.setattr)
    [result] = library.clean(quarantine=tmp_path / "stick").values()
    if fat == "stick":  # Windows copies times without `os.utime`
        status = os.stat(result.moved_to)
        os.utime(result.moved_to, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert os.stat(result.moved_to).st_mtime_ns % (2 * 10**9) == 0
    assert actions(library.undo()) == ["restored"]
    assert snapshot(library.folder) == before
    assert library.index().unchanged == 2


@pytest.mark.parametrize("edited", PAIR)
def test_an_edit_within_one_tick_of_the_clock_stops_the_move(library, edited):
    library.add(PAIR)
    status = (library / edited).stat()
    (library / edited).write_bytes(original()[:-9] + b"different")
    os.utime(library / edited, ns=(status.st_atime_ns, status.st_mtime_ns))
    [result] = library.clean().values()
    assert result.action == "refused"
    assert "has changed" in result.reason


@pytest.mark.parametrize("sidecar", [f"{NFD}.xmp", f"{NFD}.jpg.xmp"])
def test_a_sidecar_belongs_to_its_photo_however_the_accent_is_encoded(library, sidecar):
    library.add({"a/x.jpg": original(), f"b/{NFC}.jpg": original(), f"b/{sidecar}": b"<edits/>"})
    assert actions(library.clean(prefer=library / "a")) == ["refused"]


def test_names_that_differ_only_in_their_encoding_are_two_files(library):
    library.add({f"{NFC}.jpg": original(), f"{NFD}.jpg": original()})
    before = snapshot(library.folder)
    assert len(library.moved()) == len(before) - 1  # macOS has made one file of them
    if len(before) == 2:
        assert actions(library.undo()) == ["restored"]
    assert snapshot(library.folder) == before


def test_a_path_is_spelt_as_on_disk_only_if_the_system_takes_them_for_one(tmp_path, monkeypatch):
    (tmp_path / NFD / "Trip").mkdir(parents=True)
    real, typed = tmp_path / NFD / "Trip", tmp_path / NFC.upper() / "trip"
    monkeypatch.setattr(spelling, "_IGNORES_SPELLING", True)
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "lexists", lambda _: False)
        assert absolute_paths([typed]) == [str(typed)]
        patch.setattr(os.path, "lexists", lambda _: True)
        assert absolute_paths([typed, real, typed / "gone"]) == [str(real), str(real / "gone")]


def test_the_long_form_of_windows_paths(monkeypatch):
    monkeypatch.setattr(spelling, "_LIMITS_LENGTH", True)
    deep = ntpath.join(*["📷" * 25] * 5)  # each is two units long
    assert spelling.long_form(r"C:\short") == r"C:\short"
    assert spelling.long_form(f"C:/{deep}") == rf"\\?\C:\{deep}"
    assert spelling.long_form(rf"\\nas\photos\{deep}") == rf"\\?\UNC\nas\photos\{deep}"
    assert spelling.long_form(rf"\\?\C:\{deep}") == rf"\\?\C:\{deep}"


def test_a_photo_in_a_very_deep_folder(library):
    library.add({"a.jpg": original(), "/".join(["f" * 60] * 5) + "/b.jpg": original()})
    before = snapshot(library.folder)
    assert actions(library.clean()) == ["moved"]
    assert actions(library.undo()) == ["restored"]
    assert snapshot(library.folder) == before
