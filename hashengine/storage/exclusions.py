"""The patterns that people have excluded, remembered for each folder."""

import json
import os
from collections.abc import Iterable, Sequence

from sqlalchemy import Connection, select

from hashengine.disk.places import check_patterns, lies_in
from hashengine.storage.schema import properties
from hashengine.storage.store import Store

_NAME = "exclusions"


def _read(connection: Connection) -> dict[str, list[str]]:
    stored = connection.scalar(select(properties.c.value).where(properties.c.name == _NAME))
    return dict(json.loads(stored or "{}"))


def _write(connection: Connection, exclusions: dict[str, list[str]]) -> None:
    connection.execute(properties.delete().where(properties.c.name == _NAME))
    connection.execute(properties.insert(), {"name": _NAME, "value": json.dumps(exclusions)})


def load_exclusions(store: Store) -> dict[str, list[str]]:
    with store.database.reading() as connection:
        return _read(connection)


def remember_exclusions(store: Store, folders: Iterable[str], patterns: Sequence[str]) -> None:
    """New patterns come last, so that `!pattern` takes an earlier one back."""
    if not patterns:
        return
    check_patterns(patterns)
    with store.changing() as changes:
        exclusions = _read(changes.connection)
        for folder in folders:
            new = [_anchored(pattern, folder) for pattern in patterns]
            exclusions[folder] = [old for old in exclusions.get(folder, ()) if old not in new] + new
        _write(changes.connection, exclusions)


def _anchored(pattern: str, folder: str) -> str:
    """People also give the whole path of what they want left out."""
    if pattern != folder and lies_in(pattern, folder):
        return "/" + pattern[len(os.path.join(folder, "")) :].replace(os.sep, "/")
    return pattern


def forget_exclusions(connection: Connection, path: str) -> None:
    """Those of the folders at or beneath a path."""
    old = _read(connection)
    if len(kept := {top: one for top, one in old.items() if not lies_in(top, path)}) < len(old):
        _write(connection, kept)
