"""The Radon transform, in the conventions of MATLAB's `radon`.

Each pixel is four equal masses at a quarter pixel from its centre, and each mass is shared
linearly between the two nearest bins.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

# Pixel centres are first summed on a grid this much finer than the bins, which needs one pass
# over the picture per angle instead of eight. No centre moves by more than one such step.
_STEPS_PER_BIN = 256
_PIXELS_PER_PASS = 1 << 21
_REACH = np.arange(-1, 3)  # the bins that a centre between bins 0 and 1 can touch


def _shares(cos: float, sin: float) -> NDArray[np.float64]:
    """What each bin in reach gets of a pixel, for each position of the pixel between two bins."""
    masses = np.array([cos + sin, cos - sin, sin - cos, -cos - sin]) / 4
    centres = np.arange(_STEPS_PER_BIN) / _STEPS_PER_BIN
    distances = np.abs(centres[:, None, None] + masses - _REACH[:, None])
    return np.asarray(np.maximum(0, 1 - distances).mean(axis=2))


def radon(plane: NDArray[np.generic], degrees: Iterable[float]) -> NDArray[np.float64]:
    """One projection per angle, shaped (angles, bins). Each sums to the sum of `plane`."""
    rows, columns = plane.shape
    x = np.arange(columns) - (columns - 1) // 2
    y = (rows - 1) // 2 - np.arange(rows)
    radius = math.ceil(math.hypot(x[-1], y[-1])) + 1
    bins = 2 * radius + 1
    masses = plane.astype(np.float64)
    strip = max(1, _PIXELS_PER_PASS // columns)

    projections = []
    for angle in map(math.radians, degrees):
        cos, sin = math.cos(angle), math.sin(angle)
        across = np.rint((x * cos + radius) * _STEPS_PER_BIN).astype(np.intp)
        down = np.rint(y * sin * _STEPS_PER_BIN).astype(np.intp)
        shares = _shares(cos, sin)
        spread = np.zeros((bins, _REACH.size))
        for top in range(0, rows, strip):
            steps = down[top : top + strip, None] + across
            weights = masses[top : top + strip].ravel()
            fine = np.bincount(steps.ravel(), weights, bins * _STEPS_PER_BIN)
            spread += fine.reshape(bins, _STEPS_PER_BIN) @ shares
        projections.append(sum(map(np.roll, spread.T, _REACH)))
    return np.array(projections)
