"""Finding the indexed photos that match a picture."""

import math
import threading
from collections.abc import Callable, Iterator
from dataclasses import replace

from hashengine.collection.candidates import NEIGHBOURS, layout_hits, vote
from hashengine.collection.querying import SearchOptions
from hashengine.errors import PictureError
from hashengine.hashes.local_codes import STORED, LocalCodes, unpack
from hashengine.imaging.picture import Source
from hashengine.matching.compare import verify
from hashengine.matching.fingerprint import Fingerprint
from hashengine.matching.judge import judge
from hashengine.matching.match import CLOSEST_FIRST, Match
from hashengine.matching.proposals import CERTAIN_GLOBAL_DISTANCE
from hashengine.matching.subject import Subject
from hashengine.storage.cache_sync import current_segments
from hashengine.storage.nearest import within_hamming, within_l2
from hashengine.storage.records import FileRecord
from hashengine.storage.segment import Segment
from hashengine.storage.store import Store

_MISSES_BEFORE_GIVING_UP = 4
_ADDING_EDITS = frozenset(
    {"overlaid", "framed", "inverted", "stretched", "cropped", "sharpened", "filtered"}
)
_WIDER_SEARCH = 8
_MAX_NEIGHBOURS = 512


def _rank(match: Match) -> tuple[int, float, float, str]:
    distortion = math.inf if match.distortion is None else match.distortion
    return CLOSEST_FIRST.index(match.relation), distortion, -match.confidence, match.path


def _for_each_file(
    records: list[FileRecord], fingerprint: Fingerprint, decide: Callable[[Subject], Match | None]
) -> Iterator[Match]:
    """Files with one content get one verdict, unless they changed or went offline since."""
    verdicts: dict[bool, Match | None] = {}
    for record in records:
        if False in verdicts and record.is_current():
            match = verdicts[False]
        else:
            subject = Subject.indexed(record.path, fingerprint)
            if subject.fingerprint is None:
                match = decide(subject)
            else:
                if subject.offline not in verdicts:
                    verdicts[subject.offline] = decide(subject)
                match = verdicts[subject.offline]
        if match is not None:
            yield replace(match, path=record.path)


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
    ) -> list[Match]:
        options = SearchOptions(method, threshold, limit)
        query = Subject.of(source)
        query.picture()
        if options.method is not None:
            return self._by_hash(query, options)
        matches = self.explore(
            query, lambda number: self._matches(number, lambda indexed: judge(indexed, query))
        )
        return sorted(matches, key=_rank)[:limit]

    def explore(self, query: Subject, examine: Callable[[int], list[Match] | None]) -> list[Match]:
        """Examine candidates, likeliest first, for as long as they turn out to match.

        `examine` takes a fingerprint id. It returns None for one that should not count as a miss.
        """
        segments = self.segments()
        layouts = layout_hits(segments, query)
        results: dict[int, list[Match] | None] = {}

        def walk(numbers: list[int]) -> None:
            misses = 0
            for number in numbers:
                if number not in results:
                    found = results[number] = examine(number)
                    misses = 0 if found else misses + (found is not None)
                    if misses == _MISSES_BEFORE_GIVING_UP:
                        return

        same_file = self._store.fingerprint_id(query.digest) if query.digest else None
        walk([] if same_file is None else [same_file])
        walk([number for distance, number in layouts if distance <= CERTAIN_GLOBAL_DISTANCE])
        codes = (query.fingerprint is None and self._borrowed_codes(results)) or query.query_codes
        neighbours = NEIGHBOURS
        while True:
            walk(vote(segments, codes, layouts, neighbours))
            # Many versions of one photo fill up each code's neighbours and hide the rest.
            hits = sum(found != [] for found in results.values())
            if hits <= neighbours // 2 or neighbours >= _MAX_NEIGHBOURS:
                return [match for found in results.values() for match in found or ()]
            neighbours *= _WIDER_SEARCH

    def _borrowed_codes(self, results: dict[int, list[Match] | None]) -> LocalCodes | None:
        """The stored codes of a photo that shows all of the query, which saves extracting any."""
        for number, found in results.items():
            if found and found[0].relation != "similar" and not _ADDING_EDITS & set(found[0].edits):
                stored = self._store.fingerprints([number]).get(number)
                if stored and stored.info.width * stored.info.height >= STORED.side**2:
                    return unpack(stored.local_codes).with_mirror_image()
        return None

    def _matches(
        self, number: int, decide: Callable[[Subject], Match | None]
    ) -> list[Match] | None:
        fingerprint = self._store.fingerprints([number]).get(number)
        records = self._store.files_of([number])[number]
        if fingerprint is None or not records:
            return None

        def decide_safely(indexed: Subject) -> Match | None:
            try:
                return decide(indexed)
            except PictureError as error:
                if error.name != indexed.name or indexed.offline:
                    raise
                # It was decoded once, so a limit or a missing extra is in the way now.
                return decide(Subject(indexed.name, None, fingerprint))

        return list(_for_each_file(records, fingerprint, decide_safely))

    def _by_hash(self, query: Subject, options: SearchOptions) -> list[Match]:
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
            found = self._matches(number, lambda indexed: verify(indexed, query)) or []
            bits = int(distance) if options.method == "itq" else None
            matches += (replace(match, code_distance=bits) for match in found)
        return matches[: options.limit]
