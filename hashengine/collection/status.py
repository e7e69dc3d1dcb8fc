"""A summary of what the store holds."""

import os
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress

from hashengine.collection.reports import Status, count_by_category
from hashengine.fingerprints.fingerprint import FINGERPRINT_VERSION
from hashengine.imaging.versions import are_installed
from hashengine.storage import totals
from hashengine.storage.records import SEARCHABLE
from hashengine.storage.store import Store


def status(store: Store) -> Status:
    with store.database.reading() as connection:
        files = totals.of_files(connection)
        pictures = totals.of_fingerprints(connection)
        server_bytes = totals.bytes_on_server(connection)
    states: Counter[str] = Counter()
    for group in files:
        states[group.state] += group.count
    current = [group for group in pictures if group.version == FINGERPRINT_VERSION]
    return Status(
        database=str(store.location),
        files=sum(states[state] for state in SEARCHABLE),
        offline=states["offline"],
        missing=states["missing"],
        skipped_by_reason=count_by_category(
            (group.reason, group.count) for group in files if group.reason
        ),
        pictures=sum(group.count for group in pictures),
        damaged=sum(group.count for group in pictures if group.damaged),
        outdated=sum(group.count for group in pictures if group not in current),
        other_decoders=sum(group.count for group in current if not are_installed(group.decoders)),
        file_bytes=sum(group.size for group in files if group.state in SEARCHABLE),
        database_bytes=server_bytes + _size_of(store.location.sqlite_files()),
        cache_bytes=_size_of(filter(os.path.isfile, store.cache_directory.rglob("*"))),
    )


def _size_of(paths: Iterable[str | os.PathLike[str]]) -> int:
    total = 0
    for path in paths:
        with suppress(OSError):  # side files and cache segments come and go
            total += os.path.getsize(path)
    return total
