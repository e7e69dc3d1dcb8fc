"""Distances between all pairs of hashes, counted block by block and never held at once."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from hashengine.errors import UsageError
from hashengine.hashes.method import Distance, Vector

Floats: TypeAlias = NDArray[np.float64]
Progress: TypeAlias = Callable[[int, int], None]

BLOCK = 1024  # hashes a side: 8 MB of distances
CLOSEST_KEPT = 12
_SCIPY_METRICS = {"l1": "cityblock", "l2": "euclidean"}


@dataclass(frozen=True, slots=True)
class Spread:
    """The distribution of some distances."""

    minimum: float
    mean: float
    maximum: float
    deviation: float


def spread_of(distances: Floats) -> Spread:
    figures = (distances.min(), distances.mean(), distances.max(), distances.std())
    return Spread(*map(float, figures))


@dataclass(frozen=True, slots=True, eq=False)
class PairCounts:
    """How many pairs lie below each of some rising thresholds, and how many at most at it."""

    thresholds: Floats
    below: NDArray[np.int64]
    at_most: NDArray[np.int64]
    total: int
    spread: Spread
    closest: list[tuple[float, int, int]]  # distance, and the rows of the two hashes


def distance_matrix(first: Vector, second: Vector, distance: Distance) -> Floats:
    """From each row of `first` to each of `second`. Exact for bits and 16-bit integers."""
    if callable(distance):
        matrix = np.array([[distance(a, b) for b in second] for a in first], np.float64)
        if not (np.isfinite(matrix) & (matrix >= 0)).all():
            raise UsageError("a distance function must return a finite number, 0 or more")
        return matrix
    is_small_integer = first.dtype.kind in "bui" and first.dtype.itemsize <= 2
    if distance == "l1" or not is_small_integer:
        return np.asarray(cdist(first, second, _SCIPY_METRICS[distance]), np.float64)
    # One product is many times faster. On fractions its cancellation would break ties.
    a, b = first.astype(np.float64), second.astype(np.float64)
    squares: Floats = (-2 * a) @ b.T
    squares += (a * a).sum(axis=1)[:, None]
    squares += (b * b).sum(axis=1)
    return squares if distance == "hamming" else np.sqrt(squares, out=squares)


def _blocks(hashes: Vector, distance: Distance, side: int) -> Iterator[tuple[int, int, Floats]]:
    """The upper triangle of the distance matrix. Cells that are no pair hold infinity."""
    for top in range(0, len(hashes), side):
        for left in range(top, len(hashes), side):
            block = distance_matrix(hashes[top : top + side], hashes[left : left + side], distance)
            if top == left:
                block[np.tri(len(block), dtype=np.bool_)] = np.inf
            yield top, left, block


def count_pairs(
    hashes: Vector,
    distance: Distance,
    thresholds: Floats,
    *,
    block_side: int = BLOCK,
    progress: Progress | None = None,
) -> PairCounts:
    """Count every pair of two or more rows against rising `thresholds`."""
    below, at_most = np.zeros((2, len(thresholds)), np.int64)
    closest: list[tuple[float, int, int]] = []
    total, done = math.comb(len(hashes), 2), 0
    summed = summed_squares = maximum = 0.0
    for top, left, block in _blocks(hashes, distance, block_side):
        # Sorting and looking up the thresholds is far faster than looking up each distance.
        ordered = np.sort(block, axis=None)
        ordered = ordered[: np.searchsorted(ordered, np.inf)]
        if ordered.size == 0:
            continue
        below += np.searchsorted(ordered, thresholds, "left")
        at_most += np.searchsorted(ordered, thresholds, "right")
        summed += float(ordered.sum())
        summed_squares += float(ordered @ ordered)
        maximum = max(maximum, float(ordered[-1]))
        if len(closest) < CLOSEST_KEPT or ordered[0] < closest[-1][0]:
            cells = np.argwhere(block <= ordered[:CLOSEST_KEPT][-1])
            cells = cells[np.argsort(block[tuple(cells.T)], kind="stable")[:CLOSEST_KEPT]]
            found = [(float(block[i, j]), top + i, left + j) for i, j in cells.tolist()]
            closest = sorted(closest + found)[:CLOSEST_KEPT]
        done += ordered.size
        if progress:
            progress(done, total)
    mean = summed / total
    deviation = math.sqrt(max(0.0, summed_squares / total - mean**2))
    spread = Spread(closest[0][0], mean, maximum, deviation)
    return PairCounts(thresholds, below, at_most, total, spread, closest)


def area_under_curve(similar: Floats, different: PairCounts) -> float:
    """The chance that a similar pair is closer than a different one, with ties counted half.

    Every value of `similar` must be among the thresholds that `different` was counted against.
    """
    at = np.searchsorted(different.thresholds, similar.ravel())
    closer = (different.below[at] + different.at_most[at]) / 2
    return float(1 - closer.mean() / different.total)
