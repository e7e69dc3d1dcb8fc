"""What a person has marked or spared on the review page: one property for each file."""

import json
from collections.abc import Iterable, Sequence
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


def _stamp(record: FileRecord) -> list[int]:
    return [record.size, record.mtime_ns]


def load_marks(store: Store) -> list[tuple[Mark, FileRecord]]:
    """A mark was about what a person saw, so it lapses when its file changes or either goes."""
    with store.database.reading() as connection:
        values = select(properties.c.value).where(properties.c.name.startswith(_PREFIX))
        stored = [json.loads(value) for value in connection.scalars(values)]
    marks = [(Mark(*fields), stamp) for fields, stamp in stored]
    named = {file_id for mark, _ in marks for file_id in (mark.id, mark.kept or mark.id)}
    records = {one.id: one for one in store.files_by_id(named).values() if one.state in SEARCHABLE}
    return [
        (mark, record)
        for mark, stamp in marks
        if (record := records.get(mark.id)) and _stamp(record) == stamp
        if mark.kept is None or mark.kept in records
    ]


def save_marks(store: Store, marks: Sequence[Mark], dropped: Iterable[int]) -> None:
    records = store.files_by_id(mark.id for mark in marks)
    values = {
        f"{_PREFIX}{mark.id}": json.dumps([astuple(mark), _stamp(records[mark.id])])
        for mark in marks
        if mark.id in records
    }
    with store.changing() as changes:
        for names in batches([*values, *(f"{_PREFIX}{file_id}" for file_id in dropped)]):
            changes.connection.execute(properties.delete().where(properties.c.name.in_(names)))
        if values:
            rows = [{"name": name, "value": value} for name, value in values.items()]
            changes.connection.execute(properties.insert(), rows)
