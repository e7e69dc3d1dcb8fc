"""What a worker process does for an upload. It imports no web framework."""

from functools import cache

from hashengine.collection.collection import Collection
from hashengine.collection.viewing import draw_unindexed
from hashengine.matching.match import Match

_PREVIEW_SIDE = 2048


@cache
def _collection(db: str | None) -> Collection:
    return Collection(db)


def search(
    db: str | None, path: str, *, limit: int | None, preview: bool
) -> tuple[list[Match], bytes | None]:
    """The matches of an upload, and perhaps the upload in a form that any browser shows."""
    matches = _collection(db).query(path, limit=limit)
    return matches, draw_unindexed(path, _PREVIEW_SIDE) if preview else None


def put(db: str | None, key: str, path: str, *, limit: int | None) -> tuple[bool, list[Match]]:
    """Whether the key is new, and the upload's matches.

    It is stored first, so that of two that come at once, the later one sees the other.
    """
    is_new = _collection(db).add(key, path)
    return is_new, _collection(db).query(path, limit=limit, exclude_key=key)
