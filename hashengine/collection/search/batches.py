"""Batches of queries on all cores. The parent only hands out paths, and loads no image library."""

import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

from hashengine.collection.reports import Progress
from hashengine.collection.search.options import SearchOptions
from hashengine.disk.addresses import address_of
from hashengine.disk.sources import find_pictures
from hashengine.errors import HashEngineError, PictureError
from hashengine.limits import Limits
from hashengine.matching.match import Match
from hashengine.parallel.pool import Failure, Pool, WorkerPool

if TYPE_CHECKING:
    from hashengine.collection.search.searcher import Searcher
    from hashengine.imaging.picture import Source
    from hashengine.storage.location import Location
    from hashengine.storage.store import Store

SEARCH_MODULE = "hashengine.collection.search.searcher"  # for workers to preload
_WORTH_STARTING_WORKERS = 8


@dataclass(frozen=True, slots=True)
class QueryResult:
    """The matches of one picture, best first, or the reason that it could not be read."""

    query: str
    matches: tuple[Match, ...] = ()
    error: str | None = None


@cache
def worker_searcher(location: "Location") -> "Searcher":
    """A worker process's own view of the collection, opened on first use."""
    from hashengine.collection.search.searcher import Searcher
    from hashengine.storage.store import Store

    return Searcher(Store.open(location))


def _query_in_worker(
    location: "Location", options: dict[str, Any], source: "Source"
) -> list[Match]:
    return worker_searcher(location).query(source, **options)


def _query_on_cluster(run: str, options: dict[str, Any], source: "Source") -> list[Match]:
    from hashengine.collection.search.remote import RemoteSearcher, remote_store

    store = remote_store(run)
    store.require_in_reach([address_of(source)] if isinstance(source, str) else ())
    return RemoteSearcher(store).query(source, **options)


def _name(source: "Source") -> str:
    if isinstance(source, str | os.PathLike):
        return address_of(source)
    from hashengine.imaging.loader import source_name

    return source_name(source)


@contextmanager
def _searching(
    open_store: "Callable[[], Store]",
    options: dict[str, Any],
    workers: int | None,
    scheduler: str | None,
) -> "Iterator[tuple[Pool, Callable[[Source], list[Match]]]]":
    """A pool, and the function with which it answers one query."""
    from hashengine.storage.search_cache.refresh import refresh_cache

    if scheduler is not None:
        from hashengine.collection.search.remote import cluster_for

        refresh_cache(store := open_store())
        with closing(cluster_for(store, scheduler, preload=[SEARCH_MODULE])) as cluster:
            yield cluster, partial(_query_on_cluster, uuid.uuid4().hex, options)
        return
    with WorkerPool(workers, timeout=Limits().max_seconds, preload=[SEARCH_MODULE]) as pool:
        if pool.size == 0:
            from hashengine.collection.search.searcher import Searcher

            yield pool, partial(Searcher(open_store()).query, **options)
        else:
            pool.start()  # the workers load their libraries while this process loads its own
            refresh_cache(store := open_store())  # once here, and not under a worker's time limit
            yield pool, partial(_query_in_worker, store.location, options)


def query_many(
    open_store: "Callable[[], Store]",
    sources: "Iterable[Source]",
    *,
    method: str | None = None,
    threshold: float | None = None,
    limit: int | None = None,
    thorough: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Iterator[QueryResult]:
    options = asdict(SearchOptions(method, threshold, limit, thorough))
    pictures: list[Source] = []
    for source in [sources] if isinstance(sources, str | bytes | os.PathLike) else sources:
        pictures += find_pictures([source]) if isinstance(source, str | os.PathLike) else [source]
    if workers is None and len(pictures) < _WORTH_STARTING_WORKERS:
        workers = 0
    with _searching(open_store, options, workers, scheduler) as (pool, search):
        for done, (source, outcome) in enumerate(pool.map(search, pictures), 1):
            if not isinstance(outcome, Failure):
                yield QueryResult(_name(source), tuple(outcome))
            elif isinstance(outcome.error, HashEngineError) and not isinstance(
                outcome.error, PictureError
            ):
                raise outcome.error  # the database is at fault, so every query would fail
            else:
                yield QueryResult(_name(source), error=outcome.reason)
            if progress:
                progress(done, len(pictures))
