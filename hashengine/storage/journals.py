"""The list of clean-ups that can be undone, and the lock that lets one run at a time."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sqlalchemy import Connection, select

from hashengine.errors import HashEngineError
from hashengine.storage.database import APPLICATION_ID
from hashengine.storage.schema import journals
from hashengine.storage.store import Store

_LOCK_KEY = APPLICATION_ID + 1
_BUSY = "another clean or undo is running on this collection; try again when it has finished"


@dataclass(frozen=True, slots=True)
class ListedJournal:
    """A `batch` is what one undo takes back: a clean, and the runs that completed it."""

    batch: str
    path: str
    finished: bool


def listed_journals(store: Store) -> list[ListedJournal]:
    """Oldest first."""
    with store.database.reading() as connection:
        rows = connection.execute(select(journals).order_by(journals.c.id)).all()
    return [ListedJournal(row.batch, os.fsdecode(row.path), row.finished) for row in rows]


def list_journal(connection: Connection, batch: str, path: str) -> None:
    row = {"batch": batch, "path": os.fsencode(path), "finished": False}
    connection.execute(journals.insert(), row)


def finish_batch(connection: Connection, batch: str) -> None:
    connection.execute(journals.update().where(journals.c.batch == batch).values(finished=True))


def unlist_journals(connection: Connection, paths: Iterable[str]) -> None:
    for path in paths:
        connection.execute(journals.delete().where(journals.c.path == os.fsencode(path)))


@contextmanager
def exclusively(store: Store) -> Iterator[None]:
    """Hold the clean-up lock, which ends with its process however that ends."""
    if store.location.path is None:
        with store.database.reading() as connection:
            if not connection.exec_driver_sql(f"SELECT pg_try_advisory_lock({_LOCK_KEY})").scalar():
                raise HashEngineError(_BUSY)
            try:
                yield
            finally:
                connection.exec_driver_sql(f"SELECT pg_advisory_unlock({_LOCK_KEY})")
        return
    from filelock import FileLock, Timeout

    lock = FileLock(store.cache_directory / "clean.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise HashEngineError(_BUSY) from None
    try:
        yield
    finally:
        lock.release()
