"""The work that needs codes or pixels: finding links, and answering what is not yet known."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import TypeVar

from hashengine.collection.duplicates.copy_sets import sort_into_copy_sets
from hashengine.collection.duplicates.glances import are_keys
from hashengine.collection.duplicates.known_pairs import (
    KnownPairs,
    PairAnswers,
    Verdict,
    ordered,
    verdict_of,
)
from hashengine.collection.duplicates.linking import link_between, pile_around
from hashengine.collection.duplicates.lost_depth import lost_depth
from hashengine.collection.duplicates.tasks import FindLinks, PathsById, Settle, Task
from hashengine.collection.search.candidates import candidates, try_in_turn
from hashengine.collection.search.searcher import Searcher
from hashengine.errors import PictureError
from hashengine.holdings.facts import Fact, Lack, lacking
from hashengine.holdings.reading import facts_in
from hashengine.keeper.duel import duel
from hashengine.keeper.version import Version
from hashengine.limits import Limits
from hashengine.matching.judge import judge, judge_for_removal
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.storage.findings import Pair
from hashengine.storage.location import Location
from hashengine.storage.store import Store

Answer = TypeVar("Answer")

# Unlike a query, a picture need not find all its versions: they are linked through one another.
_LINKS_PER_PICTURE = 24
_MISSES_BEFORE_GIVING_UP = 3
_FETCHED_AHEAD = 6
_PIXELS_HELD = 60_000_000
# A large cluster is settled in stages, each stored, and none near the pool's time limit.
_SECONDS_PER_STAGE = 10


class PairWorker:
    """One process's means of finding things out."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._searcher = Searcher(store)

    def run(self, task: Task) -> KnownPairs:
        """Only what is new."""
        if isinstance(task, FindLinks):
            return self._find_links(task.ids)
        known = task.known if isinstance(task, Settle) else KnownPairs()
        examiner = _Examiner(self._store, known, task.paths)
        with suppress(_OutOfTime):
            if isinstance(task, Settle):
                sort_into_copy_sets(task.cluster, examiner, merges=task.merges)
            else:
                for pair in task.pairs:
                    examiner.verdict(*pair)
                    if task.for_removal:
                        examiner.lacks(*pair)
        return examiner.new

    def _find_links(self, ids: Sequence[int]) -> KnownPairs:
        """From the stored codes alone: no file is read."""
        segments = self._searcher.segments()
        stored = self._stored_pictures(ids)
        nearest = {
            number: [one for one in candidates(segments, lazy) if one != number]
            for number, lazy in stored.items()
        }
        likeliest = {one for near in nearest.values() for one in near[:_FETCHED_AHEAD]}
        stored |= self._stored_pictures(likeliest - stored.keys())
        found = KnownPairs()

        def attempt(number: int, other: int) -> bool:
            if (pair := ordered(number, other)) not in found.links:
                if other not in stored:
                    stored.update(self._stored_pictures([other]))
                if other in stored and (link := link_between(stored[other], stored[number])):
                    found.links[pair] = link
            return pair in found.links

        for number, near in nearest.items():
            try_in_turn(
                near[:_LINKS_PER_PICTURE], partial(attempt, number), _MISSES_BEFORE_GIVING_UP
            )
        whole = {pair for pair, link in found.links.items() if link.whole}
        for number, near in nearest.items():
            lined_up = {one: stored[one] for one in near if ordered(number, one) in whole}
            for other in pile_around(stored[number], lined_up):
                pair = ordered(number, other)
                found.links[pair] = found.links[pair]._replace(whole=False)
        return found

    def _stored_pictures(self, ids: Iterable[int]) -> dict[int, LazyPicture]:
        found = self._store.fingerprints(ids)
        return {number: LazyPicture("", None, fingerprint) for number, fingerprint in found.items()}


@cache
def pair_worker_at(location: Location) -> PairWorker:
    """A worker process's own, opened on first use."""
    return PairWorker(Store.open(location))


class _OutOfTime(Exception):
    pass


class _Examiner(PairAnswers):
    def __init__(self, store: Store, known: KnownPairs, paths: PathsById) -> None:
        super().__init__(known)
        self.new = KnownPairs()
        self._store = store
        self._paths = paths
        self._seconds = min(_SECONDS_PER_STAGE, Limits().max_seconds / 4)
        self._deadline: float | None = None
        self._facts_by_path: dict[str, frozenset[Fact]] = {}
        self._opened: OrderedDict[int, Version] = OrderedDict()

    def find_duel(self, pair: Pair) -> None:
        if (outcome := self._examine(pair, duel)) is not None:
            self.known.duels[pair] = self.new.duels[pair] = outcome

    def find_verdict(self, pair: Pair) -> None:
        verdict = self._glance(pair) or self._examine(
            pair, lambda kept, other: verdict_of(judge_for_removal(kept.lazy, other.lazy))
        )
        if verdict is not None:
            self.known.verdicts[pair] = self.new.verdicts[pair] = verdict

    def _glance(self, pair: Pair) -> Verdict | None:
        """From a stored preview, if one of the two has only keys, and those give no bytes."""
        unread = [one for one in pair if are_keys(self._paths[one]) and not self._read(one)]
        if not unread or len(stored := self._store.fingerprints(pair)) < len(pair):
            return None
        opened = {one: None if one in unread else self._read(one) for one in pair}
        reference, other = (
            version.lazy if version else LazyPicture("", None, stored[one])
            for one, version in opened.items()
        )
        return verdict_of(judge(reference, other)) | {"offline": True}

    def find_lacks(self, pair: Pair) -> None:
        if (lacks := self._examine(pair, self._lacks)) is not None:
            self.known.lacks[pair] = self.new.lacks[pair] = lacks

    def _lacks(self, kept: Version, other: Version) -> list[Lack]:
        return lacking(self._facts(other), self._facts(kept)) + lost_depth(kept.lazy, other.lazy)

    def _facts(self, version: Version) -> frozenset[Fact]:
        if (name := version.lazy.name) not in self._facts_by_path:
            self._facts_by_path[name] = facts_in(version.lazy.data)
        return self._facts_by_path[name]

    def _examine(self, pair: Pair, ask: Callable[[Version, Version], Answer]) -> Answer | None:
        self._deadline = self._deadline or time.monotonic() + self._seconds
        if time.monotonic() > self._deadline:
            raise _OutOfTime
        first, second = map(self._open, pair)
        if first is None or second is None:
            return None
        try:
            return ask(first, second)
        except PictureError as error:  # such as a limit or a missing extra
            self._give_up(pair[0] if error.name == first.lazy.name else pair[1])
            return None

    def _open(self, number: int) -> Version | None:
        if (version := self._read(number)) is None:
            self._give_up(number)
        return version

    def _read(self, number: int) -> Version | None:
        """A file that still has the indexed bytes, so that the answer holds for that content."""
        if number in self._opened:
            self._opened.move_to_end(number)
            return self._opened[number]
        while len(self._opened) > 1 and self._pixels_held() > _PIXELS_HELD:
            self._opened.popitem(last=False)
        if (fingerprint := self._store.fingerprints([number]).get(number)) is not None:
            for path in self._paths[number]:
                if (version := Version.read(path, fingerprint, self._store.reader)) is not None:
                    self._opened[number] = version
                    return version
        return None

    def _pixels_held(self) -> int:
        return sum(one.info.width * one.info.height for one in self._opened.values())

    def _give_up(self, number: int) -> None:
        self.known.unreadable.add(number)
        self.new.unreadable.add(number)
