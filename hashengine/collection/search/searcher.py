"""Finding the indexed photos that match a picture."""

import math
import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from hashengine.collection.search.candidates import (
    NEIGHBOURS,
    faint_votes,
    layout_hits,
    ranked,
    try_in_turn,
    vote,
)
from hashengine.collection.search.indexed_photos import Judged, judge_indexed
from hashengine.collection.search.options import SearchOptions
from hashengine.collection.search.small_pictures import small_candidates
from hashengine.fingerprints.local_codes import STORED, LocalCodes, unpack
from hashengine.fingerprints.views import CLOSE_UP, PLAIN, View, all_views, likely_views
from hashengine.imaging.picture import Source
from hashengine.matching.alignment.proposals import CERTAIN_GLOBAL_DISTANCE, proposals_in_view
from hashengine.matching.compare import verify
from hashengine.matching.finding import is_tiny
from hashengine.matching.judge import judge
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import CLOSEST_FIRST, Match
from hashengine.storage.search_cache.nearest import within_hamming, within_l2
from hashengine.storage.search_cache.segment import Segment
from hashengine.storage.search_cache.sync import current_segments
from hashengine.storage.store import Store

_MISSES_BEFORE_GIVING_UP = 4
_ADDING_EDITS = frozenset(
    {"overlaid", "framed", "inverted", "stretched", "cropped", "sharpened", "filtered"}
)
_WIDER_SEARCH = 8
_MAX_NEIGHBOURS = 512


@dataclass(frozen=True, slots=True)
class _Effort:
    least_score: float  # of a candidate's vote
    patience: int  # candidates in a row that may fail, in each view


_BRIEF = _Effort(least_score=16, patience=1)  # chance reaches it in one view in twenty
_THOROUGH = _Effort(least_score=3, patience=5)


def _borrowed_codes(photos: Iterable[Judged]) -> LocalCodes | None:
    """The stored codes of a photo that shows all of the query, which saves extracting any."""
    for stored, matches in photos:
        if not matches or matches[0].relation == "similar" or _ADDING_EDITS & set(matches[0].edits):
            continue
        if stored.info.width * stored.info.height >= STORED.side**2:
            return unpack(stored.local_codes).with_mirror_image()
    return None


def _rank(match: Match) -> tuple[int, float, float, str]:
    distortion = math.inf if match.distortion is None else match.distortion
    return CLOSEST_FIRST.index(match.relation), distortion, -match.confidence, match.path


