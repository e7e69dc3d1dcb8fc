"""Where a database is. A plain path is resolved without importing SQLAlchemy."""

import glob
import os
import re
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import Self

from hashengine.errors import UsageError

CACHE_SUFFIX = "-cache"
BACKUP_SUFFIX = "-backup-"
_SQLITE_SUFFIXES = ("", "-wal", "-shm", "-journal")
_URL_START = re.compile(r"[A-Za-z][\w+]+://|postgres(ql)?(\+\w+)?:")
_AT_SIGN_IN_PASSWORD = re.compile(r"://[^:/]*:.*@.*@")
# Windows drives: \\server\share and \\?\UNC\server\share, but not \\?\C:
_SHARE = re.compile(r"\\\\(?![?.]\\(?!UNC\b))", re.IGNORECASE)
_POSTGRES_DRIVERS = ("postgres", "postgresql", "postgresql+psycopg")


@dataclass(frozen=True, slots=True)
class Location:
    """A SQLite file or a PostgreSQL URL. `str` and `repr` never show a password."""

    name: str
    path: Path | None = None
    url: str | None = field(default=None, repr=False)

    def __str__(self) -> str:
        return self.name

    @classmethod
    def of(cls, db: "str | os.PathLike[str] | Location | None") -> "Location":
        """A path or a URL; by default $HASHENGINE_DB, then the user's data folder."""
        if isinstance(db, Location):
            return db
        text = os.environ.get("HASHENGINE_DB") or _default_path() if db is None else os.fspath(db)
        if not text:
            raise UsageError("the database's name is empty")
        return cls._of_url(text) if _URL_START.match(text) else cls._of_path(text)

    @classmethod
    def _of_path(cls, text: str) -> Self:
        named = Path(os.path.expanduser(text))
        refuse_share(named)  # before it is looked up, which waits long for an absent server
        # SQLite keeps its side files beside the real file, and so do we.
        path = Path(os.path.realpath(named))
        refuse_share(path)  # a mapped drive shows only now
        return cls(str(path), path)

    @classmethod
    def _of_url(cls, text: str) -> Self:
        from sqlalchemy import URL, make_url
        from sqlalchemy.exc import ArgumentError

        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise UsageError("the database URL is malformed") from None  # it may hold a password
        if url.get_backend_name() == "sqlite":
            if not url.database or url.database == ":memory:":
                raise UsageError("a SQLite database needs a file: sqlite:///PATH")
            return cls._of_path(url.database)
        if url.drivername not in _POSTGRES_DRIVERS:
            raise UsageError(f"{url.drivername} is not supported: use sqlite or postgresql")
        if _AT_SIGN_IN_PASSWORD.search(text):  # its rest would be taken for the host, and shown
            raise UsageError("the database URL is malformed: write @ in a password as %40")
        query = {key: value for key, value in url.query.items() if "password" not in key.lower()}
        shown = URL.create(
            "postgresql", url.username, None, url.host, url.port, url.database, query
        )
        full = url.set(drivername="postgresql+psycopg").render_as_string(hide_password=False)
        return cls(str(shown), url=full)

    @property
    def is_plainly_new(self) -> bool:
        return self.path is not None and not os.path.exists(self.path)

    def sqlite_files(self) -> list[str]:
        return [f"{self.path}{suffix}" for suffix in _SQLITE_SUFFIXES] if self.path else []

    def backups(self) -> list[str]:
        return glob.glob(f"{glob.escape(str(self.path))}{BACKUP_SUFFIX}*") if self.path else []


def refuse_share(path: PurePath) -> None:
    """SQLite's write-ahead log needs memory that all its users share, so one computer."""
    if _SHARE.match(path.drive):
        raise UsageError(
            f"the database {path} is on a network share, where SQLite could corrupt it. Give --db"
            " a file on this computer, or a PostgreSQL URL; the photos may stay on the share"
        )


def _default_path() -> str:
    from platformdirs import user_data_dir

    return os.path.join(user_data_dir("hashengine", appauthor=False), "collection.db")
