"""Kills, full disks, other file systems and rivals: no file is lost, and a rerun finishes."""

import errno
import os
import pickle
import shutil
import signal
import subprocess
import sys
from collections import Counter
from itertools import count

import pytest

from hashengine import Collection, HashEngineError
from hashengine.collection.cleanup import cleaning
from tests.library import contents, original, resave, snapshot

FILES = {
    "a/IMG.jpg": original(),
    "a/IMG.xmp": b"<x/>",
    "b/IMG.jpg": original(),
    "b/IMG.xmp": b"<x/>",
    "poor.jpg": resave(),
}
KEPT = {"a/IMG.jpg", "a/IMG.xmp"}
WRITES = ("rename", "replace", "link", "unlink", "mkdir", "rmdir", "fsync", "utime")
# Forks a process for each request, which dies by SIGKILL before its nth write to the disk.
KILLER = """
import os, pickle, signal, sys
import hashengine.collection.cleanup.cleaning, hashengine.collection.cleanup.undoing, filelock
from hashengine import Collection
from tests.collection.cleanup.test_faults import fail_at, separate_file_systems

while request := pickle.load(sys.stdin.buffer):
    if not (child := os.fork()):
        db, method, options, nth, across = request
        if across:
            separate_file_systems(setattr)
        fail_at(setattr, nth, lambda: os.kill(os.getpid(), signal.SIGKILL))
        getattr(Collection(db), method)(**options)
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
"""


def fail_at(patch, nth, fail, *, and_after=False, calls=WRITES):
    counter = count()

    def failing(real):
        def call(*arguments, **options):
            number = next(counter)
            if number == nth or (and_after and number > nth):
                fail()
            return real(*arguments, **options)

        return call

    for name in calls:
        patch(os, name, failing(getattr(os, name)))


def separate_file_systems(patch):
    """Nothing can be renamed or linked from one folder into another."""

    def within_a_folder(real):
        def call(source, target, **options):
            if os.path.dirname(source) != os.path.dirname(target):
                raise OSError(errno.EXDEV, os.strerror(errno.EXDEV))
            return real(source, target, **options)

        return call

    for name in ("rename", "link"):
        patch(os, name, within_a_folder(getattr(os, name)))


