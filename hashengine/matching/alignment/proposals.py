"""Rough alignments from the codes. Pixels decide later whether one holds."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.descriptors import Keypoints
from hashengine.fingerprints.local_codes import LocalCodes
from hashengine.fingerprints.views import PLAIN, View
from hashengine.imaging.resample import Size
from hashengine.kernels.library import run
from hashengine.matching.alignment.direct import climb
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
CERTAIN_GLOBAL_DISTANCE = 10  # bits; re-saves and thumbnails stay within it
_AS_GOOD_BITS = 4  # by which a symmetric picture's turns and flips differ by chance
_MAX_PAIRS = 48  # the best ones; more add only chance pairs
_MIN_INLIERS = 4  # three fit any affine map
_SPOTS_PER_SIDE = 40  # keypoints within one such cell count once
_FIT_TOLERANCE = 0.02  # of the long side
_NEARLY_WHOLE_FRAME = 0.015  # of a side, which is as well as keypoints place a corner
_UPRIGHT = 0.3  # radians by which the angles of a true pair differ in an unturned copy
UPRIGHT_WEIGHT = 2.0  # most copies are unturned, and four chance pairs in five are not
_CONVINCING_INLIERS = 9  # chance gives up to five or six
_GUESSES = 2  # for each view; a third is hardly ever the right one
_LIKELY = 0.5  # correlation at a glance; fitted to a stranger, few guesses reach it


@dataclass(frozen=True, slots=True)
class Proposal:
    alignment: Alignment
    inliers: int  # keypoints that agree with it; 0 if something else proposed it
    is_guess: bool = False  # one of many tries, so that some will fit a stranger roughly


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


def _rows(position: NDArray[np.complex64]) -> Points:
    return np.stack([position.real, position.imag], axis=1).astype(np.float64)


def _distinct(points: Points) -> int:
    return len({(x, y) for x, y in np.rint(points * _SPOTS_PER_SIDE).tolist()})


def _fit(source: Points, target: Points) -> tuple[Matrix, NDArray[np.bool_]] | None:
    """An affine map if there are points enough to hold it steady, else a similarity."""
    estimate = cv2.estimateAffine2D if len(source) > 4 else cv2.estimateAffinePartial2D
    matrix, inliers = estimate(source, target, None, cv2.RANSAC, _FIT_TOLERANCE, 200, 0.99, 3)
    if matrix is None:
        return None
    return np.vstack([matrix, [0, 0, 1]]), inliers.ravel().astype(np.bool_)


def is_upright(reference: Keypoints, query: Keypoints) -> NDArray[np.bool_]:
    """For paired keypoints: is there no turn between them, in the picture or its mirror image?

    The mirror image is reflected in the x axis, so an unturned mirrored copy is half a turn off.
    """
    return np.asarray(np.abs(np.sin(query.angle - reference.angle)) < _UPRIGHT)


@dataclass(frozen=True, slots=True, eq=False)
class _Group:
    """Paired keypoints that agree on one zoom, turn and shift."""

    here: Keypoints
    there: Keypoints
    mirrored: bool


def _groups(ours: LocalCodes, theirs: LocalCodes, least: int, upright: float) -> Iterator[_Group]:
    """Groups of `least` pairs or more, heaviest first. Unturned ones weigh `upright` times more."""
    if min(len(ours.codes), len(theirs.codes)) < least:
        return
    nearest, closeness, runner_up = two_nearest(ours.codes, theirs.codes)
    # Rows of text and other repeats fit at many shifts, so the unmistakable pairs go first.
    weight = runner_up - 1.5 * closeness + MAX_LOCAL_DISTANCE / 2 + 2
    if upright != 1:
        weight *= np.where(is_upright(ours.points, theirs.points.take(nearest)), upright, 1)
    chosen = np.argsort(-weight, kind="stable")
    chosen = chosen[closeness[chosen] <= MAX_LOCAL_DISTANCE]
    while len(pairs := chosen[:_MAX_PAIRS]) >= least:
        mirrored = nearest[pairs] >= len(theirs.codes) // 2
        here, there = ours.points.take(pairs), theirs.points.take(nearest[pairs])
        agree = consistency(here, there) & (mirrored[:, None] == mirrored)
        seed = int((agree @ weight[pairs]).argmax())
        if len(group := np.flatnonzero(agree[seed])) < least:
            return
        yield _Group(here.take(group), there.take(group), bool(mirrored[seed]))
        chosen = np.setdiff1d(chosen, pairs[group], assume_unique=True)


def _between_frames(
    matrix: Matrix, group: _Group, sizes: tuple[Size, Size], view: View
) -> Alignment:
    """From a map between keypoints to one between unit squares."""
    width, height = view.frame(sizes[1])
    to_query = scaling(1 / width, (-1 if group.mirrored else 1) / height)
    return Alignment(to_query @ matrix @ scaling(*PLAIN.frame(sizes[0])), negative=view.negative)


def _fitted(group: _Group, sizes: tuple[Size, Size], view: View) -> Proposal | None:
    source, target = _rows(group.here.position), _rows(group.there.position)
    if len(source) < _MIN_INLIERS or (fitted := _fit(source, target)) is None:
        return None
    matrix, inliers = fitted
    alignment = _between_frames(matrix, group, sizes, view)
    count = min(_distinct(source[inliers]), _distinct(target[inliers]))
    if count < _MIN_INLIERS or not alignment.is_plausible(*sizes):
        return None
    return Proposal(_snapped(alignment), count)


def _snapped(alignment: Alignment) -> Alignment:
    whole, gap = nearest_whole_frame(alignment)
    return whole if gap < _NEARLY_WHOLE_FRAME else alignment


def _guessed(group: _Group, sizes: tuple[Size, Size], view: View) -> Alignment:
    """A similarity from as little as one pair, whose size and angle stand in for more points."""
    here, there = group.here, group.there
    ours, theirs = (
        np.concatenate(
            [one.position + way * 2 * one.size * np.exp(1j * one.angle) for way in (1, -1)]
        )
        for one in (here, there)
    )
    spread = ours - ours.mean()
    move = complex(np.vdot(spread, theirs) / np.vdot(spread, spread))
    if abs(move.imag) < _UPRIGHT * abs(move):
        move = math.copysign(abs(move), move.real)
    shift = theirs.mean() - move * ours.mean()
    matrix = np.array(
        [[move.real, -move.imag, shift.real], [move.imag, move.real, shift.imag], [0, 0, 1]]
    )
    return _between_frames(matrix, group, sizes, view)


def whole_frame(reference: LazyPicture, query: LazyPicture) -> tuple[Alignment, int]:
    """The way round in which the layouts are most alike, and their distance in bits."""
    distances = np.bitwise_count(query.global_variants ^ reference.global_code).sum(axis=1)
    # Symmetric and flat pictures fit several ways, and then the plain one is meant.
    best = 0 if distances[0] <= distances.min() + _AS_GOOD_BITS else int(distances.argmin())
    negative = best == len(WHOLE_FRAMES)
    return Alignment(WHOLE_FRAMES[0 if negative else best], negative=negative), int(distances[best])


def proposals(reference: LazyPicture, query: LazyPicture) -> Iterator[Proposal]:
    """Likely alignments from the codes alone, best first, each worked out only when asked for."""
    whole, distance = whole_frame(reference, query)
    if distance <= CERTAIN_GLOBAL_DISTANCE:
        yield Proposal(whole, 0)
    # A second group, since a shared frame or logo may outvote the photo inside it.
    for group in islice(_groups(reference.reference_codes, query.query_codes, _MIN_INLIERS, 1), 2):
        if proposal := _fitted(group, (reference.size, query.size), PLAIN):
            yield proposal
    if CERTAIN_GLOBAL_DISTANCE < distance <= MAX_GLOBAL_DISTANCE:
        yield Proposal(whole, 0)


def proposals_in_view(reference: LazyPicture, query: LazyPicture, view: View) -> Iterator[Proposal]:
    """Guesses from however few keypoints, kept if a glance at the pixels bears them out."""
    sizes = reference.size, query.size
    for group in islice(
        _groups(reference.reference_codes, query.viewed[view], 1, UPRIGHT_WEIGHT), _GUESSES
    ):
        fitted = _fitted(group, sizes, view)
        if fitted and fitted.inliers >= _CONVINCING_INLIERS:
            yield fitted
            continue
        start = fitted.alignment if fitted else _guessed(group, sizes, view)
        glance = climb((reference.luma, query.luma), start)
        if glance.likeness >= _LIKELY:
            yield Proposal(_snapped(glance.alignment), 0, is_guess=True)
