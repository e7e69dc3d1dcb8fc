"""The one store: files and their fingerprints, in SQLite or PostgreSQL."""

import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import fields
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sqlalchemy import bindparam, func, or_, select

from hashengine.disk.addresses import covers, is_url
from hashengine.fingerprints.fingerprint import FINGERPRINT_VERSION, Fingerprint
from hashengine.storage import queries
from hashengine.storage.changes import Changes
from hashengine.storage.database import Database
from hashengine.storage.location import CACHE_SUFFIX, Location
from hashengine.storage.queries import KEYS, batches, rows_for
from hashengine.storage.records import SEARCHABLE, FileRecord, FingerprintRow
from hashengine.storage.schema import files, fingerprints, properties
from hashengine.storage.stored_names import range_of_url
from hashengine.storage.upgrades import make_ready

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from hashengine.disk.files import Reader

_FILES_PER_PAGE = 5000
_TAGS_PER_PAGE = 50_000

# Statements on the query path are built once.
_column = fingerprints.c
_IS_CURRENT = _column.version == FINGERPRINT_VERSION
_PROPERTY = select(properties.c.value).where(properties.c.name == bindparam("name"))
_PARTS = [_column[field.name] for field in fields(Fingerprint)]
_FINGERPRINTS = select(*_PARTS, _column.id).where(_column.id.in_(KEYS))
_PHOTO = (
    select(*_PARTS, *queries.FILES.selected_columns)
    .where(files.c.fingerprint_id == _column.id, _column.id == bindparam("number"))
    .order_by(files.c.path)
)
_ID_OF_DIGEST = select(_column.id).where(_column.digest == bindparam("digest"), _IS_CURRENT)
_TAGS = select(_column.id, _column.tag).where(_IS_CURRENT)
_TAG_UP_TO = _TAGS.where(_column.id <= bindparam("number")).order_by(_column.id.desc()).limit(1)
_TAGS_AFTER = (
    _TAGS.where(_column.id > bindparam("number")).order_by(_column.id).limit(bindparam("count"))
)
_CODES = select(_column.id, _column.ccwt_cs, _column.global_code, _column.local_codes).where(
    _column.id.in_(KEYS), _IS_CURRENT
)


def _fingerprint(row: Sequence[Any]) -> Fingerprint:
    """From a row that starts with `_PARTS`."""
    from hashengine.imaging.picture import PictureInfo

    digest, info, *rest = row[: len(_PARTS)]
    return Fingerprint(digest, PictureInfo(**json.loads(info)), *rest)


