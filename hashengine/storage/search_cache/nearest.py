"""Nearest-neighbour searches over all segments of the cache."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hashengine.storage.search_cache.segment import Segment


def nearest_local_codes(
    segments: Sequence[Segment], codes: NDArray[np.uint64], count: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Distances and labels of each code's `count` nearest, in order, padded with 255 and -1."""
    found = [segment.local.nearest(codes, count) for segment in segments]
    if len(found) == 1:
        return found[0]
    distances = np.hstack([distances for distances, _ in found])
    labels = np.hstack([labels for _, labels in found])
    order = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(distances, order, 1), np.take_along_axis(labels, order, 1)


def within_hamming(
    segments: Sequence[Segment], codes: NDArray[np.uint8], radius: int
) -> list[tuple[int, int]]:
    """Distance and id of each global code within `radius` of any of these, closest first."""
    hits: list[tuple[int, int]] = []
    for segment in segments:
        distances, rows = segment.within_hamming(codes, radius)
        hits += zip(distances.tolist(), segment.photos["id"][rows].tolist(), strict=True)
    return sorted(set(hits))


def within_l2(
    segments: Sequence[Segment], target: NDArray[np.uint16], radius: float
) -> list[tuple[float, int]]:
    """Distance and id of each CCWT-CS hash within `radius`, closest first."""
    return sorted(hit for segment in segments for hit in segment.within_l2(target, radius))
