"""Pairs that a person marked as different, kept by digest across rescans and renames."""

from collections import defaultdict

from sqlalchemy import Connection, literal, select

from hashengine.errors import HashEngineError
from hashengine.storage.schema import decisions, files, fingerprints
from hashengine.storage.store import Store
from hashengine.storage.stored_names import stored_name

_FIRST, _SECOND = decisions.c.first_digest, decisions.c.second_digest


def marked_different(store: Store) -> dict[bytes, set[bytes]]:
    """For each digest that has any, the digests that it differs from."""
    apart: dict[bytes, set[bytes]] = defaultdict(set)
    with store.database.reading() as connection:
        for first, second in connection.execute(select(_FIRST, _SECOND)):
            apart[first].add(second)
            apart[second].add(first)
    return dict(apart)


def digest_at(store: Store, path: str) -> bytes:
    """The digest that a path had when it was indexed."""
    statement = select(fingerprints.c.digest).join(files).where(files.c.path == stored_name(path))
    with store.database.reading() as connection:
        digest: bytes | None = connection.scalar(statement)
    if digest is None:
        raise HashEngineError(f"{path}: not in the index")
    return digest


def decide(connection: Connection, one: bytes, other: bytes, *, different: bool) -> None:
    row = {_FIRST.name: min(one, other), _SECOND.name: max(one, other)}
    connection.execute(decisions.delete().filter_by(**row))
    if different:
        connection.execute(decisions.insert(), row)


def hand_down(connection: Connection, removed: bytes, kept: bytes) -> None:
    """Whatever differs from a removed copy also differs from the file kept in its stead."""
    involved = select(_FIRST, _SECOND).where(literal(removed).in_([_FIRST, _SECOND]))
    for pair in connection.execute(involved).all():
        for other in set(pair) - {removed, kept}:
            decide(connection, kept, other, different=True)
