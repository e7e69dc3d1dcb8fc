"""What has been found out about pairs of pictures, kept so that it is worked out only once."""

import json
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any, Literal, TypeAlias, cast

from sqlalchemy import Connection, Insert, Table, select

from hashengine.storage.queries import KEYS, rows_for
from hashengine.storage.schema import fingerprints, pairs, scans
from hashengine.storage.store import Store

Kind: TypeAlias = Literal["link", "duel", "verdict", "glance", "lacks"]
Pair: TypeAlias = tuple[int, int]  # fingerprint ids

_EXISTING = select(fingerprints.c.id).where(fingerprints.c.id.in_(KEYS))


def load_findings(store: Store, kind: Kind, version: int) -> dict[Pair, Any]:
    """All findings of one kind that this version made."""
    statement = select(pairs.c.first_id, pairs.c.second_id, pairs.c.finding).where(
        pairs.c.kind == kind, pairs.c.version == version
    )
    with store.database.reading() as connection:
        rows = connection.execute(statement).all()
    findings = json.loads(f"[{','.join(row[2] for row in rows)}]")  # far quicker than row by row
    return {(row[0], row[1]): finding for row, finding in zip(rows, findings, strict=True)}


def save_findings(
    connection: Connection, kind: Kind, version: int, findings: Mapping[Pair, object]
) -> None:
    """Store findings, but for those whose fingerprints have been removed meanwhile."""
    existing = _existing(connection, (number for pair in findings for number in pair))
    rows = [
        {
            "first_id": first,
            "second_id": second,
            "kind": kind,
            "version": version,
            "finding": json.dumps(finding, separators=(",", ":")),
        }
        for (first, second), finding in findings.items()
        if first in existing and second in existing
    ]
    if rows:
        connection.execute(_overwriting(connection, pairs), rows)


def scanned_ids(store: Store, version: int) -> set[int]:
    statement = select(scans.c.fingerprint_id).where(scans.c.version == version)
    with store.database.reading() as connection:
        return set(connection.scalars(statement))


def mark_scanned(connection: Connection, ids: Iterable[int], version: int) -> None:
    rows = [{"fingerprint_id": number, "version": version} for number in _existing(connection, ids)]
    if rows:
        connection.execute(_overwriting(connection, scans), rows)


def digests_and_facts(store: Store, ids: Iterable[int]) -> dict[int, tuple[bytes, dict[str, Any]]]:
    """Each fingerprint's digest, and the fields of its `PictureInfo`."""
    column = fingerprints.c
    statement = select(column.id, column.digest, column.info).where(column.id.in_(KEYS))
    with store.database.reading() as connection:
        rows = rows_for(connection, statement, ids)
    return {row.id: (row.digest, json.loads(row.info)) for row in rows}


def _existing(connection: Connection, ids: Iterable[int]) -> set[int]:
    return {row.id for row in rows_for(connection, _EXISTING, ids)}


def _overwriting(connection: Connection, table: Table) -> Insert:
    # Only the dialect in use is loaded: PostgreSQL's would slow every start.
    insert = import_module(f"sqlalchemy.dialects.{connection.dialect.name}").insert(table)
    keys = table.primary_key.columns
    values = {column.name: insert.excluded[column.name] for column in table.c}
    return cast(Insert, insert.on_conflict_do_update(index_elements=keys, set_=values))
