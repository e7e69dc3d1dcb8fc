"""What a person has marked or spared on the review page: one property for each file."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass

from sqlalchemy import select

from hashengine.storage.queries import batches
from hashengine.storage.records import SEARCHABLE, FileRecord
from hashengine.storage.schema import properties
from hashengine.storage.store import Store

_PREFIX = "mark:"


@dataclass(frozen=True, slots=True)
class Mark:
    """File `id` is to go since `kept` stays; with no `kept`, it is to stay.

    `group` is the keeper under which it was marked, and `picked` says that it is no copy.
    """

    id: int
    kept: int | None = None
    group: int | None = None
    picked: bool = False


def _records(store: Store, marks: Iterable[Mark]) -> dict[int, FileRecord]:
    named = {file_id for mark in marks for file_id in (mark.id, mark.kept or mark.id)}
    return {one.id: one for one in store.files_by_id(named).values() if one.state in SEARCHABLE}


def _stamp(mark: Mark, records: Mapping[int, FileRecord]) -> list[int] | None:
    """Of both files: a keeper that was shrunk or edited since is not the one that was chosen."""
    file, kept = records.get(mark.id), records.get(mark.kept or mark.id)
    return [file.size, file.mtime_ns, kept.size, kept.mtime_ns] if file and kept else None


def load_marks(store: Store) -> list[tuple[Mark, FileRecord]]:
    """A mark was about what a person saw, so it lapses when either file changes or goes."""
    with store.database.reading() as connection:
        values = select(properties.c.value).where(properties.c.name.startswith(_PREFIX))
        stored = [json.loads(value) for value in connection.scalars(values)]
    marks = [(Mark(*fields), stamp) for fields, stamp in stored]
    records = _records(store, (mark for mark, _ in marks))
    return [(mark, records[mark.id]) for mark, stamp in marks if _stamp(mark, records) == stamp]


def save_marks(store: Store, marks: Sequence[Mark], dropped: Iterable[int]) -> None:
    records = _records(store, marks)
    values = {
        f"{_PREFIX}{mark.id}": json.dumps([astuple(mark), stamp])
        for mark in marks
        if (stamp := _stamp(mark, records))
    }
    replaced = (*dropped, *(mark.id for mark in marks))
    with store.changing() as changes:
        for names in batches([f"{_PREFIX}{file_id}" for file_id in replaced]):
            changes.connection.execute(properties.delete().where(properties.c.name.in_(names)))
        if values:
            rows = [{"name": name, "value": value} for name, value in values.items()]
            changes.connection.execute(properties.insert(), rows)