class Store:
    """Safe to share between threads. Another process opens its own, from `location`.

    `reader` gives the bytes of pictures that were added by key, in this process only.
    """

    def __init__(self, database: Database, reader: "Reader | None" = None) -> None:
        self.database = database
        self.location = database.location
        self.reader = reader
        self._hidden: str | None = None

    @classmethod
    def open(
        cls,
        location: str | os.PathLike[str] | Location | None,
        *,
        create: bool = False,
        reader: "Reader | None" = None,
    ) -> Self:
        """Open a database, migrating it if it is old. Without `create`, it has to exist."""
        database = Database(Location.of(location), create=create)
        try:
            make_ready(database, create=create)
        except BaseException:
            database.close()
            raise
        return cls(database, reader)

    def without(self, address: str) -> Self:
        """A view in which searches do not find one picture."""
        view = copy(self)
        view._hidden = address
        return view

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    @cached_property
    def cache_directory(self) -> Path:
        """Where the search cache belongs. It may not exist yet."""
        if self.location.path is not None:
            return Path(f"{self.location.path}{CACHE_SUFFIX}")
        from platformdirs import user_cache_path

        return user_cache_path("hashengine", appauthor=False) / self._property("uuid")

    def revision(self) -> str:
        """A token that changes whenever a fingerprint is added or removed."""
        return self._property("revision")

    def _property(self, name: str) -> str:
        [(value,)] = self.database.look_up(_PROPERTY, name=name)
        return str(value)

    @contextmanager
    def changing(self) -> Iterator[Changes]:
        """One write transaction. Keep it short: other writers wait for it."""
        with self.database.writing() as connection:
            yield Changes(connection)

    def add(self, pictures: Iterable[tuple[str, Fingerprint]]) -> None:
        """Store ready-made fingerprints under distinct paths, without looking at any file."""
        for batch in batches(pictures, _FILES_PER_PAGE):
            with self.changing() as changes:
                ids = changes.add_fingerprints(FingerprintRow.of(one, "") for _, one in batch)
                changes.put_files(
                    [FileRecord(path, fingerprint_id=ids[one.digest]) for path, one in batch]
                )

    def fingerprints(self, ids: Iterable[int]) -> dict[int, Fingerprint]:
        """The fingerprints with these ids, but for any that have been removed."""
        with self.database.reading() as connection:
            rows = rows_for(connection, _FINGERPRINTS, map(int, ids))
        return {row.id: _fingerprint(row) for row in rows}

    def photo(self, number: int) -> tuple[Fingerprint, list[FileRecord]] | None:
        """A fingerprint with its present and offline files, by path; None if it has none."""
        rows = self.database.look_up(_PHOTO, number=int(number))
        records = (queries.file_record(row[len(_PARTS) :]) for row in rows)
        searchable = [
            record
            for record in records
            if record.state in SEARCHABLE and record.path != self._hidden
        ]
        return (_fingerprint(rows[0]), searchable) if searchable else None

    def fingerprint_id(self, digest: bytes) -> int | None:
        """The current fingerprint of the file with this SHA-256."""
        rows = self.database.look_up(_ID_OF_DIGEST, digest=digest)
        return int(rows[0][0]) if rows else None

    def outdated_ids(self) -> set[int]:
        """Fingerprints of another version, which search leaves out and indexing redoes."""
        # Two ranges, since `!=` would read the whole index.
        other = or_(_column.version < FINGERPRINT_VERSION, _column.version > FINGERPRINT_VERSION)
        with self.database.reading() as connection:
            return set(connection.scalars(select(_column.id).where(other)))

    def last_ids(self) -> tuple[int, int]:
        """The highest file id and the highest fingerprint id. Later rows get higher ones."""
        with self.database.reading() as connection:
            file_id, fingerprint_id = (
                connection.scalar(select(func.max(table.c.id))) for table in (files, fingerprints)
            )
        return file_id or 0, fingerprint_id or 0

    def tags(self) -> tuple["NDArray[np.int64]", "NDArray[np.int64]"]:
        """The id of every current fingerprint, ascending, and 31 bits of its digest."""
        import numpy as np

        page = _TAGS.order_by(_column.id)
        pages, last = [np.empty(0, np.int64)], 0
        with self.database.reading() as connection:
            while rows := connection.execute(
                page.where(_column.id > last).limit(_TAGS_PER_PAGE)
            ).all():
                pages.append(np.fromiter(chain.from_iterable(rows), np.int64, 2 * len(rows)))
                last = rows[-1].id
        pairs = np.concatenate(pages)
        return pairs[0::2].copy(), pairs[1::2].copy()

    def tags_around(
        self, number: int, *, limit: int
    ) -> tuple[tuple[int, int] | None, dict[int, int]]:
        """Id and tag of the last fingerprint up to an id, and of the first few after it."""
        before = self.database.look_up(_TAG_UP_TO, number=number)
        after = self.database.look_up(_TAGS_AFTER, number=number, count=limit)
        return (before[0] if before else None), dict(after)

    def codes(self, ids: Iterable[int]) -> Iterator[tuple[int, bytes, bytes, bytes]]:
        """Id, CCWT-CS hash, global code and local codes, in the order asked, if still there."""
        for batch in batches(map(int, ids)):
            with self.database.reading() as connection:
                found = {row[0]: tuple(row) for row in rows_for(connection, _CODES, batch)}
            yield from (found[number] for number in batch if number in found)

    def files_at(self, paths: Iterable[str]) -> dict[str, FileRecord]:
        """The records of these paths, in any state."""
        with self.database.reading() as connection:
            return queries.files_at(connection, paths)

    def files_by_id(self, file_ids: Iterable[int]) -> dict[int, FileRecord]:
        """The records with these file ids, in any state."""
        with self.database.reading() as connection:
            rows = rows_for(connection, queries.FILES.where(files.c.id.in_(KEYS)), file_ids)
        return {row.id: queries.file_record(row) for row in rows}

    def files_under(self, path: str | None = None) -> Iterator[FileRecord]:
        """The records that a path or another root covers (None: all), in any state, by path."""
        last = b""
        statement = queries.FILES.order_by(files.c.path).limit(_FILES_PER_PAGE)
        if path is not None:
            yield from () if is_url(path) else self.files_at([path]).values()
            last, end = range_of_url(path) if is_url(path) else queries.range_beneath(path)
            statement = statement.where(files.c.path < end)
        while True:
            with self.database.reading() as connection:
                rows = connection.execute(statement.where(files.c.path > last)).all()
            records = map(queries.file_record, rows)
            if path is not None and is_url(path):
                yield from (record for record in records if covers(path, record.path))
            else:
                yield from records
            if len(rows) < _FILES_PER_PAGE:
                return
            last = rows[-1].path

    def known_sizes(self, sizes: Iterable[int]) -> set[int]:
        """Those of these file sizes that some picture has."""
        statement = select(files.c.size).where(files.c.size.in_(KEYS), files.c.state != "skipped")
        with self.database.reading() as connection:
            return {row.size for row in rows_for(connection, statement.distinct(), sizes)}
