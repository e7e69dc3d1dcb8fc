"""From the hashes of attacked originals and of different photos to the figures of an ROC."""

import math
from dataclasses import dataclass

import numpy as np

from hashengine.evaluation.common.attacks import ATTACKS
from hashengine.evaluation.common.hashing import HashedPhotos, Skipped
from hashengine.evaluation.common.pairs import (
    Floats,
    PairCounts,
    Progress,
    Spread,
    area_under_curve,
    count_pairs,
    distance_matrix,
    spread_of,
)
from hashengine.hashes.method import Distance, HashMethod, Vector

_TABLE_ROWS = 25  # at most, from 0 to the mean distance of different photos
_GRID_PER_ROW = 10
_GRID_ROWS = 200
_SCALE_SAMPLE = 200


@dataclass(frozen=True, slots=True)
class OperatingPoint:
    """The shares of similar and of different pairs at a distance of `threshold` or less."""

    threshold: float
    true_positive_rate: float
    false_positive_rate: float


@dataclass(frozen=True, slots=True, kw_only=True)
class RocResult:
    """One method's figures.

    `threshold` is the largest that keeps within `target_false_positive_rate`, and the two rates
    beside it are measured there. It is None if even equal hashes exceed the target.
    """

    method: str
    auc: float
    similar_pairs: int
    different_pairs: int
    originals: int
    others: int
    bits: int
    ms_per_hash: float
    target_false_positive_rate: float
    threshold: float | None
    true_positive_rate: float
    false_positive_rate: float
    similar_distances: Spread
    different_distances: Spread
    threshold_table: tuple[OperatingPoint, ...]
    skipped: tuple[Skipped, ...]
    identical_files: tuple[tuple[str, ...], ...]


@dataclass(frozen=True, slots=True, eq=False)
class Analysis:
    """A result, with what its report draws on."""

    result: RocResult
    similar: Floats  # (original, attack)
    different: PairCounts
    grid: Floats  # evenly spaced, and among `different.thresholds`
    true_positive_rates: Floats  # at each of `different.thresholds`
    false_positive_rates: Floats

    def corners(self) -> tuple[Floats, Floats]:
        """The exact curve, as false and true positive rates. Ties make sloping segments."""
        before = np.r_[0, self.true_positive_rates[:-1]]
        false = np.c_[self.different.below / self.different.total, self.false_positive_rates]
        true = np.c_[before, self.true_positive_rates]
        return np.r_[0, false.ravel(), 1], np.r_[0, true.ravel(), 1]


def _round_thresholds(hashes: Vector, distance: Distance) -> tuple[Floats, Floats]:
    """Round numbers on this hash's own scale: for the table, and a finer grid that holds them."""
    sample = hashes[:: -(-len(hashes) // _SCALE_SAMPLE)]
    mean = distance_matrix(sample, sample, distance).sum() / (len(sample) * (len(sample) - 1))
    least = (mean or 1.0) / _TABLE_ROWS
    if distance == "hamming":
        least = max(least, 1.0)
    exponent = math.floor(math.log10(least))
    digit = next(digit for digit in (1, 2, 5, 10) if digit * 10.0**exponent >= least)
    steps = range(_GRID_ROWS * _GRID_PER_ROW + 1)
    grid = np.array([float(f"{step * digit}e{exponent - 1}") for step in steps])
    rows = grid[::_GRID_PER_ROW]
    return rows[rows <= mean], np.arange(hashes.shape[1] + 1.0) if distance == "hamming" else grid


def _bits(*hashes: Vector) -> int:
    """As the paper counts: integers take the bits that the range seen needs."""
    length, kind = int(hashes[0].shape[-1]), hashes[0].dtype
    if kind.kind == "f":
        return length * 8 * kind.itemsize
    lowest = min(0, *(int(values.min()) for values in hashes))
    return length * max(1, (max(int(values.max()) for values in hashes) - lowest).bit_length())


def analyse(
    method: HashMethod,
    number: int,
    originals: HashedPhotos,
    others: HashedPhotos,
    target_rate: float,
    progress: Progress | None = None,
) -> Analysis:
    """The figures of `method`, whose hashes are at `number` in both sets."""
    attacked, hashes = originals.hashes[number], others.hashes[number]
    similar = np.vstack([distance_matrix(rows[:1], rows[1:], method.distance) for rows in attacked])
    table, grid = _round_thresholds(hashes, method.distance)
    # The curve only rises at a similar pair's distance, so counting there makes it exact.
    thresholds = np.union1d(similar, grid)
    different = count_pairs(hashes, method.distance, thresholds, progress=progress)
    true_rates = np.searchsorted(np.sort(similar, axis=None), thresholds, "right") / similar.size
    false_rates = different.at_most / different.total

    def point(at: int) -> OperatingPoint:
        return OperatingPoint(float(thresholds[at]), float(true_rates[at]), float(false_rates[at]))

    allowed = np.flatnonzero(false_rates <= target_rate)
    chosen = point(int(allowed[-1])) if allowed.size else None
    result = RocResult(
        method=method.name,
        auc=area_under_curve(similar, different),
        similar_pairs=len(ATTACKS) * len(originals.paths),
        different_pairs=different.total,
        originals=len(originals.paths),
        others=len(others.paths),
        bits=_bits(attacked, hashes),
        ms_per_hash=round(1000 * float(originals.seconds[number]), 3),
        target_false_positive_rate=target_rate,
        threshold=chosen.threshold if chosen else None,
        true_positive_rate=chosen.true_positive_rate if chosen else 0.0,
        false_positive_rate=chosen.false_positive_rate if chosen else 0.0,
        similar_distances=spread_of(similar),
        different_distances=different.spread,
        threshold_table=tuple(map(point, np.searchsorted(thresholds, table).tolist())),
        skipped=tuple({file.path: file for file in originals.skipped + others.skipped}.values()),
        identical_files=tuple(others.identical),
    )
    return Analysis(result, similar, different, grid, true_rates, false_rates)
