"""A collection as the workers of a cluster see it.

They open no database. They ask the calling process, which searches its own cache, so the results
are those of a local run. Only the pictures have to be within their reach.
"""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from hashengine.collection.search.searcher import Searcher
from hashengine.disk.addresses import is_file, key_of, member_of
from hashengine.disk.files import read_indexed
from hashengine.errors import HashEngineError, PictureError
from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.limits import Limits
from hashengine.parallel.asking import ask
from hashengine.parallel.cluster import ClusterPool
from hashengine.storage.records import FileRecord
from hashengine.storage.search_cache.code_lists import CodeLists, Words
from hashengine.storage.search_cache.nearest import nearest_local_codes, within_l2
from hashengine.storage.search_cache.segment import Segment
from hashengine.storage.search_cache.sync import current_segments
from hashengine.storage.store import Store


def _outermost(address: str) -> str:
    return member.archive if (member := member_of(address)) else address


def _is_in_reach(address: str) -> bool:
    if is_file(outermost := _outermost(address)):
        return os.access(outermost, os.R_OK)
    try:
        read_indexed(address, b"")
    except PictureError:
        return False
    return True


class _Home:
    """What the calling process answers. It searches the collection as it was when first asked."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.fingerprints = store.fingerprints
        self.fingerprint_id = store.fingerprint_id
        self.photo = store.photo
        self.is_in_reach = _is_in_reach

    @cached_property
    def _segments(self) -> list[Segment]:
        return current_segments(self._store)

    def global_codes(self) -> NDArray[np.void] | None:
        """With their ids. They are small, so each worker scans them itself."""
        if not self._segments:
            return None
        parts = [segment.photos[["id", "global_code"]] for segment in self._segments]
        packed = np.dtype([(name, parts[0].dtype[name]) for name in ("id", "global_code")])
        return np.concatenate([part.astype(packed) for part in parts])

    def nearest(self, codes: Words, count: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        return nearest_local_codes(self._segments, codes, count)

    def within_l2(self, target: NDArray[np.uint16], radius: float) -> list[tuple[float, int]]:
        return within_l2(self._segments, target, radius)


def cluster_for(store: Store, scheduler: str, *, preload: Sequence[str]) -> ClusterPool:
    """A cluster on which `remote_store` stands for this store."""
    return ClusterPool(scheduler, timeout=Limits().max_seconds, preload=preload, home=_Home(store))


class _RemoteLists:
    def nearest(self, codes: Words, count: int) -> Any:
        return ask("nearest", codes, count)


class _RemoteSegment(Segment):
    """All of the caller's segments, as one."""

    def within_l2(self, target: NDArray[np.uint16], radius: float) -> list[tuple[float, int]]:
        return list(ask("within_l2", target, radius))


class RemoteStore(Store):
    """The part of a store that judging reads. It has no database."""

    def __init__(self) -> None:
        self.reader = None
        self._reached_buckets: set[str] = set()

    @cached_property
    def segments(self) -> list[Segment]:
        photos = ask("global_codes")
        return [] if photos is None else [_RemoteSegment(cast(CodeLists, _RemoteLists()), photos)]

    def fingerprints(self, ids: Iterable[int]) -> dict[int, Fingerprint]:
        return dict(ask("fingerprints", list(ids)))

    def fingerprint_id(self, digest: bytes) -> int | None:
        return cast(int | None, ask("fingerprint_id", digest))

    def photo(self, number: int) -> tuple[Fingerprint, list[FileRecord]] | None:
        photo: tuple[Fingerprint, list[FileRecord]] | None = ask("photo", number)
        self.require_in_reach(record.path for record in (photo[1] if photo else ()))
        return photo

    def require_in_reach(self, addresses: Iterable[str]) -> None:
        """A picture that only the caller can read would otherwise pass for an offline one."""
        for address in addresses:
            outermost = _outermost(address)
            bucket = None if is_file(outermost) else "/".join(outermost.split("/")[:3])
            if key_of(address) is not None or bucket in self._reached_buckets:
                continue
            if _is_in_reach(address):
                self._reached_buckets.update([bucket] if bucket else ())
            elif ask("is_in_reach", address):
                raise HashEngineError(
                    f"a worker of the cluster cannot read {address}: each needs the pictures under"
                    " the same paths, and its own credentials for a bucket"
                )


class RemoteSearcher(Searcher):
    _store: RemoteStore

    def segments(self) -> list[Segment]:
        return self._store.segments


@lru_cache(1)
def remote_store(run: str) -> RemoteStore:
    """A worker process outlives a run, and what it has learned must not."""
    return RemoteStore()
