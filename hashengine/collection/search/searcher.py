"""Finding the indexed photos that match a picture."""

import math
import threading
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from hashengine.collection.search.candidates import NEIGHBOURS, layout_hits, try_in_turn, vote
from hashengine.collection.search.indexed_photos import Judged, judge_indexed
from hashengine.collection.search.options import SearchOptions
from hashengine.fingerprints.local_codes import STORED, LocalCodes, unpack
from hashengine.imaging.picture import Source
from hashengine.matching.alignment.proposals import CERTAIN_GLOBAL_DISTANCE
from hashengine.matching.compare import verify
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
        return sorted(self._explore(query), key=_rank)[:limit]

    def _explore(self, query: LazyPicture) -> list[Match]:
        """Judge candidates, likeliest first, for as long as they turn out to match."""
        segments = self.segments()
        layouts = layout_hits(segments, query)
        results: dict[int, Judged | None] = {}  # None, for a photo with no file, is no miss

        def attempt(number: int) -> bool | None:
            if number in results:
                return None
            judged = results[number] = judge_indexed(
                self._store, number, partial(judge, query=query)
            )
            return None if judged is None else bool(judged.matches)

        walk = partial(try_in_turn, attempt=attempt, patience=_MISSES_BEFORE_GIVING_UP)
        same_file = self._store.fingerprint_id(query.digest) if query.digest else None
        walk([] if same_file is None else [same_file])
        walk([number for distance, number in layouts if distance <= CERTAIN_GLOBAL_DISTANCE])
        codes = _borrowed_codes(filter(None, results.values())) or query.query_codes
        neighbours = NEIGHBOURS
        while True:
            walk(vote(segments, codes, layouts, neighbours))
            # Many versions of one photo fill up each code's neighbours and hide the rest.
            hits = sum(judged is None or bool(judged.matches) for judged in results.values())
            if hits <= neighbours // 2 or neighbours >= _MAX_NEIGHBOURS:
                return [match for one in filter(None, results.values()) for match in one.matches]
            neighbours *= _WIDER_SEARCH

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
