"""Pairs that a person marked as different, kept by digest across rescans and renames."""

from collections import defaultdict

from sqlalchemy import Connection, or_, select

from hashengine.storage.schema import decisions
from hashengine.storage.store import Store

_FIRST, _SECOND = decisions.c.first_digest, decisions.c.second_digest


def marked_different(store: Store) -> dict[bytes, set[bytes]]:
    """For each digest that has any, the digests that it differs from."""
    apart: dict[bytes, set[bytes]] = defaultdict(set)
    with store.database.reading() as connection:
        for first, second in connection.execute(select(_FIRST, _SECOND)):
            apart[first].add(second)
            apart[second].add(first)
    return dict(apart)


def decide(connection: Connection, one: bytes, other: bytes, *, different: bool) -> None:
    first, second = sorted((one, other))
    connection.execute(decisions.delete().where(first == _FIRST, second == _SECOND))
    if different:
        connection.execute(decisions.insert(), {_FIRST.name: first, _SECOND.name: second})


def hand_down(connection: Connection, removed: bytes, kept: bytes) -> None:
    """Whatever differs from a removed copy also differs from the file kept in its stead."""
    involved = select(_FIRST, _SECOND).where(or_(removed == _FIRST, removed == _SECOND))
    for pair in connection.execute(involved).all():
        for other in set(pair) - {removed, kept}:
            decide(connection, kept, other, different=True)
