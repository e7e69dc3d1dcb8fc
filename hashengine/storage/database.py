"""Connections and transactions: all that differs between SQLite and PostgreSQL."""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

from sqlalchemy import Connection, Engine, Select, create_engine, event, make_url
from sqlalchemy.exc import DBAPIError
from sqlalchemy.pool import QueuePool
from sqlalchemy.sql.compiler import SQLCompiler

from hashengine.errors import HashEngineError, import_extra
from hashengine.limits import from_environment
from hashengine.storage.location import Location

APPLICATION_ID = int.from_bytes(b"hshe", "big")
DEFAULT_LOCK_SECONDS = 600
# A fingerprint spans several pages and leaves part of one empty, so small pages waste less.
_PAGE_BYTES = 2048
_SMALLEST_SQLITE_FILE = 512
_WAL_BYTES_KEPT = 4 << 20
_CHECKPOINT_PAGES = 8000
_CONNECT_SECONDS = 10
_LOCK_POLL_SECONDS = 0.25  # SQLite's own waiting is deaf to Ctrl-C
_READER_WAIT_SECONDS = 30


class Database:
    """A pool of connections, safe to share between threads.

    Writers take turns, one short transaction at a time; readers never wait for them.
    """

    def __init__(self, location: Location, *, create: bool) -> None:
        self.location = location
        self._lock_seconds = from_environment("HASHENGINE_LOCK_SECONDS", DEFAULT_LOCK_SECONDS)
        self._engine = (
            _postgres_engine(location)
            if location.path is None
            else _sqlite_engine(location.path, create=create)
        )
        self._compiled: dict[Select[Any], SQLCompiler] = {}

    def close(self) -> None:
        self._engine.dispose()

    def start_connections_with(self, statement: str) -> None:
        event.listen(self._engine, "connect", lambda connection, _: connection.execute(statement))
        self._engine.dispose()

    @contextmanager
    def _errors_explained(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            raise self._explained(error.orig or error) from None
        except self._engine.dialect.loaded_dbapi.Error as error:
            raise self._explained(error) from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection on which each statement stands alone."""
        with self._errors_explained(), self._engine.connect() as connection:
            yield connection

    def look_up(self, statement: Select[Any], **values: int | str | bytes) -> list[Any]:
        """The driver's own rows for a constant statement, with less overhead than `reading`.

        Nothing is converted, so the columns have to be integers, text or bytes.
        """
        if statement not in self._compiled:
            self._compiled[statement] = statement.compile(self._engine)
        compiled = self._compiled[statement]
        named = compiled.construct_params(values)
        ordered = [named[name] for name in compiled.positiontup or ()]
        with self._errors_explained(), closing(self._engine.raw_connection()) as connection:
            try:
                cursor = connection.cursor()
                cursor.execute(compiled.string, ordered or named)
                return list(cursor.fetchall())
            except BaseException:
                connection.invalidate()  # it may be broken, or still busy
                raise

    @contextmanager
    def writing(self, *, foreign_keys: bool = True) -> Iterator[Connection]:
        """One transaction that holds the write lock, committed if the block ends well."""
        with self.reading() as connection:
            if self.location.path is None:
                connection.execution_options(isolation_level="READ COMMITTED")
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{self._lock_seconds}s'")
                connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({APPLICATION_ID})")
            else:
                connection.exec_driver_sql(f"PRAGMA foreign_keys = {int(foreign_keys)}")
                self.run_when_free(connection, "BEGIN IMMEDIATE")
            yield connection
            connection.commit()

    def run_when_free(self, connection: Connection, statement: str) -> None:
        """Run a SQLite statement that needs the write lock, waiting for it if need be."""
        deadline = time.monotonic() + self._lock_seconds
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_LOCK_POLL_SECONDS * 1000:.0f}")
        while True:
            try:
                connection.exec_driver_sql(statement).close()
                break
            except DBAPIError as error:
                if not _is_busy(error.orig) or time.monotonic() > deadline:
                    raise
                time.sleep(_LOCK_POLL_SECONDS / 10)
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {_READER_WAIT_SECONDS * 1000}")

    def _explained(self, error: BaseException) -> HashEngineError:
        cause = " ".join(str(error).split())
        if _is_busy(error):
            cause = (
                f"another process held the write lock for over {self._lock_seconds} s"
                " (HASHENGINE_LOCK_SECONDS)"
            )
        elif cause == "disk I/O error":
            cause += "; is the disk full?"
        elif (path := self.location.path) and not os.access(path.parent, os.W_OK):
            cause += "; its folder is read-only"
        return HashEngineError(f"database {self.location}: {cause}")


def no_database(location: object) -> HashEngineError:
    return HashEngineError(f"no database at {location}: run `hashengine index` first")


def not_ours(location: object) -> HashEngineError:
    return HashEngineError(f"{location} is not a hashengine database; it was left untouched")


def _is_busy(error: BaseException | None) -> bool:
    lock_not_available = "55P03"
    return (
        getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
        or getattr(error, "sqlstate", None) == lock_not_available
    )


def _postgres_engine(location: Location) -> Engine:
    import_extra("psycopg", extra="postgres", purpose="PostgreSQL")
    url = make_url(location.url or "")
    defaults = {"connect_timeout": str(_CONNECT_SECONDS), "application_name": "hashengine"}
    return create_engine(
        url.set(query=defaults | dict(url.query)),
        isolation_level="AUTOCOMMIT",
        pool_pre_ping=True,  # a server outlives restarts of its database
        pool_timeout=DEFAULT_LOCK_SECONDS,
    )


def _uri(path: Path, options: str) -> str:
    """Not `Path.as_uri`, which takes the start of a long Windows path for a host's name."""
    return f"file:{quote(os.fsencode(path), safe='')}?{options}"


def _sqlite_engine(path: Path, *, create: bool) -> Engine:
    mode = "mode=rwc" if create else "mode=rw"
    if os.path.exists(path):
        _refuse_foreign_file(path)
        # A reader of a WAL database has to create side files, which read-only media forbid.
        if not os.access(path.parent, os.W_OK) and not os.path.exists(f"{path}-wal"):
            mode = "immutable=1"
    elif not create:
        raise no_database(path)
    else:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise HashEngineError(f"cannot create {path}: {error.strerror}") from error

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            _uri(path, mode),
            uri=True,
            timeout=_READER_WAIT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        connection.executescript(
            f"PRAGMA page_size = {_PAGE_BYTES}; PRAGMA synchronous = NORMAL;"
            f" PRAGMA journal_size_limit = {_WAL_BYTES_KEPT};"
            f" PRAGMA wal_autocheckpoint = {_CHECKPOINT_PAGES}"
        )
        return connection

    return create_engine("sqlite://", creator=connect, poolclass=QueuePool, max_overflow=-1)


def _refuse_foreign_file(path: Path) -> None:
    """Look without locks or recovery, either of which could write to someone else's file.

    Only SQLite may open it: closing a handle of our own would drop this process's locks.
    """
    if not path.is_file() or 0 < path.stat().st_size < _SMALLEST_SQLITE_FILE:
        raise not_ours(path)
    try:
        with closing(sqlite3.connect(_uri(path, "immutable=1"), uri=True)) as probe:
            if probe.execute("PRAGMA application_id").fetchone()[0] == APPLICATION_ID:
                return
            has_tables = probe.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]
    except sqlite3.Error as error:
        if error.sqlite_errorname == "SQLITE_NOTADB":
            raise not_ours(path) from None
        return  # perhaps caught in the middle of a write; the real connection will tell
    if has_tables or os.path.exists(f"{path}-wal"):
        raise not_ours(path)
