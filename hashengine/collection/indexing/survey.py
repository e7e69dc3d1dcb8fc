"""The first half of indexing: compare the folders with the store, without reading any file."""

import errno
import os
import pickle
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import IO

from hashengine.collection.reports import Skipped
from hashengine.disk.addresses import as_path, covers, is_file, is_url, member_of
from hashengine.disk.companions import is_picture
from hashengine.disk.discovery import PassedOver, ancestors, outermost, walk
from hashengine.disk.files import PLACEHOLDER
from hashengine.disk.places import Places
from hashengine.errors import HashEngineError
from hashengine.storage.queries import batches
from hashengine.storage.records import FileRecord, State
from hashengine.storage.roots_and_links import remember_paths, stored_places
from hashengine.storage.store import Store
from hashengine.storage.stored_names import stored_name

FILES_PER_BATCH = 2000
MAX_PATH_BYTES = 2600  # what fits in a PostgreSQL index
_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP)


@dataclass(frozen=True, slots=True)
class Job:
    """A file that has to be read: as the walk saw it, and as the store knew it."""

    seen: FileRecord
    known: FileRecord | None


class Survey:
    """Sorts files into unchanged, gone and to be read. Jobs wait in `spool`, not in memory."""

    def __init__(self, store: Store, spool: IO[bytes], *, conditions: str, rehash: bool) -> None:
        self.unchanged = 0
        self.job_count = 0
        self.in_programs = 0
        self.released_fingerprints = False
        self._places = Places()
        self.skipped: list[Skipped] = []
        self.gone: dict[int, State] = {}  # by file id: offline, or newly missing
        self._store = store
        self._spool = spool
        self._conditions = conditions
        self._rehash = rehash
        self._outdated = store.outdated_ids()
        # Rows that another process adds meanwhile get higher ids, and are left alone.
        self._was_seen = bytearray(store.last_ids()[0] + 1)
        self._unreachable: set[str] = set()
        self._placeholders: set[str] = set()
        self._renumbered: set[tuple[int, int]] = set()  # a device then, and the same one now
        self._nearest: dict[str, tuple[int | None, bool]] = {}

    def run(self, roots: list[str]) -> None:
        self._places = places = stored_places(self._store, roots)
        location = self._store.location
        own = [*location.sqlite_files(), *location.backups(), str(self._store.cache_directory)]
        urls, paths = list(filter(is_url, roots)), list(filter(is_file, roots))
        entries = chain(walk(paths, leave_out=own, places=places), self._records_at(urls))
        for batch in batches(entries, FILES_PER_BATCH):
            found = []
            for entry in batch:
                if isinstance(entry, PassedOver):
                    self.skipped.append(Skipped(entry.path, entry.reason))
                    if entry.reason == PLACEHOLDER:
                        self._placeholders.add(entry.path)
                    if entry.unreachable:
                        self._unreachable.add(entry.path)
                elif len(stored_name(entry.path)) > MAX_PATH_BYTES:
                    self.skipped.append(Skipped(entry.path, "path too long"))
                elif isinstance(entry, FileRecord):
                    found.append(entry)
                else:
                    found.append(FileRecord.of(entry.path, entry.status))
                    if is_picture(entry.path):
                        self.in_programs += any(
                            not one.is_transient for one in places.of_file(entry.path)
                        )
            self._compare(found)
        self._unreachable.update(root for root in paths if not _has_entries(root))
        if urls and not paths:
            self._require_one_known(urls)
        for root in (*outermost(paths), *urls):
            self._mark_gone(root)
        # A clean-up puts its quarantine in a root, and must not break a link.
        aliases = (entry.path for entry in self.skipped if entry.reason.startswith("alias"))
        remember_paths(self._store, "symlink", _storable(filter(os.path.islink, aliases)))
        remember_paths(self._store, "root", _storable(filter(os.path.isdir, paths)))

    def _records_at(self, urls: list[str]) -> Iterator[FileRecord | PassedOver]:
        if urls:
            from hashengine.collection.indexing.url_listing import records_at

            yield from records_at(self._store, urls, self._places, rehash=self._rehash)

    def _require_one_known(self, urls: list[str]) -> None:
        """A root with nothing to list is a mistake, unless it was indexed before."""
        reasons = {entry.path: entry.reason for entry in self.skipped}
        if self.job_count or not reasons.keys() >= set(urls):
            return
        if not any(next(self._store.files_under(root), None) for root in urls):
            raise HashEngineError(f"{urls[0]}: {reasons[urls[0]]}")

    def jobs(self) -> Iterator[list[Job]]:
        end = self._spool.tell()
        self._spool.seek(0)
        while self._spool.tell() < end:
            yield pickle.load(self._spool)

    def _compare(self, found: list[FileRecord]) -> None:
        records = self._store.files_at(seen.path for seen in found)
        jobs, refreshed = [], []
        for seen in found:
            known = records.get(seen.path)
            if known is not None and known.id < len(self._was_seen):
                self._was_seen[known.id] = True
                self._renumbered.add((known.device, seen.device))
            if known is None or self._needs_reading(seen, known):
                jobs.append(Job(seen, known))
            elif known.reason is not None:
                self.skipped.append(Skipped(seen.path, known.reason))
            else:
                self.unchanged += 1
                if known.state != "present" or known.identity != seen.identity:
                    refreshed.append(seen)
        if jobs:
            pickle.dump(jobs, self._spool)
            self.job_count += len(jobs)
        if refreshed:
            with self._store.changing() as changes:
                changes.bring_back(refreshed)

    def _needs_reading(self, seen: FileRecord, known: FileRecord) -> bool:
        # The change time gives away an edit that kept the size and put the old date back.
        if self._rehash or not seen.looks_like(known) or seen.ctime_ns != known.ctime_ns:
            return True
        if known.state == "skipped":
            return known.conditions != self._conditions
        return known.state == "missing" or known.fingerprint_id in self._outdated

    def _mark_gone(self, root: str) -> None:
        unseen = (
            record
            for record in self._store.files_under(root)
            if record.id < len(self._was_seen)
            and not self._was_seen[record.id]
            and record.state != "missing"
        )
        for batch in batches(unseen, FILES_PER_BATCH):
            changed: dict[State, list[int]] = {"skipped": [], "offline": [], "missing": []}
            for record in batch:
                is_offline = record.state != "skipped" and self._is_offline(record)
                is_left_out = not is_offline and bool(
                    self._places.why_left_out(as_path(record.path))
                )
                if record.state == "skipped" or is_left_out:
                    self.released_fingerprints |= is_left_out
                    changed["skipped"].append(record.id)
                    continue
                state: State = "offline" if is_offline else "missing"
                self.gone[record.id] = state
                if state != record.state:
                    changed[state].append(record.id)
            if any(changed.values()):
                with self._store.changing() as changes:
                    changes.remove_files(changed.pop("skipped"))
                    for state, file_ids in changed.items():
                        changes.set_state(file_ids, state)

    def _is_offline(self, record: FileRecord) -> bool:
        """Whether a file that the walk did not meet is out of reach, rather than deleted."""
        if is_url(record.path):
            return self._is_url_offline(record.path)
        if not self._unreachable.isdisjoint(ancestors(record.path)):
            return True
        if record.path in self._placeholders:
            return True
        try:
            os.stat(record.path)
        except OSError as error:
            if error.errno not in _ABSENT:
                return True
        else:
            return False  # now an alias, in a quarantine, or no longer a regular file
        folder = os.path.dirname(record.path)
        if folder not in self._nearest:
            self._nearest[folder] = (device_at(folder), _has_entries(folder))
        device, has_neighbours = self._nearest[folder]
        if has_neighbours:
            return False
        if record.path in self._unreachable:  # named directly, and its folder is gone or bare
            return True
        return device != record.device and (record.device, device) not in self._renumbered

    def _is_url_offline(self, address: str) -> bool:
        member = member_of(address)
        if member and is_file(member.archive) and not os.path.lexists(member.archive):
            return not _has_entries(os.path.dirname(member.archive))
        return any(covers(root, address) for root in self._unreachable if is_url(root))


def _storable(paths: Iterable[str]) -> list[str]:
    return [path for path in paths if len(os.fsencode(path)) <= MAX_PATH_BYTES]


def device_at(path: str) -> int | None:
    """The device that holds a path, or else the nearest folder above it that exists."""
    for candidate in (path, *ancestors(path)):
        try:
            return FileRecord.of(candidate, os.stat(candidate)).device
        except OSError:
            continue
    return None


def _has_entries(folder: str) -> bool:
    try:
        with os.scandir(folder) as entries:
            return next(entries, None) is not None
    except OSError:
        return False
