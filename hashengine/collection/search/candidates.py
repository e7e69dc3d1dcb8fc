"""Which indexed photos are worth aligning with a query: a vote of its local and global codes."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.local_codes import LocalCodes, unpack_poses
from hashengine.matching.alignment.proposals import (
    MAX_GLOBAL_DISTANCE,
    MAX_LOCAL_DISTANCE,
    UPRIGHT_WEIGHT,
    consistency,
    is_upright,
)
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.storage.search_cache.nearest import nearest_local_codes, within_hamming
from hashengine.storage.search_cache.segment import Segment

NEIGHBOURS = 6
_SHORTLIST_PER_NEIGHBOUR = 2
_FAINT_SHORTLIST = 48
_HITS_PER_PHOTO = 16  # the heaviest; they already make a photo certain
_MIN_HITS = 2
# Scores are in bits by which hits are nearer than their codes' other neighbours.
_MIN_SCORE = 12.0  # about one photo that a stranger's codes hit reaches it
_MAX_MARGIN = 8  # so that no single hit makes a candidate
_EXACT_BITS, _EXACT_SCORE = 6, 0.6  # so near a hit counts a little even in a crowd of equals
_SCORE_PER_GLOBAL_BIT = 2.0
_SMALL, _BITS_PER_DOUBLING, _LEAST_GLOBAL_RADIUS = 1000, 2.0, 14  # photos, bits and bits


def _shortlist(
    keys: NDArray[np.int64], weights: NDArray[np.float64], length: int, least: int
) -> tuple[NDArray[np.int64], NDArray[np.intp], NDArray[np.bool_]]:
    """The keys with the most weight, a row of the heaviest hits of each, and which slots count."""
    # One sort of packed integers is several times quicker than a stable sort by two keys.
    lightness = (_MAX_MARGIN + 1 - weights) * 5  # weights are whole fifths
    packed = np.sort((keys << 6 | np.rint(lightness).astype(np.int64)) << 24 | np.arange(len(keys)))
    order, keys = packed & (1 << 24) - 1, packed >> 30
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    counts = np.diff(starts, append=len(keys))
    totals = np.add.reduceat(weights[order] ** 2, starts) * (counts >= least)
    best = np.argsort(-totals, kind="stable")[:length]
    best = best[totals[best] > 0]
    slots = np.arange(_HITS_PER_PHOTO)
    hits = order[np.minimum(starts[best, None] + slots, len(order) - 1)]
    return keys[starts[best]], hits, slots < counts[best, None]


def _local_scores(
    segments: Sequence[Segment], query: LocalCodes, neighbours: int, *, faint: bool = False
) -> dict[int, float]:
    """For each photo, the weight of its hits that agree on one zoom, turn and shift.

    With `faint`, a lone hit counts too, and those that imply a turn count for less.
    """
    if not segments or not len(query.codes):
        return {}
    distances, labels = nearest_local_codes(segments, query.codes, neighbours)
    # A hit counts by how far it stands out from the code's other neighbours. Text, grids and
    # watermarks have many equally near ones, so they cannot flood the vote.
    crowd = np.minimum(distances[:, -1:], MAX_LOCAL_DISTANCE + 1)
    weights = np.minimum(crowd - distances, _MAX_MARGIN) + (distances <= _EXACT_BITS) * _EXACT_SCORE
    found = np.flatnonzero(weights > 0)
    code, weights, labels = found // neighbours, weights.ravel()[found], labels.ravel()[found]
    length, least = _SHORTLIST_PER_NEIGHBOUR * neighbours, _MIN_HITS
    if faint:
        length, least = _FAINT_SHORTLIST, 1
        upright = is_upright(unpack_poses(labels & 0xFFFF_FFFF), query.points.take(code))
        weights = np.where(upright, weights, weights / UPRIGHT_WEIGHT)
    # A photo and its mirror image vote apart.
    keys, hits, filled = _shortlist(
        (labels >> 32) * 2 + (code >= len(query.codes) // 2), weights, length, least
    )
    if not len(keys):
        return {}
    agree = consistency(unpack_poses(labels[hits] & 0xFFFF_FFFF), query.points.take(code[hits]))
    agree &= filled[:, None, :] & filled[:, :, None]
    support = (agree * weights[hits][:, None, :]).sum(axis=2) * (agree.sum(axis=2) >= least)
    scores: dict[int, float] = {}
    for key, score in zip(keys.tolist(), support.max(axis=1).tolist(), strict=True):
        scores[key // 2] = max(score, scores.get(key // 2, 0))
    return scores


def layout_hits(segments: Sequence[Segment], query: LazyPicture) -> list[tuple[int, int]]:
    """Distance and id of the photos with a like layout, closest first."""
    # The radius shrinks as the collection grows, which keeps chance hits about as few.
    doublings = math.log2(max(1, sum(len(segment.photos) for segment in segments) / _SMALL))
    radius = max(_LEAST_GLOBAL_RADIUS, MAX_GLOBAL_DISTANCE - round(_BITS_PER_DOUBLING * doublings))
    return within_hamming(segments, query.global_variants, radius)


def candidates(segments: Sequence[Segment], query: LazyPicture) -> list[int]:
    """Fingerprint ids, likeliest first."""
    return list(vote(segments, query.query_codes, layout_hits(segments, query), NEIGHBOURS))


def vote(
    segments: Sequence[Segment], codes: LocalCodes, layouts: list[tuple[int, int]], neighbours: int
) -> dict[int, float]:
    """Scores by fingerprint id, best first. More `neighbours` find more versions of one photo."""
    scores = _local_scores(segments, codes, neighbours)
    for distance, number in layouts:
        bonus = _MIN_SCORE + _SCORE_PER_GLOBAL_BIT * (MAX_GLOBAL_DISTANCE - distance)
        scores[number] = scores.get(number, 0) + bonus
    return ranked(scores, _MIN_SCORE)


def ranked(scores: dict[int, float], least: float) -> dict[int, float]:
    """Those of `least` or more, best first."""
    order = sorted(scores, key=lambda number: (-scores[number], number))
    return {number: scores[number] for number in order if scores[number] >= least}


def faint_votes(segments: Sequence[Segment], codes: LocalCodes) -> dict[int, float]:
    """Scores by fingerprint id, down to those that only the pixels can tell from chance."""
    return _local_scores(segments, codes, NEIGHBOURS, faint=True)


def try_in_turn(
    numbers: Iterable[int], attempt: Callable[[int], bool | None], patience: int
) -> None:
    """Try candidates until `patience` of them in a row have failed. None counts neither way."""
    misses = 0
    for number in numbers:
        if (is_hit := attempt(number)) is not None:
            misses = 0 if is_hit else misses + 1
        if misses == patience:
            return
