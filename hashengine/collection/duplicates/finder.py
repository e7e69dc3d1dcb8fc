"""Bringing the known pairs up to date, on all cores, and listing the groups."""

import logging
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from functools import cached_property, partial
from itertools import chain, filterfalse
from typing import TYPE_CHECKING

from hashengine.collection.duplicates.arrangement import Arrangement, arrange, with_new_variants
from hashengine.collection.duplicates.assembly import assemble
from hashengine.collection.duplicates.glances import Glances
from hashengine.collection.duplicates.inventory import Content, Inventory
from hashengine.collection.duplicates.known_pairs import KnownPairs, PairAnswers, is_copy
from hashengine.collection.duplicates.must_stay import Removal
from hashengine.collection.duplicates.scope import Scope
from hashengine.collection.duplicates.tasks import FindLinks, JudgePairs, Settle, Task
from hashengine.collection.duplicates.worker_modules import PAIR_MODULES
from hashengine.collection.group_reports import Group
from hashengine.collection.reports import Progress
from hashengine.disk.addresses import is_file, key_of
from hashengine.errors import HashEngineError, PictureError
from hashengine.limits import Limits
from hashengine.matching.match import JUDGE_VERSION
from hashengine.parallel.pool import Failure, Pool, WorkerPool
from hashengine.storage.decisions import marked_different
from hashengine.storage.findings import Pair, mark_scanned, scanned_ids
from hashengine.storage.location import Location
from hashengine.storage.queries import batches
from hashengine.storage.search_cache.refresh import refresh_cache
from hashengine.storage.store import Store

if TYPE_CHECKING:
    from hashengine.collection.duplicates.pair_worker import PairWorker

_SCANS_PER_TASK = 32
_PAIRS_PER_TASK = 4
_SECONDS_BETWEEN_SAVES = 2
_log = logging.getLogger("hashengine")


def _in_worker(location: Location, task: Task) -> KnownPairs:
    from hashengine.collection.duplicates.pair_worker import pair_worker_at

    return pair_worker_at(location).run(task)


def _on_cluster(run: str, task: Task) -> KnownPairs:
    from hashengine.collection.duplicates.pair_worker import PairWorker
    from hashengine.collection.search.remote import remote_store

    assert not isinstance(task, FindLinks)
    store = remote_store(run)
    store.require_in_reach(chain.from_iterable(task.paths.values()))
    return PairWorker(store).run(task)


def _pool(workers: int | None) -> WorkerPool:
    return WorkerPool(workers, timeout=Limits().max_seconds, preload=PAIR_MODULES)


