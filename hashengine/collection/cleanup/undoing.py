"""Bringing files back from a quarantine. It needs only the journal, and never overwrites."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

from hashengine.collection.cleanup.journal import Entry, Journal
from hashengine.collection.cleanup.sidecar_changes import SidecarChange
from hashengine.collection.group_reports import UndoResult
from hashengine.collection.reports import Progress
from hashengine.disk.moves import move, partial_path, read_digest, reason_of, unlink
from hashengine.disk.spelling import extended
from hashengine.errors import HashEngineError
from hashengine.storage import queries
from hashengine.storage.journals import listed_journals, unlist_journals
from hashengine.storage.records import FileRecord
from hashengine.storage.store import Store

_log = logging.getLogger("hashengine")


def last_journals(store: Store) -> list[str]:
    """Those of the last clean that has not been undone."""
    listed = listed_journals(store)
    paths = [one.path for one in listed if one.batch == listed[-1].batch]
    emptied = [path for path in paths if _was_emptied(path)]
    if emptied:
        with store.changing() as changes:
            unlist_journals(changes.connection, emptied)
        raise HashEngineError(
            f"{emptied[0]}: this quarantine has been emptied or moved, so it is now forgotten."
            " If you moved it, name it with --journal; otherwise `undo` goes on to what is left"
        )
    return paths


def _was_emptied(journal: str) -> bool:
    """A bare or absent folder is more likely an unplugged drive, which is worth waiting for."""
    top = os.path.dirname(os.path.dirname(os.path.dirname(journal)))
    try:
        return not os.path.lexists(journal) and bool(os.listdir(top))
    except OSError:
        return False


def undo(store: Store | None, paths: Sequence[str], progress: Progress | None) -> list[UndoResult]:
    """Restore all that these journals hold. With a store, the caller has the clean-up lock."""
    journals = [Journal.read(path) for path in reversed(paths)]
    total = sum(len(journal.entries) for journal in journals)
    results: list[UndoResult] = []
    done = 0
    try:
        for journal in journals:
            for _, entries in groupby(journal.entries, lambda entry: entry.item):
                item = list(entries)
                results += _restore_item(journal, item)
                done += len(item)
                if progress is not None:
                    progress(done, total)
            results += (one for change in journal.sidecars for one in _revert(journal, change))
    finally:
        _conclude(store, journals)
    # Runs that completed one another list the same files.
    restored = {result.path for result in results if result.action == "restored"}
    by_path = {r.path: r for r in results if r.action == "restored" or r.path not in restored}
    return list(by_path.values())


def _restore_item(journal: Journal, item: list[Entry]) -> Iterator[UndoResult]:
    """A photo and its companions come back together, or wait together."""
    held = [entry for entry in item if journal.holds(entry)]
    taken = [entry for entry in held if _is_taken(journal, entry)]
    for entry in item:
        home = journal.home(entry)
        if entry not in held:
            if not os.path.lexists(home):
                yield _refused(home, "it is no longer in the quarantine")
        elif entry in taken:
            yield _refused(home, f"another file has its name; it stays at {journal.stored(entry)}")
        elif taken:
            yield _refused(home, f"it stays with {taken[0].path}, whose name is taken")
        else:
            try:
                _restore(journal, entry)
            except OSError as error:
                yield replace(_refused(home, f"cannot restore it: {reason_of(error)}"), failed=True)
            else:
                yield UndoResult(path=home, action="restored", reason="back from the quarantine")


def _revert(journal: Journal, change: SidecarChange) -> Iterator[UndoResult]:
    """A sidecar gives up what it took only once that is back in the files that it came from."""
    path = journal.home(change)
    if (state := change.state(path)) == "changed":
        yield _refused(path, "this sidecar has changed since the clean, so it stays as it is")
    elif state == "written" and (absent := journal.absent_sources(change)):
        yield _refused(
            path, f"this sidecar keeps the metadata of {absent[0].path}, which is not back"
        )
    elif state == "written":
        try:
            change.revert(path)
        except OSError as error:
            yield replace(_refused(path, f"cannot restore it: {reason_of(error)}"), failed=True)
        else:
            now = "gone again" if change.before is None else "as it was before the clean"
            yield UndoResult(path=path, action="restored", reason=f"this sidecar is {now}")


def _refused(path: str, reason: str) -> UndoResult:
    return UndoResult(path=path, action="refused", reason=reason)


def _is_taken(journal: Journal, entry: Entry) -> bool:
    """A move that was cut short leaves the file in both places, which is no conflict."""
    home, stored = journal.home(entry), journal.stored(entry)
    if not os.path.lexists(home):
        return False
    try:
        (ours, at_home), (theirs, in_store) = read_digest(home), read_digest(stored)
    except OSError:
        return True
    is_one_name = extended(os.path.realpath(home)) == extended(os.path.realpath(stored))
    has_its_date = at_home.st_mtime_ns in (entry.mtime_ns, in_store.st_mtime_ns)
    return ours != theirs or is_one_name or not has_its_date


def _restore(journal: Journal, entry: Entry) -> None:
    home, stored = journal.home(entry), journal.stored(entry)
    with suppress(OSError):
        unlink(partial_path(os.path.dirname(home)))  # left by an undo that was killed
    if not os.path.lexists(home):
        move(stored, home, into_quarantine=False)
    elif _is_taken(journal, entry):
        raise FileExistsError(None, "a file is in the way", home)
    else:
        unlink(stored)  # the same bytes are at home already
    # The quarantine's file system may have kept coarser times, and no modes.
    with suppress(OSError, OverflowError):
        status = os.lstat(home)
        if status.st_mtime_ns == entry.mtime_ns or read_digest(home)[0].hex() == entry.sha256:
            os.utime(home, ns=(entry.atime_ns, entry.mtime_ns))
            os.chmod(home, entry.mode)


def _conclude(store: Store | None, journals: list[Journal]) -> None:
    if store is not None:
        try:
            _record(store, journals)
        except HashEngineError as error:  # the person must still hear what was restored
            _log.warning("the next undo will bring the index up to date: %s", error)
            return
    for journal in journals:
        journal.tidy()


def _record(store: Store, journals: list[Journal]) -> None:
    """Put what is back into the index, and unlist the journals that hold nothing any more."""
    back: dict[str, tuple[bytes, os.stat_result]] = {}
    for journal in journals:
        for entry in journal.entries:
            with suppress(OSError):
                status = os.lstat(home := journal.home(entry))
                if (status.st_size, status.st_mtime_ns) == (entry.size, entry.mtime_ns):
                    back[home] = bytes.fromhex(entry.sha256), status
    spent = [journal.path for journal in journals if journal.is_spent()]
    with store.changing() as changes:
        known = queries.files_at(changes.connection, back)
        ids = queries.by_digest(changes.connection, (digest for digest, _ in back.values()))
        changes.put_files(
            [
                replace(FileRecord.of(path, status), fingerprint_id=ids[digest][0])
                for path, (digest, status) in back.items()
                if digest in ids
                and (path not in known or known[path].state in ("missing", "offline"))
            ]
        )
        unlist_journals(changes.connection, spent)
