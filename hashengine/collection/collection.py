"""The public face of an indexed collection. Each method loads its part of the engine."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Self

from hashengine.collection.indexing_tasks import WORKER_MODULES
from hashengine.collection.reports import IndexReport, Progress, Status
from hashengine.errors import HashEngineError, UsageError
from hashengine.imaging.discovery import PathName, absolute_paths
from hashengine.imaging.limits import Limits
from hashengine.parallel.pool import Pool, WorkerPool
from hashengine.storage.location import Location

if TYPE_CHECKING:
    from hashengine.collection.search import QueryResult, Searcher
    from hashengine.imaging.picture import Source
    from hashengine.matching.match import Match
    from hashengine.storage.store import Store


class Collection:
    """Photos indexed in one database. It may be shared between threads.

    `db` is a file path or a SQLAlchemy URL; by default $HASHENGINE_DB, then the user's data
    folder. Only `index` creates a database.
    """

    def __init__(self, db: str | os.PathLike[str] | None = None) -> None:
        self._location = Location.of(db)
        self._lock = threading.RLock()
        self._open_store: Store | None = None
        self._open_searcher: Searcher | None = None

    def __repr__(self) -> str:
        return f"Collection({str(self._location)!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the database. Using the collection again reopens it."""
        with self._lock:
            if self._open_store is not None:
                self._open_store.close()
            self._open_store = self._open_searcher = None

    def index(
        self,
        paths: PathName | Iterable[PathName],
        *,
        rehash: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        limits: Limits | None = None,
        progress: Progress | None = None,
    ) -> IndexReport:
        """Index files and folders, reading only what changed, or everything with `rehash`.

        `workers` defaults to one process per core; 0 decodes in this process, unprotected from
        crashes and hangs. `scheduler` is the address of a Dask cluster to decode on instead.
        `progress(done, total)` counts the files that have to be read.
        """
        roots = absolute_paths(paths)
        self._require_one_known(roots)
        limits = limits or Limits()
        with closing(self._pool(workers, scheduler, limits)) as pool:
            from hashengine.collection.indexing import index

            store = self._store(create=True)
            report = index(store, roots, pool, limits=limits, rehash=rehash, progress=progress)
        self._refresh_cache()
        return report

    def query(
        self,
        source: "Source",
        *,
        method: str | None = None,
        threshold: float | None = None,
        limit: int | None = None,
    ) -> "list[Match]":
        """The indexed photos that match a picture, best first."""
        return self._searcher().query(source, method=method, threshold=threshold, limit=limit)

    def query_many(
        self,
        sources: "Iterable[Source]",
        *,
        method: str | None = None,
        threshold: float | None = None,
        limit: int | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> "Iterator[QueryResult]":
        """One result for each picture, in order, using all cores. Folders are searched."""
        from hashengine.collection.search import query_many

        return query_many(
            self._store(),
            sources,
            method=method,
            threshold=threshold,
            limit=limit,
            workers=workers,
            progress=progress,
        )

    def status(self) -> Status:
        """What the collection holds."""
        from hashengine.collection.status import status

        return status(self._store())

    def forget(self, paths: PathName | Iterable[PathName] = (), *, missing: bool = False) -> int:
        """Drop files and folders from the index, and return how many photos that was.

        With `missing`, drop only those that `index` found deleted: anywhere, if no path is
        given. The files themselves are never touched.
        """
        roots = absolute_paths(paths)
        if not roots and not missing:
            raise UsageError("name what to forget, or ask for the missing files")
        with self._store().changing() as changes:
            count = sum(changes.forget(root, only_missing=missing) for root in roots or (None,))
            changes.remove_unused_fingerprints()
        self._refresh_cache()
        return count

    def _store(self, *, create: bool = False) -> "Store":
        from hashengine.storage.store import Store

        with self._lock:
            if self._open_store is None:
                self._open_store = Store.open(self._location, create=create)
            return self._open_store

    def _searcher(self) -> "Searcher":
        from hashengine.collection.search import Searcher

        with self._lock:
            if self._open_searcher is None:
                self._open_searcher = Searcher(self._store())
            return self._open_searcher

    def _refresh_cache(self) -> None:
        from hashengine.storage.cache import refresh_cache

        refresh_cache(self._store())

    def _require_one_known(self, roots: list[str]) -> None:
        """A path that is absent is a mistake, unless it was indexed before."""
        if not roots or any(map(os.path.exists, roots)):
            return
        if self._location.is_plainly_new or not any(
            next(self._store(create=True).files_under(root), None) for root in roots
        ):
            raise HashEngineError(f"{roots[0]}: no such file or folder")

    def _pool(self, workers: int | None, scheduler: str | None, limits: Limits) -> Pool:
        if scheduler is not None:
            if workers is not None:
                raise UsageError("give a number of workers or a scheduler, not both")
            from hashengine.parallel.cluster import ClusterPool

            return ClusterPool(scheduler, timeout=limits.max_seconds, preload=WORKER_MODULES)
        pool = WorkerPool(workers, timeout=limits.max_seconds, preload=WORKER_MODULES)
        if self._location.is_plainly_new:
            pool.start()  # the workers load their libraries while this process loads its own
        return pool
