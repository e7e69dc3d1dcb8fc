"""The roots and symbolic links that `index` met: where to quarantine, and what not to break."""

import os
from collections.abc import Iterable
from typing import Literal, TypeAlias

from sqlalchemy import select

from hashengine.storage.schema import landmarks
from hashengine.storage.store import Store

Kind: TypeAlias = Literal["root", "symlink"]


def load_landmarks(store: Store, kind: Kind) -> set[str]:
    """They may be long gone: whoever uses one looks at the disk."""
    with store.database.reading() as connection:
        paths = connection.scalars(select(landmarks.c.path).where(landmarks.c.kind == kind))
        return set(map(os.fsdecode, paths))


def add_landmarks(store: Store, kind: Kind, paths: Iterable[str]) -> None:
    wanted = set(paths)
    if not wanted or wanted <= load_landmarks(store, kind):
        return
    with store.changing() as changes:
        if new := wanted - load_landmarks(store, kind):
            rows = [{"kind": kind, "path": os.fsencode(path)} for path in new]
            changes.connection.execute(landmarks.insert(), rows)
