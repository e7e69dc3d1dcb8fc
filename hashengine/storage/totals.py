"""Counts over whole tables."""

from dataclasses import dataclass

from sqlalchemy import Connection, func, select

from hashengine.storage.records import State
from hashengine.storage.schema import decoders, files, fingerprints, metadata


@dataclass(frozen=True, slots=True)
class FileGroup:
    state: State
    reason: str | None
    count: int
    size: int


@dataclass(frozen=True, slots=True)
class FingerprintGroup:
    version: int
    damaged: bool
    decoders: str
    count: int


def of_files(connection: Connection) -> list[FileGroup]:
    keys = (files.c.state, files.c.reason)
    rows = connection.execute(select(*keys, func.count(), func.sum(files.c.size)).group_by(*keys))
    return [FileGroup(state, reason, count, int(size)) for state, reason, count, size in rows]


def of_fingerprints(connection: Connection) -> list[FingerprintGroup]:
    keys = (fingerprints.c.version, fingerprints.c.damaged, fingerprints.c.decoders_id)
    rows = connection.execute(select(*keys, func.count()).group_by(*keys)).all()
    versions = {row.id: row.versions for row in connection.execute(decoders.select())}
    return [
        FingerprintGroup(version, damaged, versions[decoders_id], count)
        for version, damaged, decoders_id, count in rows
    ]


def bytes_on_server(connection: Connection) -> int:
    """The size of our tables in PostgreSQL, with their indexes. Zero for SQLite."""
    if connection.dialect.name == "sqlite":
        return 0
    sizes = (func.pg_total_relation_size(func.to_regclass(name)) for name in metadata.tables)
    return sum(connection.execute(select(*sizes)).one())