class Finder:
    """One look at a collection: its files as they are now, and what is known about them.

    A clean-up looks at `only_files`, and so goes just as it would if there were nothing else.
    """

    def __init__(self, store: Store, scope: Scope, *, only_files: bool = True) -> None:
        records = (one for one in store.files_under() if not only_files or is_file(one.path))
        self.inventory = Inventory(store, scope, records)
        self._store = store
        self._known = KnownPairs.load(store)
        self._glances = Glances(store, self.inventory.records, self._known)
        self._different = marked_different(store)
        self._arrangement: list[Arrangement] | None = None
        self._done = self._total = 0

    def groups(self) -> list[Group]:
        """From what is known, without reading any picture. Largest saving first."""
        groups = (
            group
            for part in self._arranged()
            for group in assemble(part, self._known, self._different)
        )
        return sorted(groups, key=lambda group: (-group.freeable_bytes, group.keep))

    def removal(self, path: str, kept: str, *, is_chosen: bool = False) -> Removal:
        """Raises `KeyError` with a path that is not indexed."""
        files = (*self.inventory.located(path), *self.inventory.located(kept))
        return Removal(*files, self._known, is_chosen)

    def examine(
        self, *, workers: int | None, progress: Progress | None, scheduler: str | None = None
    ) -> None:
        """Find out whatever the groups still depend on. Stopped, it keeps what it has stored.

        A cluster does all that needs pixels. Links come from the search cache, which is here.
        """
        done = scanned_ids(self._store, JUDGE_VERSION) | self._store.outdated_ids()
        new = sorted(self.inventory.records.keys() - done)
        with _pool(workers) as pool, ExitStack() as stack:
            cluster = None
            if scheduler is not None:
                from hashengine.collection.search.remote import cluster_for

                cluster = cluster_for(self._store, scheduler, preload=PAIR_MODULES)
                stack.enter_context(closing(cluster))
            if new:
                if len(new) > _SCANS_PER_TASK:
                    pool.start()
                refresh_cache(self._store)  # once here, and not under a worker's time limit
                scans = [FindLinks(ids) for ids in batches(new, _SCANS_PER_TASK)]
                self._run(pool, scans, progress)
            while tasks := self._open_tasks():
                earlier = self._arranged()
                self._run(cluster or pool, tasks, progress)
                if len(earlier) == 1 and all(map(self._showed_no_copy, tasks)):
                    self._arrangement = [with_new_variants(earlier[0], self._known)]

    def relations(
        self, pairs: Sequence[tuple[Content, Content]], progress: Progress | None
    ) -> list[str]:
        """Of the second of each pair to the first; else "marked" as different, or "unknown"."""
        ids = {(kept.id, other.id) for kept, other in pairs if kept.id != other.id}

        def is_open(pair: Pair) -> bool:
            answers = PairAnswers(self._known)
            answers.lacks(*pair)
            answers.verdict(*pair)
            return answers.lacked_one

        with _pool(None) as pool:
            while lacking := list(filter(is_open, ids)):
                self._run(pool, self._judging(lacking, for_removal=True), progress)

        def relation(kept: Content, other: Content) -> str:
            if other.digest in self._different.get(kept.digest, ()):
                return "marked"
            if kept.id == other.id:
                return "identical"
            return str(self._known.verdicts.get((kept.id, other.id), {}).get("relation", "unknown"))

        return [relation(*pair) for pair in pairs]

    def _arranged(self) -> list[Arrangement]:
        if self._arrangement is None:
            self._glances.set_apart(self._known)
            parts = self.inventory.parts()
            known = (
                [self._known]
                if len(parts) == 1
                else self._known.split(one.records for one in parts)
            )
            self._arrangement = [
                arrange(part, ours, self._different)
                for part, ours in zip(parts, known, strict=True)
            ]
        return self._arrangement

    def _showed_no_copy(self, task: Task) -> bool:
        """Whether it read both pictures of each pair, and left the sets of copies as they were."""
        if not isinstance(task, JudgePairs):
            return False
        verdicts = map(self._known.verdicts.get, task.pairs)
        return all(one and not one.get("offline") and not is_copy(one) for one in verdicts)

    def _open_tasks(self) -> list[Task]:
        parts, merges = self._arranged(), self.inventory.scope.merge_metadata
        clusters = sorted(
            (one for part in parts for one in part.open_clusters), key=len, reverse=True
        )
        settling = [
            Settle(cluster, known, self._paths(cluster), merges)
            for cluster, known in zip(clusters, self._known.split(clusters), strict=True)
        ]
        pairs = {pair for part in parts for pair in part.open_pairs}
        return [*settling, *self._judging(pairs, for_removal=False)]

    def _judging(self, pairs: Iterable[Pair], *, for_removal: bool) -> list[Task]:
        return [
            JudgePairs(batch, self._paths({one for pair in batch for one in pair}), for_removal)
            for batch in batches(sorted(pairs), _PAIRS_PER_TASK)
        ]

    def _paths(self, ids: Iterable[int]) -> dict[int, list[str]]:
        paths = {one: [record.path for record in self.inventory.records[one]] for one in ids}
        return {one: sorted(some, key=is_file, reverse=True) for one, some in paths.items()}

    def _run(self, pool: Pool, tasks: Sequence[Task], progress: Progress | None) -> None:
        self._arrangement = None
        self._total += sum(len(task.ids) for task in tasks)
        unsaved, saved_at = KnownPairs(), time.monotonic()
        scanned: list[int] = []
        try:
            for task, outcome in self._outcomes(pool, tasks):
                if isinstance(outcome, Failure):
                    self._give_up(task, outcome)
                else:
                    self._known.absorb(outcome)
                    unsaved.absorb(outcome)
                    scanned += task.ids if isinstance(task, FindLinks) else ()
                if time.monotonic() - saved_at > _SECONDS_BETWEEN_SAVES:
                    self._save(unsaved, scanned)
                    unsaved, scanned, saved_at = KnownPairs(), [], time.monotonic()
                self._done += len(task.ids)
                if progress is not None:
                    progress(self._done, self._total)
        finally:
            self._save(unsaved, scanned)

    def _outcomes(
        self, pool: Pool, tasks: Sequence[Task]
    ) -> Iterator[tuple[Task, KnownPairs | Failure]]:
        if isinstance(pool, WorkerPool):
            work, has_workers = partial(_in_worker, self._store.location), pool.size > 0
        else:
            work, has_workers = partial(_on_cluster, uuid.uuid4().hex), True

        def stays_here(task: Task) -> bool:
            """A reader may hold anything, such as a connection, so it goes to no worker."""
            if self._store.reader is None or isinstance(task, FindLinks):
                return not has_workers
            paths = chain.from_iterable(task.paths.values())
            return not has_workers or any(key_of(path) is not None for path in paths)

        yield from pool.map(work, filterfalse(stays_here, tasks))
        yield from WorkerPool(0).map(self._here, filter(stays_here, tasks))

    def _here(self, task: Task) -> KnownPairs:
        return self._pair_worker.run(task)

    @cached_property
    def _pair_worker(self) -> "PairWorker":
        from hashengine.collection.duplicates.pair_worker import PairWorker

        return PairWorker(self._store)

    def _save(self, found: KnownPairs, scanned: list[int]) -> None:
        with self._store.changing() as changes:
            self._glances.take_and_save(changes.connection, found)
            found.save(changes.connection)
            mark_scanned(changes.connection, scanned, JUDGE_VERSION)

    def _give_up(self, task: Task, failure: Failure) -> None:
        error = failure.error
        if isinstance(error, HashEngineError) and not isinstance(error, PictureError):
            raise error  # the database is at fault, so every task would fail
        if isinstance(task, FindLinks):  # which reads no file, so none is to blame
            raise HashEngineError(f"the search for duplicates failed: {failure.reason}") from error
        self._known.unreadable.update(task.ids)
        self._glances.give_up(task.ids)
        path = self.inventory.records[task.ids[0]][0].path
        _log.warning(
            "left out %r and %d more pictures: %s", path, len(task.ids) - 1, failure.reason
        )
