"""The two-level complementary colour wavelet transform (CCWT), tuned.

The definition runs nine wavelet transforms per channel, one for each pair of trees, and sums
them in threes. Three things make it cheap here:

- Along an axis, resizing, smoothing and both levels are one banded matrix.
- The sums in threes are circular convolutions over the trees. In the Fourier basis of the trees
  (sum, cosine, sine) they need 13 separable products per channel, where the definition has 28.
- kernels/ccwt.c takes those products in 16-bit integers.
"""

from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.kernels.library import run
from hashengine.transforms.ccwt_filters import TREES
from hashengine.transforms.ccwt_matrices import (
    DECIMATION,
    FILTERS,
    FOURIER,
    banded_matrix,
    tap_scales,
)

_LOW, _HIGH = 0, 1
# Directions 1 to 8: the bands down and across, then (a, b). Phase p sums the pairs of tree m
# down and tree n across for which a·m + b·n = p (mod 3).
_DIRECTIONS = (
    (_HIGH, _LOW, 1, 1),
    (_HIGH, _HIGH, 1, 1),
    (_LOW, _HIGH, 1, 1),
    (_LOW, _HIGH, 0, 1),
    (_LOW, _HIGH, -1, 1),
    (_HIGH, _HIGH, -1, 1),
    (_HIGH, _LOW, -1, 1),
    (_HIGH, _LOW, 1, 0),
)
_SIDE_MULTIPLE = 64  # the kernel works on 16 rows of a band at once
_FIRST_PASS_DIVISOR = 256
# Longer sides are averaged down first, which bounds the memory that a thin strip can take.
_MAX_SHRINK = 4


@cache
def _mixes() -> NDArray[np.float32]:
    """Each channel's matrix from the 13 products to its eight directions and the low band."""
    m, n = np.indices((TREES, TREES))
    weights = np.zeros((3, len(_DIRECTIONS) + 1, 2, TREES, 2, TREES))
    for phase in range(3):
        turned = np.roll(FOURIER, phase, axis=1)
        for direction, (down, across, a, b) in enumerate(_DIRECTIONS):
            chosen = (a * m + b * n) % TREES == phase
            weights[phase, direction, down, :, across] = FOURIER @ chosen @ turned.T
        mean = np.full((TREES, TREES), 1 / (3 * TREES**2))
        weights[phase, -1, _LOW, :, _LOW] = FOURIER @ mean @ turned.T
    weights = weights.reshape(3, -1, FILTERS, FILTERS) / 3  # the definition divides by 3
    downs, acrosses = np.nonzero(np.abs(weights).max(axis=(0, 1)) > 1e-9)
    weights *= _FIRST_PASS_DIVISOR / np.outer(tap_scales(), tap_scales())
    return np.ascontiguousarray(weights[:, :, downs, acrosses], np.float32)


def ccwt_bands(
    pixels: Pixels, *, side: int, sigma: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The level-2 low band, and each colour operator's magnitude summed over the directions.

    The operators are white-black, red-cyan, green-magenta and blue-yellow. RGB pixels are first
    resized to `side` squared, a multiple of 64, and smoothed by a 3×3 Gaussian of `sigma` (0 for
    none). The shapes are (side/4, side/4) and (4, side/4, side/4).
    """
    if side <= 0 or side % _SIDE_MULTIPLE:
        raise ValueError(f"side must be a positive multiple of {_SIDE_MULTIPLE}, not {side}")
    if pixels.shape[2:] != (3,) or not pixels.size:
        raise ValueError(f"expected RGB pixels, got the shape {pixels.shape}")
    rows, columns = (min(length, _MAX_SHRINK * side) for length in pixels.shape[:2])
    if (rows, columns) != pixels.shape[:2]:
        averaged = cv2.resize(pixels, (columns, rows), interpolation=cv2.INTER_AREA)
        pixels = np.asarray(averaged, np.uint8)
    down, across = banded_matrix(rows, side, sigma, 1), banded_matrix(columns, side, sigma, TREES)
    size = side // DECIMATION
    bands = np.empty((5, size, size), np.float32)
    run("ccwt_bands", pixels, rows, columns, *down, *across, _mixes(), size, bands)
    return bands[0], bands[1:]