class _Search:
    """One query's way through the candidates."""

    def __init__(self, store: Store, segments: list[Segment], query: LazyPicture) -> None:
        self._store = store
        self._segments = segments
        self._query = query
        self._results: dict[int, Judged | None] = {}  # None, for a photo with no file, is no miss
        self._glanced: set[tuple[View, int]] = set()

    @property
    def matches(self) -> list[Match]:
        return [match for one in filter(None, self._results.values()) for match in one.matches]

    @property
    def is_answered(self) -> bool:
        return any(match.relation != "similar" for match in self.matches)

    def quickly(self) -> dict[int, float]:
        """Judge candidates, likeliest first, for as long as they match. Returns their scores."""
        query, results = self._query, self._results
        query.views = ()
        layouts = layout_hits(self._segments, query)
        walk = partial(try_in_turn, attempt=self._attempt, patience=_MISSES_BEFORE_GIVING_UP)
        same_file = self._store.fingerprint_id(query.digest) if query.digest else None
        walk([] if same_file is None else [same_file])
        walk([number for distance, number in layouts if distance <= CERTAIN_GLOBAL_DISTANCE])
        walk(small_candidates(self._segments, query, self._store.fingerprints))
        codes = _borrowed_codes(filter(None, results.values())) or query.query_codes
        neighbours = NEIGHBOURS
        while True:
            walk(scores := vote(self._segments, codes, layouts, neighbours))
            # Many versions of one photo fill up each code's neighbours and hide the rest.
            hits = sum(judged is None or bool(judged.matches) for judged in results.values())
            if hits <= neighbours // 2 or neighbours >= _MAX_NEIGHBOURS:
                return scores
            neighbours *= _WIDER_SEARCH

    def further(self, views: Iterable[View], effort: _Effort) -> None:
        """Vote with other views of the query, and judge the photos whose previews bear that out."""
        for view in views:
            self.glance(view, faint_votes(self._segments, self._query.viewed[view]), effort)
            if self.is_answered:
                return

    def glance(self, view: View, scores: dict[int, float], effort: _Effort) -> None:
        likely = (one for one in ranked(scores, effort.least_score) if not self._is_matched(one))
        try_in_turn(likely, partial(self._attempt_in, view), effort.patience)

    def _is_matched(self, number: int) -> bool:
        return (judged := self._results.get(number)) is not None and bool(judged.matches)

    def _attempt(self, number: int) -> bool | None:
        return None if number in self._results else self._judge(number)

    def _attempt_in(self, view: View, number: int) -> bool | None:
        if (view, number) in self._glanced:
            return False
        self._glanced.add((view, number))
        if (stored := self._store.fingerprints([number]).get(number)) is None:
            return None
        if not any(proposals_in_view(LazyPicture("", None, stored), self._query, view)):
            return False
        self._query.views = (view,)
        return self._judge(number)

    def _judge(self, number: int) -> bool | None:
        judged = judge_indexed(self._store, number, partial(judge, query=self._query))
        if number not in self._results or (judged and judged.matches):
            self._results[number] = judged
        return None if judged is None else bool(judged.matches)


class Searcher:
    """Safe to share between threads. It follows changes to the store by itself."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._revision: str | None = None
        self._segments: list[Segment] = []

    def segments(self) -> list[Segment]:
        with self._lock:
            if (revision := self._store.revision()) != self._revision:
                self._segments = current_segments(self._store, self._segments)
                self._revision = revision
            return self._segments

    def on(self, view: Store) -> "Searcher":
        """A searcher of another view of the same database, which shares the open segments."""
        other = Searcher(view)
        self.segments()
        with self._lock:
            other._revision, other._segments = self._revision, self._segments
        return other

    def query(
        self,
        source: Source,
        *,
        method: str | None = None,
        threshold: float | None = None,
        limit: int | None = None,
        thorough: bool = False,
    ) -> list[Match]:
        options = SearchOptions(method, threshold, limit, thorough)
        query = LazyPicture.of(source)
        query.picture()
        if options.method is not None:
            return self._by_hash(query, options)
        return sorted(self._explore(query, thorough), key=_rank)[:limit]

    def _explore(self, query: LazyPicture, thorough: bool) -> list[Match]:
        search = _Search(self._store, self.segments(), query)
        scores = search.quickly()
        if not search.matches:
            search.glance(PLAIN, scores, _BRIEF)
        if not search.matches and not is_tiny(query):
            search.further(likely_views(query.size), _BRIEF)
        if thorough:
            # Even a query that has its answer may hold other photos, pasted or in a collage.
            search.further([CLOSE_UP] if search.is_answered else all_views(query.size), _THOROUGH)
        return search.matches

    def _by_hash(self, query: LazyPicture, options: SearchOptions) -> list[Match]:
        """Everything within the threshold, nearest first. The relation may be `different`."""
        hits: list[tuple[float, int]]
        if options.method == "itq":
            hits = [*within_hamming(self.segments(), query.global_code[None], int(options.radius))]
        else:
            hits = within_l2(self.segments(), query.ccwt_cs, options.radius)
        matches: list[Match] = []
        for distance, number in hits:
            if options.limit is not None and len(matches) >= options.limit:
                break
            judged = judge_indexed(self._store, number, lambda indexed: verify(indexed, query))
            found = judged.matches if judged else []
            bits = int(distance) if options.method == "itq" else None
            matches += (replace(match, code_distance=bits) for match in found)
        return matches[: options.limit]
