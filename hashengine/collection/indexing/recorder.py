"""Writing the outcomes of jobs to the store, a batch to a transaction."""

import os
import threading
from collections import Counter, deque
from contextlib import suppress
from dataclasses import replace
from typing import Self

from hashengine.collection.indexing.survey import Job, device_at
from hashengine.collection.indexing.tasks import Content
from hashengine.collection.reports import Skipped
from hashengine.disk.addresses import is_file
from hashengine.disk.files import NOT_A_PICTURE
from hashengine.parallel.pool import Failure
from hashengine.storage import queries
from hashengine.storage.changes import Changes
from hashengine.storage.records import SEARCHABLE, FileRecord
from hashengine.storage.store import Store

FILES_PER_COMMIT = 250
SECONDS_PER_COMMIT = 0.5
# These follow from the bytes, so the file is not read again. Any other may be bad luck.
_LASTING_REASONS = (
    NOT_A_PICTURE,
    "empty file",
    "cannot decode",
    "truncated",
    "too many pixels",
    "file too large",
    "missing extra",
)


class Recorder:
    """Counts under the write lock, so that a file is `added` by one of two rival runs only."""

    def __init__(self, store: Store, *, conditions: str, redo_up_to: int) -> None:
        self.counts: Counter[str] = Counter()
        self.skipped: list[Skipped] = []
        self.moved_from: list[int] = []  # file ids
        self.unresolved: list[Job] = []  # taken for repeats, but there is no such fingerprint
        self.released_fingerprints = False
        self._store = store
        self._conditions = conditions
        self._redo_up_to = redo_up_to
        self._waiting: deque[tuple[Job, Content | Failure]] = deque()
        self._committing = threading.Lock()
        self._finished = threading.Event()
        self._error: Exception | None = None

    def __enter__(self) -> Self:
        # On a timer, so that finished work does not wait in memory behind one slow file.
        threading.Thread(target=self._commit_regularly, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._finished.set()
        self.commit()

    def record(self, job: Job, outcome: Content | Failure) -> None:
        self._waiting.append((job, outcome))
        if self._error is not None or len(self._waiting) >= FILES_PER_COMMIT:
            self.commit()

    def commit(self) -> None:
        """Write what is waiting. Once that has failed, on either thread, it raises for good."""
        with self._committing:
            if self._error is not None:
                raise self._error
            batch = [self._waiting.popleft() for _ in range(len(self._waiting))]
            try:
                if batch:
                    self._commit_batch(batch)
            except Exception as error:
                self._error = error
                raise

    def _commit_regularly(self) -> None:
        with suppress(Exception):  # kept in `_error`
            while not self._finished.wait(SECONDS_PER_COMMIT):
                self.commit()

    def _commit_batch(self, batch: list[tuple[Job, Content | Failure]]) -> None:
        with self._store.changing() as changes:
            stored = queries.files_at(changes.connection, (job.seen.path for job, _ in batch))
            contents = []
            for job, outcome in batch:
                if isinstance(outcome, Failure):
                    self._fail(changes, job.seen, stored.get(job.seen.path), outcome.reason)
                else:
                    contents.append((job, outcome))
            self._write(changes, contents, stored)

    def _fail(
        self, changes: Changes, seen: FileRecord, before: FileRecord | None, reason: str
    ) -> None:
        reason = reason.replace("\0", "").encode(errors="backslashreplace").decode()
        self.skipped.append(Skipped(seen.path, reason))
        if reason.startswith(_LASTING_REASONS):
            skipped = replace(seen, state="skipped", reason=reason, conditions=self._conditions)
            changes.put_files([skipped])
        elif before is None:
            return
        elif before.state in SEARCHABLE and before.looks_like(seen):
            if reason.startswith("cannot read"):
                changes.set_state([before.id], "offline")
                self.counts["offline"] += 1
            return
        else:
            changes.remove_files([before.id])  # its fingerprint describes what it used to hold
        self.released_fingerprints |= before is not None and before.fingerprint_id is not None

    def _write(
        self, changes: Changes, contents: list[tuple[Job, Content]], stored: dict[str, FileRecord]
    ) -> None:
        rows = [content.fingerprint for _, content in contents if content.fingerprint]
        self.counts["decoded"] += len(rows)
        ids = changes.add_fingerprints(rows, redo_up_to=self._redo_up_to)
        repeats = (content.digest for _, content in contents if content.digest not in ids)
        ids |= queries.current_ids(changes.connection, repeats, after=self._redo_up_to)
        records, newcomers = [], []
        for job, content in contents:
            if content.digest not in ids:
                self.unresolved.append(job)
                continue
            record = _record_of(job, content, ids[content.digest])
            records.append(record)
            before = stored.get(record.path)
            earlier = {old.fingerprint_id for old in (before, job.known) if old} - {None}
            is_same = earlier <= {record.fingerprint_id}
            self.released_fingerprints |= not is_same
            if before is None or before.state not in SEARCHABLE:
                newcomers.append(record)
            else:
                self.counts["unchanged" if is_same else "updated"] += 1
        changes.put_files(records)
        origins = _origins(changes, newcomers)
        changes.remove_files(origins)
        self.moved_from += origins
        self.counts["moved"] += len(origins)
        self.counts["added"] += len(newcomers) - len(origins)


def _record_of(job: Job, content: Content, fingerprint_id: int) -> FileRecord:
    # The walk's numbers if they still hold, since a cluster's workers number devices their own way.
    # An object that changed after it was listed has another edition, and so is read again later.
    is_as_seen = content.file.looks_like(job.seen) or not is_file(job.seen.path)
    record = job.seen if is_as_seen else content.file
    return replace(record, fingerprint_id=fingerprint_id)


def _origins(changes: Changes, newcomers: list[FileRecord]) -> list[int]:
    """The ids of the rows that these files were moved from, one each at most."""
    wanted = Counter((record.fingerprint_id, is_file(record.path)) for record in newcomers)
    aliases = {(record.fingerprint_id, record.identity) for record in newcomers}
    origins = []
    for old in queries.possible_origins(changes.connection, newcomers):
        was_renamed = (
            (old.fingerprint_id, old.identity) in aliases
            and is_file(old.path)
            and not os.path.lexists(old.path)
            and device_at(old.path) == old.device  # not a clone of an unplugged drive
        )
        kind = old.fingerprint_id, is_file(old.path)
        if wanted[kind] and (old.state == "missing" or was_renamed):
            wanted[kind] -= 1
            origins.append(old.id)
    return origins
