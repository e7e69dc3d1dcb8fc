"""Nearest-neighbour searches over all segments of the cache."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hashengine.storage.segment import Segment

NO_NEIGHBOUR = 255


def nearest_local_codes(
    segments: Sequence[Segment], codes: NDArray[np.uint64], count: int
) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    """Distances and labels of each code's nearest `count`, closest first, padded with label -1."""
    rows = codes.view(np.uint8).reshape(-1, 8)
    found: list[Any] = [segment.local.search(rows, count) for segment in segments]
    distances = np.hstack([distances for distances, _ in found])
    labels = np.hstack([labels for _, labels in found])
    distances[labels < 0] = NO_NEIGHBOUR
    if len(found) == 1:
        return distances, labels
    order = np.argsort(distances, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(distances, order, 1), np.take_along_axis(labels, order, 1)


def within_hamming(
    segments: Sequence[Segment], codes: NDArray[np.uint8], radius: int
) -> list[tuple[int, int]]:
    """Distance and id of each global code within `radius` of any of these, closest first."""
    hits: list[tuple[int, int]] = []
    for segment in segments:
        _, distances, rows = segment.layouts.range_search(codes, radius + 1)
        ids = segment.photos["id"][rows]
        hits += zip(distances.astype(int).tolist(), ids.tolist(), strict=True)
    closest = {number: distance for distance, number in sorted(hits, reverse=True)}
    return sorted((distance, number) for number, distance in closest.items())


def within_l2(
    segments: Sequence[Segment], target: NDArray[np.uint16], radius: float
) -> list[tuple[float, int]]:
    """Distance and id of each CCWT-CS hash within `radius`, closest first."""
    return sorted(hit for segment in segments for hit in segment.within_l2(target, radius))
