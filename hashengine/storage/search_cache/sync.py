"""Keeping the cache's segments in step with the store.

New fingerprints form a new segment, which swallows older ones that are not much larger. So a small
addition writes little, there are few segments, and the inverted lists are trained again as the
collection grows.
"""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from hashengine.storage.search_cache.following import MERGE_RATIO, followed
from hashengine.storage.search_cache.manifest import (
    Manifest,
    is_whole,
    read_manifest,
    write_manifest,
)
from hashengine.storage.search_cache.segment import (
    SUFFIXES,
    Segment,
    build_segment,
    open_segment,
    save_segment,
)
from hashengine.storage.store import Store

_MAX_SEGMENT_PHOTOS = 250_000  # bounds the memory that building one takes
_MERGED_IN_A_QUERY = 16_000  # photos, which take some seconds: a query has a time limit
_MAX_DEAD_SHARE = 0.25
_BUILT_RATHER_THAN_WAITING = 2_000


def current_segments(
    store: Store, known: Sequence[Segment] = (), *, unhurried: bool = False
) -> list[Segment]:
    """Segments that cover the store. `known` ones are already open, and are reused."""
    directory = store.cache_directory
    revision = store.revision()
    manifest = read_manifest(directory)
    if manifest.revision != revision and (segments := followed(store, known)):
        return segments
    segments = _open_whole(directory, manifest, known)
    if manifest.revision == revision and len(segments) == len(manifest.segments):
        return segments
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = FileLock(directory / "lock")
        try:
            lock.acquire(blocking=False)
        except Timeout:
            kept, wanted = _compare(store, segments)
            if len(wanted) <= _BUILT_RATHER_THAN_WAITING:
                return [*kept, build_segment(store.codes(list(wanted)), wanted)]
            lock.acquire()
        try:
            return _rewrite(
                store, segments, _MAX_SEGMENT_PHOTOS if unhurried else _MERGED_IN_A_QUERY
            )
        finally:
            lock.release()
    except OSError:  # a read-only or full disk costs speed, and nothing else
        kept, wanted = _compare(store, segments)
        return kept + [build_segment(store.codes(list(part)), part) for part in _parts(wanted)]


def _open_whole(directory: Path, manifest: Manifest, known: Sequence[Segment]) -> list[Segment]:
    already_open = {segment.files: segment for segment in known}
    segments = []
    for files in manifest.segments:
        if files in already_open:
            segments.append(already_open[files])
        elif is_whole(directory, files):
            with suppress(OSError, ValueError):  # just merged away by another process, or damaged
                segments.append(open_segment(directory, files))
    return segments


def _compare(
    store: Store, segments: list[Segment], *, merge_up_to: int = 0
) -> tuple[list[Segment], dict[int, int]]:
    """The segments worth keeping, and the tag of each fingerprint that they lack."""
    ids, tags = store.tags()
    keys = ids << 31 | tags
    kept: list[tuple[Segment, NDArray[np.bool_]]] = []
    for segment in segments:
        own_ids = segment.photos["id"]
        covered = np.isin(keys, own_ids << 31 | segment.photos["tag"])
        # An id with other content means that the database was replaced or restored.
        is_ours = covered.sum() == np.isin(ids, own_ids).sum()
        if is_ours and covered.sum() > (1 - _MAX_DEAD_SHARE) * len(own_ids):
            kept.append((segment, covered))
    lacking = np.ones(len(ids), np.bool_)
    for _, covered in kept:
        lacking &= ~covered
    kept.sort(key=lambda entry: -len(entry[0].photos))
    while kept:
        older, newer = len(kept[-1][0].photos), int(lacking.sum())
        in_last_part = (newer - 1) % _MAX_SEGMENT_PHOTOS + 1  # the only one that has room
        if older > MERGE_RATIO * newer or older + in_last_part > merge_up_to:
            break
        lacking |= kept.pop()[1]
    wanted = dict(zip(ids[lacking].tolist(), tags[lacking].tolist(), strict=True))
    return [segment for segment, _ in kept], wanted


def _parts(wanted: dict[int, int]) -> list[dict[int, int]]:
    entries = sorted(wanted.items())
    starts = range(0, len(entries), _MAX_SEGMENT_PHOTOS)
    return [dict(entries[start : start + _MAX_SEGMENT_PHOTOS]) for start in starts]


def _rewrite(store: Store, known: list[Segment], merge_up_to: int) -> list[Segment]:
    directory = store.cache_directory
    revision = store.revision()  # read first: a later change must leave the cache marked stale
    segments = _open_whole(directory, read_manifest(directory), known)
    segments, wanted = _compare(store, segments, merge_up_to=merge_up_to)
    for part in _parts(wanted):
        segments.append(save_segment(build_segment(store.codes(list(part)), part), directory))
    write_manifest(directory, Manifest(revision, tuple(segment.files for segment in segments)))
    in_use = {file.name for segment in segments for file in segment.files}
    for path in directory.iterdir():
        if path.suffix in SUFFIXES and path.name not in in_use:
            with suppress(OSError):  # Windows keeps a mapped file until its reader is done
                path.unlink()
    return segments
