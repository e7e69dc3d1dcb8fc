"""Carrying out a plan: journal first, then each move between two checks."""

import errno
import logging
import os
import secrets
import stat
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from hashengine.collection.cleanup.journal import Entry, Journal, journal_path
from hashengine.collection.cleanup.merge_plan import sidecar_bytes, with_facts
from hashengine.collection.cleanup.planning import Item, Plan, Step
from hashengine.collection.cleanup.sidecar_changes import SidecarChange
from hashengine.collection.group_reports import CleanResult
from hashengine.collection.reports import Progress
from hashengine.disk.discovery import ancestors
from hashengine.disk.moves import (
    Refusal,
    is_same_file,
    move,
    read_digest,
    reason_of,
    state_of,
)
from hashengine.errors import HashEngineError
from hashengine.matching.match import REMOVABLE
from hashengine.storage import queries
from hashengine.storage.decisions import hand_down
from hashengine.storage.journals import finish_batch, list_journal, listed_journals, unlist_journals
from hashengine.storage.roots_and_links import load_paths
from hashengine.storage.store import Store

_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)
_log = logging.getLogger("hashengine")


def preview(plan: Plan) -> list[CleanResult]:
    return [result for item in plan.items for result in item.results] + plan.refusals


def catch_up(store: Store) -> None:
    """Tell the index about the moves of a clean that was cut short."""
    for listed in listed_journals(store):
        if not listed.finished:
            with suppress(HashEngineError):  # `undo` reports a journal that cannot be read
                _record(store, Journal.read(listed.path))


class Cleaner:
    """Needs the clean-up lock. `roots` are the paths given, which then hold the quarantines."""

    def __init__(self, store: Store, roots: Sequence[str], quarantine: str | None) -> None:
        self._store = store
        self._quarantine = quarantine
        self._roots = {*roots} or load_paths(store, "root")
        self._tops: dict[str, str] = {}
        self._ran_out_of_space = False
        listed = listed_journals(store)
        # Completing a clean that was cut short joins its batch, so that one undo takes all back.
        self._batch = listed[-1].batch if listed and not listed[-1].finished else _new_name()
        self._earlier_runs = sum(one.batch == self._batch for one in listed)

    def carry_out(self, plan: Plan, progress: Progress | None) -> list[CleanResult]:
        by_base: dict[str, list[Item]] = defaultdict(list)
        for item in plan.items:
            folder = os.path.commonpath([os.path.dirname(step.path) for step in item.steps])
            by_base[self._base(folder)].append(item)
        results: list[CleanResult] = []
        total = sum(len(item.steps) for item in plan.items)
        journals: list[Journal] = []
        is_complete = False
        try:
            for base, items in by_base.items():
                sidecars = _Sidecars(base, items)
                journals.append(self._journal(base, items, sidecars, len(journals)))
                for result in self._run(journals[-1], items, sidecars):
                    results.append(result)
                    if progress is not None:
                        progress(len(results), total)
            is_complete = not self._ran_out_of_space
        finally:
            self._conclude(journals, is_complete=is_complete)
        return results + plan.refusals

    def _base(self, folder: str) -> str:
        """The highest indexed folder that a file in this one can be renamed into."""
        if self._quarantine is not None:
            return [folder, *ancestors(folder)][-1]
        if folder not in self._tops:
            self._tops[folder] = folder
            above = list(ancestors(folder))
            while above and above[-1] not in self._roots:
                above.pop()
            with suppress(OSError):
                device = os.stat(folder).st_dev
                for top in above:
                    if os.stat(top).st_dev != device:
                        break
                    if os.access(top, os.W_OK):
                        self._tops[folder] = top
        return self._tops[folder]

    def _journal(self, base: str, items: list[Item], sidecars: "_Sidecars", place: int) -> Journal:
        entries = tuple(
            Entry(
                path=os.path.relpath(step.path, base),
                item=number,
                relation=step.relation,
                sha256=step.digest.hex(),
                kept=step.kept,
                kept_sha256=step.kept_digest.hex(),
                size=step.status.st_size,
                mode=stat.S_IMODE(step.status.st_mode),
                atime_ns=step.status.st_atime_ns,
                mtime_ns=step.status.st_mtime_ns,
            )
            for number, item in enumerate(items)
            for step in item.steps
        )
        # Their names sort in order, since two of them may change one sidecar.
        run = f"{self._earlier_runs + place:04}{secrets.token_hex(2)}"
        path = journal_path(self._quarantine or base, self._batch, run)
        return Journal(path, None if self._quarantine is None else base, entries, sidecars.changes)

    def _run(
        self, journal: Journal, items: list[Item], sidecars: "_Sidecars"
    ) -> Iterator[CleanResult]:
        try:
            journal.write()
        except OSError as error:
            for item in items:
                yield from self._refused(item, error, "cannot write the journal")
            return
        with self._store.changing() as changes:
            list_journal(changes.connection, self._batch, journal.path)
        entries = iter(journal.entries)
        for item in items:
            targets = [journal.stored(next(entries)) for _ in item.steps]
            try:
                _move_item(item, targets, sidecars)
            except (Refusal, OSError) as error:
                yield from self._refused(item, error, "cannot move it")
            else:
                for result, target in zip(item.results, targets, strict=True):
                    yield replace(result, action="moved", moved_to=target)

    def _refused(self, item: Item, error: Exception, doing: str) -> Iterator[CleanResult]:
        failed = isinstance(error, OSError)
        self._ran_out_of_space |= getattr(error, "errno", None) in _DISK_FULL
        reason = f"{doing}: {reason_of(error)}" if failed else str(error)
        return (
            replace(s.result, action="refused", reason=reason, failed=failed) for s in item.steps
        )

    def _conclude(self, journals: list[Journal], *, is_complete: bool) -> None:
        try:
            for journal in journals:
                _record(self._store, journal)
            if is_complete:
                with self._store.changing() as changes:
                    finish_batch(changes.connection, self._batch)
        except HashEngineError as error:  # the person must still hear what was moved
            _log.warning("the next clean will bring the index up to date: %s", error)


