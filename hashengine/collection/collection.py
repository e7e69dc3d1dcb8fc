"""The public face of an indexed collection. Each method loads its part of the engine."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Self, TypeAlias

from hashengine.collection.duplicates.scope import Paths, Scope
from hashengine.collection.duplicates.worker_modules import PAIR_MODULES
from hashengine.collection.indexing.tasks import WORKER_MODULES, Parcel, fingerprint_parcel
from hashengine.collection.reports import IndexReport, Progress, Status
from hashengine.disk.addresses import NOT_FILES, address_of_key, as_path, is_file, is_url
from hashengine.disk.discovery import PathName, absolute_paths
from hashengine.disk.files import Reader
from hashengine.disk.sources import roots_of, urls_beneath
from hashengine.errors import HashEngineError, UsageError
from hashengine.limits import Limits
from hashengine.parallel.pool import Pool, WorkerPool, head_start
from hashengine.storage.location import Location

if TYPE_CHECKING:
    from hashengine.collection.cleanup.planning import Plan
    from hashengine.collection.duplicates.finder import Finder
    from hashengine.collection.group_reports import (
        CleanResult,
        FolderPair,
        Group,
        IndexedFile,
        UndoResult,
    )
    from hashengine.collection.search.batches import QueryResult
    from hashengine.collection.search.searcher import Searcher
    from hashengine.imaging.picture import Source
    from hashengine.matching.match import Match
    from hashengine.storage.store import Store

Patterns: TypeAlias = str | Iterable[str]


def _as_indexed(name: PathName) -> str:
    """Made absolute, the key `a/../b.jpg` would name a file."""
    return name if isinstance(name, str) and not is_file(name) else os.path.abspath(name)


def _require_one_of(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise UsageError("give a number of workers or a scheduler, not both")


class Collection:
    """Photos indexed in one database. It may be shared between threads.

    `db` is a file path or a SQLAlchemy URL; by default $HASHENGINE_DB, then the user's data
    folder. Only `index`, `add` and `add_many` create a database.

    `reader(key)` gives the bytes of a picture that was added by key, so that it can be judged on
    its pixels. It is only called in this process.
    """

    def __init__(
        self, db: str | os.PathLike[str] | None = None, reader: Reader | None = None
    ) -> None:
        self._location = Location.of(db)
        self._reader = reader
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
        paths: Paths,
        *,
        exclude: Patterns = (),
        rehash: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        limits: Limits | None = None,
        progress: Progress | None = None,
    ) -> IndexReport:
        """Index files, folders, archives and URLs, reading what changed, or all with `rehash`.

        `exclude` has patterns in gitignore's style, which are remembered for these folders.
        `workers` defaults to one process per core; 0 decodes in this process, unprotected from
        crashes and hangs. `scheduler` is the address of a Dask cluster to decode on instead.
        `progress(done, total)` counts the files that have to be read.
        """
        roots = roots_of(paths)
        self._require_one_known(roots)
        limits = limits or Limits()
        with closing(self._pool(workers, scheduler, limits)) as pool:
            from hashengine.collection.indexing.indexer import index

            store = self._store(create=True)
            self._exclude(
                [as_path(root.partition("*")[0]) if is_url(root) else root for root in roots],
                exclude,
            )
            report = index(store, roots, pool, limits=limits, rehash=rehash, progress=progress)
        self._refresh_cache()
        return report

    def add(self, key: str, picture: "Source") -> bool:
        """Store a picture's fingerprint under a key, and say whether the key is new.

        Any process finds it from then on. It is decoded here, and a bad one changes nothing.
        """
        from hashengine.collection.indexing.keyed import put

        content = fingerprint_parcel(Parcel.of(key, picture), Limits())
        return bool(put(self._store(create=True), [content])["added"])

    def add_many(
        self,
        pairs: "Iterable[tuple[str, Source]] | Mapping[str, Source]",
        *,
        workers: int | None = None,
        limits: Limits | None = None,
        progress: Progress | None = None,
    ) -> IndexReport:
        """As `add`, on all cores, drawing only a few pairs ahead. Bad pictures are `skipped`.

        `progress(done, total)` has a total of 0 if `pairs` has no length.
        """
        limits = limits or Limits()
        with closing(self._pool(workers, None, limits)) as pool:
            from hashengine.collection.indexing.keyed import add_many

            store = self._store(create=True)
            pairs = pairs.items() if isinstance(pairs, Mapping) else pairs
            report = add_many(store, pairs, pool, limits=limits, progress=progress)
        self._refresh_cache()
        return report

    def remove(self, key: str) -> bool:
        """Drop the picture with this key, and say whether there was one."""
        from hashengine.collection.indexing.keyed import remove

        return remove(self._store(), key)

    def item(self, key: str) -> "IndexedFile | None":
        """What is stored under a key."""
        records = self._store().files_at([address_of_key(key)]).values()
        return next((self.file(record.id) for record in records), None)

    def query(
        self,
        source: "Source",
        *,
        method: str | None = None,
        threshold: float | None = None,
        limit: int | None = None,
        thorough: bool = False,
        exclude_key: str | None = None,
    ) -> "list[Match]":
        """The indexed photos that match a picture, best first.

        `thorough` spends more time on a picture that has no match otherwise. `exclude_key`
        leaves out one picture, such as this very one, just added.
        """
        searcher = self._searcher()
        if exclude_key is not None:
            searcher = searcher.on(self._store().without(address_of_key(exclude_key)))
        return searcher.query(
            source, method=method, threshold=threshold, limit=limit, thorough=thorough
        )

    def query_many(
        self,
        sources: "Iterable[Source]",
        *,
        method: str | None = None,
        threshold: float | None = None,
        limit: int | None = None,
        thorough: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "Iterator[QueryResult]":
        """One result for each picture, in order, using all cores unless there is a `reader`.

        Folders, archives and buckets are searched. The work, and any error but a missing database
        file, comes as the results are drawn. `scheduler` is a Dask cluster to judge on instead.
        """
        from hashengine.collection.search.batches import query_many

        _require_one_of(workers, scheduler)
        if scheduler is not None and self._reader is not None:
            raise UsageError("a reader is only called in this process, and so by no cluster")
        if self._location.is_plainly_new:
            self._store()  # says so now, and not at the first result
        return query_many(
            self._store,
            sources,
            method=method,
            threshold=threshold,
            limit=limit,
            thorough=thorough,
            workers=workers if self._reader is None else 0,
            scheduler=scheduler,
            progress=progress,
        )

    def duplicates(
        self,
        paths: Paths = (),
        *,
        prefer: Paths = (),
        protect: Paths = (),
        exclude: Patterns = (),
        within_folders: bool = False,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "list[Group]":
        """Groups of versions of one picture, largest saving first. Only new photos are examined.

        With `paths`, only the files in them take part, and those in `prefer` and `protect` as
        keepers. The keeper comes from `prefer` if it can; nothing in `protect` is removable.
        `exclude` is as for `index`. With `within_folders`, each folder is grouped on its own.
        `scheduler` is the address of a Dask cluster to compare the pixels on.
        """
        _require_one_of(workers, scheduler)
        scope = Scope(paths, prefer=prefer, protect=protect, within_folders=within_folders)
        with head_start(workers, PAIR_MODULES):
            self._exclude(scope.roots, exclude)
            finder = self._finder(scope, only_files=False)
            finder.examine(workers=workers, scheduler=scheduler, progress=progress)
        return finder.groups()

    def groups(
        self,
        paths: Paths = (),
        *,
        prefer: Paths = (),
        protect: Paths = (),
        exclude: Patterns = (),
        within_folders: bool = False,
    ) -> "list[Group]":
        """As `duplicates`, but from the stored verdicts alone: no picture is read."""
        scope = Scope(paths, prefer=prefer, protect=protect, within_folders=within_folders)
        self._exclude(scope.roots, exclude)
        return self._finder(scope, only_files=False).groups()

    def folders(
        self,
        groups: "Iterable[Group] | None" = None,
        *,
        limit: int | None = None,
        progress: Progress | None = None,
    ) -> "list[FolderPair]":
        """The highest folders whose photos are wholly or mostly elsewhere, largest saving first.

        `groups` come from `duplicates`, which is called if they are not given.
        """
        from hashengine.collection.duplicates.folder_pairs import FolderSurvey

        groups = self.duplicates(progress=progress) if groups is None else groups
        return FolderSurvey(self._store(), groups).pairs(limit, progress)

    def clean(
        self,
        paths: Paths = (),
        *,
        apply: bool = False,
        prefer: Paths = (),
        protect: Paths = (),
        exclude: Patterns = (),
        within_folders: bool = False,
        merge_metadata: bool = False,
        between: tuple[PathName, PathName] | None = None,
        quarantine: PathName | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> "list[CleanResult]":
        """Plan to move the copies that `duplicates` finds into a quarantine; with `apply`, do so.

        The quarantine is made in the indexed folder, unless `quarantine` names another. With
        `merge_metadata`, captions, keywords and the like go to a sidecar beside the keeper first.
        `between=(spare, home)` prefers `home`, and moves only its copies in `spare`.
        """
        from hashengine.collection.cleanup.planning import plan_copies

        _require_one_of(workers, scheduler)

        def make_plan(finder: "Finder") -> "Plan":
            finder.examine(workers=workers, scheduler=scheduler, progress=progress)
            return plan_copies(self._store(), finder)

        scope = Scope(
            paths,
            prefer=prefer,
            protect=protect,
            within_folders=within_folders,
            merge_metadata=merge_metadata,
            between=between,
        )
        self._exclude(scope.roots, exclude)
        return self._clean(make_plan, scope, apply, quarantine, progress)

    def clean_selected(
        self,
        choices: Iterable[tuple[PathName, PathName]],
        *,
        picked: Paths = (),
        apply: bool = False,
        paths: Paths = (),
        prefer: Paths = (),
        protect: Paths = (),
        merge_metadata: bool = False,
        quarantine: PathName | None = None,
        progress: Progress | None = None,
    ) -> "list[CleanResult]":
        """As `clean`, for pairs of a file to move and the file to keep in its stead.

        Each is verified against that keeper. An `edited` or `similar` file moves only if it is
        also in `picked`.
        """
        from hashengine.collection.cleanup.planning import plan_selection, refusal

        pairs, refused = [], []
        for path, kept in (map(_as_indexed, choice) for choice in choices):
            if is_file(path) and is_file(kept):
                pairs.append((path, kept))
            else:
                refused.append(refusal(path, kept, NOT_FILES))
        many = [picked] if isinstance(picked, str | bytes | os.PathLike) else picked
        ticked = set(absolute_paths([one for one in map(os.fsdecode, many) if is_file(one)]))

        def make_plan(finder: "Finder") -> "Plan":
            return plan_selection(self._store(), finder, pairs, ticked, progress)

        scope = Scope(paths, prefer=prefer, protect=protect, merge_metadata=merge_metadata)
        return refused + self._clean(make_plan, scope, apply, quarantine, progress)

    def undo(
        self, *, journal: PathName | None = None, progress: Progress | None = None
    ) -> "list[UndoResult]":
        """Restore the files of the last clean that has not been undone, overwriting nothing.

        `journal` names a journal instead, or a quarantine, or the folder that holds one. That
        works even if the database is lost.
        """
        from hashengine.collection.cleanup.journal import journals_at
        from hashengine.collection.cleanup.undoing import last_journals, undo
        from hashengine.storage.journals import exclusively

        named = None if journal is None else journals_at(os.path.abspath(journal))
        try:
            store = self._store()
        except HashEngineError:
            if named is None:
                raise
            return undo(None, named, progress)
        with exclusively(store):
            return undo(store, named or last_journals(store), progress)

    def can_undo(self) -> bool:
        """Whether there is a clean that has not been undone."""
        from hashengine.storage.journals import listed_journals

        return bool(listed_journals(self._store()))

    def mark_different(self, first: PathName, second: PathName, *, different: bool = True) -> None:
        """Never group the contents of two indexed files again; `different=False` takes it back."""
        from hashengine.storage.decisions import decide, digest_at

        store = self._store()
        digests = [digest_at(store, _as_indexed(path)) for path in (first, second)]
        with store.changing() as changes:
            decide(changes.connection, *digests, different=different)

    def file(self, file_id: int) -> "IndexedFile | None":
        """The indexed file with this id, unless it was found deleted or has been cleaned away."""
        from hashengine.collection.duplicates.inventory import indexed_file

        return indexed_file(self._store(), file_id)

    def status(self) -> Status:
        """What the collection holds."""
        from hashengine.collection.status import status

        return status(self._store())

    def forget(self, paths: Paths = (), *, missing: bool = False) -> int:
        """Drop files, folders, archives and URLs from the index, and count the photos.

        With `missing`, drop only those that `index` found deleted: anywhere, if no path is
        given. The files themselves are never touched.
        """
        from hashengine.storage.exclusions import forget_exclusions

        roots = roots_of(paths)
        if not roots and not missing:
            raise UsageError("name what to forget, or ask for the missing files")
        store = self._store()
        with store.changing() as changes:
            folders = list(filter(is_file, roots)) if roots else [None]
            count = sum(changes.forget(root, only_missing=missing) for root in folders)
            others = {
                record.id: record.state
                for root in roots
                for url in urls_beneath(root)
                for record in store.files_under(url)
                if record.state == "missing" or not missing
            }
            changes.remove_files(others)
            count += sum(state != "skipped" for state in others.values())
            changes.remove_unused_fingerprints()
            for root in () if missing else roots:
                forget_exclusions(changes.connection, as_path(root))
        self._refresh_cache()
        return count

    def _store(self, *, create: bool = False) -> "Store":
        from hashengine.storage.store import Store

        with self._lock:
            if self._open_store is None:
                self._open_store = Store.open(self._location, create=create, reader=self._reader)
            return self._open_store

    def _exclude(self, roots: list[str], patterns: Patterns) -> None:
        """Remember patterns for these folders, or else for all that were indexed."""
        from hashengine.storage.exclusions import remember_exclusions
        from hashengine.storage.roots_and_links import load_paths

        if listed := [patterns] if isinstance(patterns, str) else list(patterns):
            store = self._store()
            remember_exclusions(store, roots or load_paths(store, "root"), listed)

    def _finder(self, scope: Scope, *, only_files: bool = True) -> "Finder":
        from hashengine.collection.duplicates.finder import Finder

        return Finder(self._store(), scope, only_files=only_files)

    def _clean(
        self,
        make_plan: "Callable[[Finder], Plan]",
        scope: Scope,
        apply: bool,
        quarantine: PathName | None,
        progress: Progress | None,
    ) -> "list[CleanResult]":
        from hashengine.collection.cleanup.cleaning import Cleaner, catch_up, preview
        from hashengine.storage.journals import exclusively

        if not apply:
            return preview(make_plan(self._finder(scope)))
        with exclusively(store := self._store()):
            catch_up(store)
            plan = make_plan(self._finder(scope))
            folder = None if quarantine is None else os.path.abspath(quarantine)
            return Cleaner(store, scope.roots, folder).carry_out(plan, progress)

    def _searcher(self) -> "Searcher":
        from hashengine.collection.search.searcher import Searcher

        with self._lock:
            if self._open_searcher is None:
                self._open_searcher = Searcher(self._store())
            return self._open_searcher

    def _refresh_cache(self) -> None:
        from hashengine.storage.search_cache.refresh import refresh_cache

        refresh_cache(self._store())

    def _require_one_known(self, roots: list[str]) -> None:
        """A path that is absent is a mistake, unless it was indexed before."""
        if not roots or any(is_url(root) or os.path.exists(root) for root in roots):
            return
        if self._location.is_plainly_new or not any(
            next(self._store(create=True).files_under(root), None) for root in roots
        ):
            raise HashEngineError(f"{roots[0]}: no such file or folder")

    def _pool(self, workers: int | None, scheduler: str | None, limits: Limits) -> Pool:
        _require_one_of(workers, scheduler)
        if scheduler is not None:
            from hashengine.parallel.cluster import ClusterPool

            return ClusterPool(scheduler, timeout=limits.max_seconds, preload=WORKER_MODULES)
        pool = WorkerPool(workers, timeout=limits.max_seconds, preload=WORKER_MODULES)
        if self._location.is_plainly_new:
            pool.start()  # the workers load their libraries while this process loads its own
        return pool
