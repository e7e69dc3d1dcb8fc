"""Reads that serve both inside and outside a write transaction."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields
from itertools import islice
from typing import Any, TypeVar

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Connection,
    Executable,
    Row,
    and_,
    bindparam,
    or_,
    select,
)

from hashengine.fingerprints.fingerprint import FINGERPRINT_VERSION
from hashengine.storage.records import FileRecord
from hashengine.storage.schema import files, fingerprints
from hashengine.storage.stored_names import address_from, stored_name

Item = TypeVar("Item")

KEYS_PER_STATEMENT = 500  # old SQLite builds allow 999 variables
# Stands for the keys that `rows_for` is given.
KEYS: BindParameter[Any] = bindparam("keys", expanding=True)

FILES = select(*(files.c[field.name] for field in fields(FileRecord)), files.c.key)
_FILES_AT = FILES.where(files.c.path.in_(KEYS))
_FILES_OF = FILES.where(files.c.fingerprint_id.in_(KEYS))
_BY_DIGEST = select(fingerprints.c.digest, fingerprints.c.id, fingerprints.c.version).where(
    fingerprints.c.digest.in_(KEYS)
)


def batches(items: Iterable[Item], size: int = KEYS_PER_STATEMENT) -> Iterator[list[Item]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def rows_for(
    connection: Connection, statement: Executable, keys: Iterable[object]
) -> list[Row[Any]]:
    """The rows of a statement that has `IN (KEYS)`, for any number of keys."""
    return [
        row
        for batch in batches(dict.fromkeys(keys))
        for row in connection.execute(statement, {"keys": batch}).all()
    ]


def file_record(row: Sequence[Any]) -> FileRecord:
    return FileRecord(address_from(row[0], row[-1]), *row[1:-1])


def files_at(connection: Connection, paths: Iterable[str]) -> dict[str, FileRecord]:
    records = map(file_record, rows_for(connection, _FILES_AT, map(stored_name, paths)))
    return {record.path: record for record in records}


def by_digest(connection: Connection, digests: Iterable[bytes]) -> dict[bytes, tuple[int, int]]:
    """The id and version of each digest that has a fingerprint."""
    return {row.digest: (row.id, row.version) for row in rows_for(connection, _BY_DIGEST, digests)}


def current_ids(
    connection: Connection, digests: Iterable[bytes], *, after: int
) -> dict[bytes, int]:
    """The id of each digest that has a fingerprint of this version, with an id above `after`."""
    return {
        digest: number
        for digest, (number, version) in by_digest(connection, digests).items()
        if version == FINGERPRINT_VERSION and number > after
    }


def possible_origins(connection: Connection, records: Iterable[FileRecord]) -> list[FileRecord]:
    """Other rows with the content of these files: missing ones, and any with the same inode."""
    found: dict[int, FileRecord] = {}
    for batch in batches(records, KEYS_PER_STATEMENT // 2):
        paths = {record.path for record in batch}
        statement = _FILES_OF.where(
            or_(files.c.state == "missing", files.c.inode.in_({record.inode for record in batch}))
        )
        rows = rows_for(connection, statement, (record.fingerprint_id for record in batch))
        found |= {old.id: old for old in map(file_record, rows) if old.path not in paths}
    return list(found.values())


def range_beneath(folder: str) -> tuple[bytes, bytes]:
    """The paths in a folder lie between these. Unlike in LIKE, no character is special."""
    prefix = os.fsencode(os.path.join(folder, ""))
    return prefix, prefix[:-1] + bytes([prefix[-1] + 1])


def at_or_beneath(path: str) -> ColumnElement[bool]:
    start, end = range_beneath(path)
    return or_(files.c.path == os.fsencode(path), and_(files.c.path > start, files.c.path < end))