def raising(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture
def stocked(library):
    library.add(FILES)
    library.duplicates()
    return library


@pytest.fixture(scope="module")
def was_killed(request):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-c", KILLER]
    with subprocess.Popen(command, cwd=request.config.rootpath, **pipes) as killer:

        def was_killed(*call):
            killer.stdin.write(pickle.dumps(call))
            killer.stdin.flush()
            status = int(killer.stdout.readline())
            assert status in (0, -signal.SIGKILL)
            return status != 0

        yield was_killed
        killer.stdin.write(pickle.dumps(None))


def assert_nothing_lost(library):
    assert Counter(contents(library.folder)) >= Counter(FILES.values())


def in_place(library):
    return {name for name in FILES if (library / name).exists()}


def photos(library):
    """Without whatever empty folders a kill left in the quarantine."""
    found = snapshot(library.folder)
    return {path: found[path] for path in found if not path.parts[0].startswith(".")}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("across", [False, True], ids=["renaming", "copying"])
@pytest.mark.parametrize("victim", ["clean", "clean, then undo at once", "undo"])
def test_a_kill_at_any_point_loses_nothing(stocked, tmp_path, was_killed, victim, across):
    before, db = photos(stocked), tmp_path / "store" / "photos.db"
    call = ("undo", {}) if victim == "undo" else ("clean", {"apply": True, "workers": 0})
    for nth in count():
        if victim == "undo":
            stocked.clean()
        killed = was_killed(db, *call, nth, across)
        assert_nothing_lost(stocked)
        if victim == "clean":
            stocked.clean()
            assert in_place(stocked) == KEPT
        assert all(result.action == "restored" for result in stocked.undo().values())
        assert photos(stocked) == before
        assert not stocked.collection.can_undo()
        if not killed:
            break
    assert nth > 8


@pytest.mark.parametrize("across", [False, True], ids=["renaming", "copying"])
@pytest.mark.parametrize("victim", ["clean", "undo"])
def test_a_disk_that_fills_at_any_point_loses_nothing(stocked, monkeypatch, victim, across):
    before = snapshot(stocked.folder)
    for nth in count(1):  # the first is the lock's folder
        if victim == "undo":
            stocked.clean()
        with monkeypatch.context() as patch:
            if across:
                separate_file_systems(patch.setattr)
            needing_space = ("rename", "link", "mkdir", "fsync")
            fail_at(patch.setattr, nth, raising(errno.ENOSPC), and_after=True, calls=needing_space)
            results = getattr(stocked, victim)().values()
        assert_nothing_lost(stocked)
        assert all(
            one.failed and "No space" in one.reason for one in results if one.action == "refused"
        )
        if victim == "clean":
            stocked.clean()
            assert in_place(stocked) == KEPT
        stocked.undo()
        assert snapshot(stocked.folder) == before
        if not any(result.failed for result in results):
            break
    assert nth > 3


def test_a_real_other_file_system(stocked, tmp_path):
    if not os.path.isdir("/dev/shm") or os.stat("/dev/shm").st_dev == tmp_path.stat().st_dev:
        pytest.skip("needs a second file system")
    before, quarantine = snapshot(stocked.folder), f"/dev/shm/hashengine-test-{os.getpid()}"
    try:
        stocked.clean(quarantine=quarantine)
        assert in_place(stocked) == KEPT
        stocked.undo()
        assert snapshot(stocked.folder) == before
    finally:
        shutil.rmtree(quarantine)


def test_a_file_system_without_links(stocked, monkeypatch):
    before = snapshot(stocked.folder)
    monkeypatch.setattr(os, "link", raising(errno.EPERM))
    stocked.clean()
    stocked.undo()
    assert snapshot(stocked.folder) == before


def test_with_no_room_for_a_quarantine_nothing_is_deleted(stocked, tmp_path):
    before = snapshot(stocked.folder)
    (tmp_path / "a file").touch()
    results = stocked.clean(quarantine=tmp_path / "a file").values()
    assert {(result.action, result.failed) for result in results} == {("refused", True)}
    assert snapshot(stocked.folder) == before


def test_a_second_clean_or_undo_is_turned_away(any_library, db):
    any_library.add(FILES)
    any_library.duplicates()
    turned_away = []

    def progress(done, total):
        with Collection(db) as rival:
            for call in (rival.undo, lambda: rival.clean(apply=True)):
                with pytest.raises(HashEngineError, match="another clean or undo"):
                    call()
        turned_away.append(done)

    any_library.clean(progress=progress)
    assert turned_away == [1, 2, 3]


def test_two_databases_cannot_each_remove_the_others_keeper(library, tmp_path, monkeypatch):
    library.add({"a/x": original(), "b/x": original()})
    real = cleaning.move
    with Collection(tmp_path / "rival.db") as rival:
        rival.index(library.folder, workers=0)

        def move_after_the_rival(*arguments, **options):
            monkeypatch.setattr(cleaning, "move", real)
            [result] = rival.clean(apply=True, prefer=library / "b", workers=0)
            assert result.action == "moved"
            real(*arguments, **options)

        monkeypatch.setattr(cleaning, "move", move_after_the_rival)
        assert "keeper changed or vanished" in library.clean()["b/x"].reason
    assert (library / "b/x").read_bytes() == original()


def test_the_journal_is_enough_when_the_database_is_lost_and_the_folder_moved(stocked, tmp_path):
    before = snapshot(stocked.folder)
    stocked.clean()
    moved = stocked.folder.rename(tmp_path / "moved")
    assert len(Collection(tmp_path / "lost.db").undo(journal=moved)) == 3
    assert snapshot(moved) == before
    assert not (tmp_path / "lost.db").exists()