class _Sidecars:
    """The sidecars that one journal's items add to. Each is written once, when first needed."""

    def __init__(self, base: str, items: list[Item]) -> None:
        numbers: dict[str, list[int]] = defaultdict(list)
        for number, item in enumerate(items):
            if item.reliance.target is not None:
                numbers[item.reliance.target].append(number)
        self._planned: dict[str, tuple[SidecarChange, bytes] | Exception] = {}
        for path, some in numbers.items():
            try:
                before = sidecar_bytes(path)
                facts = (fact for number in some for fact in items[number].reliance.added)
                after = with_facts(path, before, facts)
                self._planned[path] = SidecarChange.of(path, base, some, before, after), after
            except (Refusal, OSError) as error:
                self._planned[path] = error
        self.changes = tuple(one[0] for one in self._planned.values() if isinstance(one, tuple))

    def write_for(self, item: Item) -> None:
        if (path := item.reliance.target) is not None:
            if isinstance(planned := self._planned[path], Exception):
                raise planned
            planned[0].write(path, planned[1])


def _new_name() -> str:
    return f"{datetime.now(UTC):%Y-%m-%d-%H%M%S-%f}"


def _record(store: Store, journal: Journal) -> None:
    """Mark what has left as missing, and drop a journal that moved nothing."""
    held = filter(journal.holds, journal.entries)
    gone = [entry for entry in held if not os.path.lexists(journal.home(entry))]
    with store.changing() as changes:
        records = queries.files_at(changes.connection, map(journal.home, gone))
        changes.set_state((record.id for record in records.values()), "missing")
        for entry in gone:
            if entry.relation in REMOVABLE and entry.sha256 != entry.kept_sha256:
                digests = map(bytes.fromhex, (entry.sha256, entry.kept_sha256))
                hand_down(changes.connection, *digests)
        if journal.is_spent():
            unlist_journals(changes.connection, [journal.path])
    journal.tidy()


def _move_item(item: Item, targets: list[str], sidecars: _Sidecars) -> None:
    """All of it or none."""
    before = [_check(step) for step in item.steps]
    sidecars.write_for(item)
    item.reliance.check()
    moved: list[tuple[str, str]] = []
    try:
        for step, target, (ours, kept) in zip(item.steps, targets, before, strict=True):
            if _now(step.path) != ours:
                raise Refusal("it changed just before its move")
            move(step.path, target, into_quarantine=True)
            moved.append((target, step.path))
            # Looking again afterwards is what stops two cleans, on two databases, from each
            # moving the other's keeper: at least one of them sees that its own has gone.
            if _now(step.kept) != kept:
                raise Refusal("the keeper changed or vanished during the move")
            if os.lstat(target).st_size != step.status.st_size:
                raise Refusal("it changed during its move")
        item.reliance.check()
    except BaseException:
        for target, path in reversed(moved):
            try:
                move(target, path, into_quarantine=False)
            except OSError as error:
                _log.warning("%r waits in the quarantine for `undo`: %s", path, error.strerror)
        raise


_Seen = tuple[int, int, int] | None


def _seen(status: os.stat_result) -> _Seen:
    return status.st_ino, *state_of(status)


def _now(path: str) -> _Seen:
    try:
        return _seen(os.lstat(path))
    except OSError:
        return None


def _check(step: Step) -> tuple[_Seen, _Seen]:
    """Read both files to the end: they must be real, separate, and just what was compared."""
    seen = []
    for name, path, digest in (
        ("it", step.path, step.digest),
        ("the keeper", step.kept, step.kept_digest),
    ):
        try:
            found, status = read_digest(path)
        except OSError as error:
            raise Refusal(f"{name} cannot be read: {reason_of(error)}") from error
        if found != digest:
            raise Refusal(f"{name} has changed since it was indexed")
        seen.append(_seen(status))
    if is_same_file(step.path, step.kept):
        raise Refusal("it is the keeper itself, under another path")
    return seen[0], seen[1]
