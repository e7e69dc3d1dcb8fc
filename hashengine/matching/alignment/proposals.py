"""Rough alignments from the codes alone. Pixels decide later whether one holds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.descriptors import Keypoints
from hashengine.kernels.library import run
from hashengine.matching.alignment.geometry import (
    WHOLE_FRAMES,
    Alignment,
    Matrix,
    Points,
    nearest_whole_frame,
    scaling,
)
from hashengine.matching.lazy_picture import LazyPicture

MAX_GLOBAL_DISTANCE = 30  # of 128 bits; about one pair of strangers in 100,000 is closer
MAX_LOCAL_DISTANCE = 17  # of 64 bits
CERTAIN_GLOBAL_DISTANCE = 10
_MAX_PAIRS = 48
_MIN_INLIERS = 4
_FIT_TOLERANCE = 0.02  # of the long side
_NEARLY_WHOLE_FRAME = 0.015


@dataclass(frozen=True, slots=True)
class Proposal:
    alignment: Alignment
    inliers: int  # keypoints that agree with it; 0 if the global code proposed it


def consistency(reference: Keypoints, query: Keypoints) -> NDArray[np.bool_]:
    """For paired keypoints along the last axis: does pair j fit the zoom and turn of pair i?"""
    moves = query.size / reference.size * np.exp(1j * (query.angle - reference.angle))
    *groups, count = moves.shape
    numbers = (reference.position, query.position, moves)
    parts = [np.ascontiguousarray(one, np.complex64).view(np.float32) for one in numbers]
    agree = np.empty((*groups, count, count), np.bool_)
    run("consistent_pairs", *parts, math.prod(groups), count, agree)
    return agree


def two_nearest(ours: NDArray[np.uint64], theirs: NDArray[np.uint64]) -> NDArray[np.int32]:
    """Three rows: the nearest of theirs to each of ours, its distance, and that of the next."""
    if not len(theirs):
        raise ValueError("there are no codes to search")
    found = np.empty((3, len(ours)), np.int32)
    run("two_nearest", ours, len(ours), theirs, len(theirs), *found)
    return found


def _take(points: Keypoints, index: NDArray[np.intp]) -> Keypoints:
    return Keypoints(points.position[index], points.size[index], points.angle[index])


def _rows(position: NDArray[np.complex64]) -> Points:
    return np.stack([position.real, position.imag], axis=1).astype(np.float64)


def _distinct(points: Points) -> int:
    return len({(x, y) for x, y in np.rint(points * 40).tolist()})


def _fit(source: Points, target: Points) -> tuple[Matrix, NDArray[np.bool_]] | None:
    """An affine map if there are points enough to hold it steady, else a similarity."""
    estimate = cv2.estimateAffine2D if len(source) > 4 else cv2.estimateAffinePartial2D
    matrix, inliers = estimate(source, target, None, cv2.RANSAC, _FIT_TOLERANCE, 200, 0.99, 3)
    if matrix is None:
        return None
    return np.vstack([matrix, [0, 0, 1]]), inliers.ravel().astype(np.bool_)


def _from_local_codes(reference: LazyPicture, query: LazyPicture) -> Iterator[Proposal]:
    ours, theirs = reference.reference_codes, query.query_codes
    if min(len(ours.codes), len(theirs.codes)) < _MIN_INLIERS:
        return
    nearest, closeness, runner_up = two_nearest(ours.codes, theirs.codes)
    # Rows of text and other repeats fit at many shifts, so the unmistakable pairs go first.
    weight = runner_up - 1.5 * closeness + MAX_LOCAL_DISTANCE / 2 + 2
    chosen = np.argsort(-weight, kind="stable")
    chosen = chosen[closeness[chosen] <= MAX_LOCAL_DISTANCE]
    to_long_side = scaling(*(np.array(reference.size) / max(reference.size)))

    # A second try, since a shared frame or logo may outvote the photo inside it.
    for _ in range(2):
        pairs = chosen[:_MAX_PAIRS]
        if len(pairs) < _MIN_INLIERS:
            return
        mirrored = nearest[pairs] >= len(theirs.codes) // 2
        here, there = _take(ours.points, pairs), _take(theirs.points, nearest[pairs])
        agree = consistency(here, there) & (mirrored[:, None] == mirrored)
        seed = int((agree @ weight[pairs]).argmax())
        group = agree[seed]
        if group.sum() < _MIN_INLIERS:
            return
        source, target = _rows(here.position[group]), _rows(there.position[group])
        if (fitted := _fit(source, target)) is None:
            return
        matrix, inliers = fitted
        across, down = max(query.size) / np.array(query.size)
        matrix = scaling(across, -down if mirrored[seed] else down) @ matrix @ to_long_side
        alignment = Alignment(matrix)
        count = min(_distinct(source[inliers]), _distinct(target[inliers]))
        if count >= _MIN_INLIERS and alignment.is_plausible(reference.size, query.size):
            whole, gap = nearest_whole_frame(alignment)
            yield Proposal(whole if gap < _NEARLY_WHOLE_FRAME else alignment, count)
        chosen = np.setdiff1d(chosen, pairs[group], assume_unique=True)


def proposals(reference: LazyPicture, query: LazyPicture) -> Iterator[Proposal]:
    """Likely alignments, best first, each worked out only when asked for."""
    distances = np.bitwise_count(query.global_variants ^ reference.global_code).sum(axis=1)
    # Symmetric and flat pictures fit several ways, and then the plain one is meant.
    best = 0 if distances[0] <= distances.min() + 4 else int(distances.argmin())
    negative = best == len(WHOLE_FRAMES)
    whole = Proposal(Alignment(WHOLE_FRAMES[0 if negative else best], negative=negative), 0)
    untried = distances[best] <= MAX_GLOBAL_DISTANCE
    if distances[best] <= CERTAIN_GLOBAL_DISTANCE:
        untried = False
        yield whole
    yield from _from_local_codes(reference, query)
    if untried:
        yield whole
