"""The roots and symbolic links that `index` met: where to quarantine, and what not to break."""

import os
from collections.abc import Iterable
from typing import Literal, TypeAlias

from sqlalchemy import select

from hashengine.disk.addresses import as_path
from hashengine.disk.places import Places
from hashengine.storage.exclusions import load_exclusions
from hashengine.storage.schema import roots_and_links
from hashengine.storage.store import Store

Kind: TypeAlias = Literal["root", "symlink"]


def load_paths(store: Store, kind: Kind) -> set[str]:
    """They may be long gone: whoever uses one looks at the disk."""
    with store.database.reading() as connection:
        paths = connection.scalars(
            select(roots_and_links.c.path).where(roots_and_links.c.kind == kind)
        )
        return set(map(os.fsdecode, paths))


def remember_paths(store: Store, kind: Kind, paths: Iterable[str]) -> None:
    wanted = set(paths)
    if not wanted or wanted <= load_paths(store, kind):
        return
    with store.changing() as changes:
        if new := wanted - load_paths(store, kind):
            rows = [{"kind": kind, "path": os.fsencode(path)} for path in new]
            changes.connection.execute(roots_and_links.insert(), rows)


def stored_places(store: Store, named: Iterable[str]) -> Places:
    """With what was named and excluded in earlier runs, too."""
    return Places({*map(as_path, named), *load_paths(store, "root")}, load_exclusions(store))
