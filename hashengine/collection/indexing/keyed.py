"""Pictures that come with a key, and not from a file."""

import hashlib
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence, Sized
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from hashengine.collection.indexing.recorder import FILES_PER_COMMIT, SECONDS_PER_COMMIT
from hashengine.collection.indexing.tasks import Content, Parcel, fingerprint_parcel
from hashengine.collection.reports import IndexReport, Progress, Skipped, count_by_category
from hashengine.disk.addresses import KEY_PREFIX, address_of_key
from hashengine.errors import PictureError, UsageError
from hashengine.imaging.versions import decoder_versions
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, Pool
from hashengine.storage import queries
from hashengine.storage.records import FileRecord, FingerprintRow
from hashengine.storage.store import Store

if TYPE_CHECKING:
    from hashengine.imaging.picture import Source


def put(store: Store, contents: Sequence[Content]) -> Counter[str]:
    """Store them in one transaction, the last of a key winning, and count what became of each."""
    counts: Counter[str] = Counter()
    with store.changing() as changes:
        stored = queries.files_at(changes.connection, (one.file.path for one in contents))
        ids = changes.add_fingerprints(one.fingerprint for one in contents if one.fingerprint)
        released = set()
        for one in contents:
            before, number = stored.get(one.file.path), ids[one.digest]
            stored[one.file.path] = replace(one.file, fingerprint_id=number)
            if before is None:
                counts["added"] += 1
            elif before.fingerprint_id == number:
                counts["unchanged"] += 1
            else:
                counts["updated"] += 1
                released.add(before.fingerprint_id)
        changes.put_files(list(stored.values()))
        changes.remove_unused_fingerprints(among=released)
    return counts


def remove(store: Store, key: str) -> bool:
    with store.changing() as changes:
        records = queries.files_at(changes.connection, [address_of_key(key)]).values()
        changes.remove_files(record.id for record in records)
        changes.remove_unused_fingerprints(among=[record.fingerprint_id for record in records])
    return bool(records)


def _stored_content(store: Store, address: str, data: bytes) -> Content | None:
    """With the whole fingerprint, since the last key to use it may be replaced meanwhile."""
    number = store.fingerprint_id(hashlib.sha256(data).digest())
    if number is None or (stored := store.fingerprints([number]).get(number)) is None:
        return None
    row = FingerprintRow.of(stored, decoder_versions(stored.info.format))
    return Content(FileRecord(address, len(data)), row.digest, row)


class _Intake:
    """The caller's pairs as parcels for workers. If drawing one fails, those drawn are finished."""

    def __init__(self, store: Store, pairs: "Iterable[tuple[str, Source]]") -> None:
        self.known = 0
        self.skipped: list[Skipped] = []
        self.error: Exception | None = None
        self._store = store
        self._pairs = pairs

    def __iter__(self) -> Iterator[Parcel]:
        try:
            for key, picture in self._pairs:
                if parcel := self._parcel(key, picture):
                    if isinstance(parcel.picture, bytes) and (
                        content := _stored_content(self._store, parcel.address, parcel.picture)
                    ):
                        parcel.picture = content
                        self.known += 1
                    yield parcel
                    parcel.picture = b""  # it was sent, and the pool holds on to many parcels
        except Exception as error:
            self.error = error

    def _parcel(self, key: Any, picture: Any) -> Parcel | None:
        try:
            return Parcel.of(key, picture)
        except PictureError as error:
            self.skipped.append(Skipped(error.name, error.reason))
        except UsageError as error:
            self.skipped.append(Skipped(f"{KEY_PREFIX}{key}", f"bad key: {error}"))
        return None


def add_many(
    store: Store,
    pairs: "Iterable[tuple[str, Source]]",
    pool: Pool,
    *,
    limits: Limits,
    progress: Progress | None,
) -> IndexReport:
    intake, total = _Intake(store, pairs), len(pairs) if isinstance(pairs, Sized) else 0
    counts: Counter[str] = Counter()
    waiting: list[Content] = []
    committed_at = time.monotonic()
    try:
        for parcel, outcome in pool.map(partial(fingerprint_parcel, limits=limits), intake):
            if isinstance(outcome, Failure):
                intake.skipped.append(Skipped(parcel.address, outcome.reason))
            else:
                waiting.append(outcome)
            is_due = time.monotonic() - committed_at > SECONDS_PER_COMMIT
            if is_due or len(waiting) >= FILES_PER_COMMIT:
                batch, waiting = waiting, []
                counts += put(store, batch)
                committed_at = time.monotonic()
            if progress is not None:
                progress(counts.total() + len(waiting) + len(intake.skipped), total)
    finally:
        if waiting:
            counts += put(store, waiting)
    if intake.error is not None:
        raise intake.error
    return IndexReport(
        added=counts["added"],
        updated=counts["updated"],
        unchanged=counts["unchanged"],
        moved=0,
        missing=0,
        offline=0,
        decoded=max(0, counts.total() - intake.known),
        skipped=tuple(intake.skipped),
        skipped_by_reason=count_by_category((entry.reason, 1) for entry in intake.skipped),
    )
