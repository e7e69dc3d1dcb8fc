"""SRRM (Liu, Xu, Quan, Yu and Le Callet): fractal dimensions of 16 Radon projections.

The score is the L1 distance of two pictures' dimensions. 0 is best.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, stored_like
from hashengine.transforms.radon import radon

ANGLES = np.arange(16) * 180 / 16
# The paper names no box sizes. A slope over many octaves answers mostly to blur and noise, and so
# ranks badly across kinds of damage; a slope over neighbouring sizes answers to any change.
BOX_SIZES = range(37, 42)


def box_counts(signals: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """How many square boxes cover the graph of each row. A short last cell counts."""
    starts = np.arange(0, signals.shape[1], size)
    top = np.floor(np.maximum.reduceat(signals, starts, axis=1) / size)
    bottom = np.floor(np.minimum.reduceat(signals, starts, axis=1) / size)
    return np.asarray((top - bottom + 1).sum(axis=1))


def fractal_dimensions(signals: NDArray[np.float64], sizes: Sequence[int]) -> NDArray[np.float64]:
    """Differential box counting: for each row, the slope of log count against log 1/size."""
    counts = np.log([box_counts(signals, size) for size in sizes])
    return np.asarray(np.polyfit(-np.log(sizes), counts, 1)[0])


def regularity(pixels: Pixels) -> NDArray[np.float32]:
    projections = radon(grey(pixels), ANGLES).round(6)  # noise must not cross the edge of a box
    largest = min(BOX_SIZES[-1], max(3, projections.shape[1] // 2))  # smaller for tiny pictures
    sizes = range(max(2, largest + 1 - len(BOX_SIZES)), largest + 1)
    return fractal_dimensions(projections, sizes).astype("<f4")


def _sign(pixels: Pixels) -> bytes:
    return regularity(pixels).tobytes()


def _score(signature: bytes, pixels: Pixels) -> float:
    test = regularity(pixels)
    return float(np.abs(stored_like(signature, test).astype(np.float64) - test).sum())


def method() -> Method:
    return Method(name="srrm", sign=_sign, from_signature=_score)
