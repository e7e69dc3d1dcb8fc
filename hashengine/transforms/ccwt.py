"""The two-level complementary colour wavelet transform (CCWT), tuned.

The definition runs nine wavelet transforms per channel, one for each pair of trees, and sums
them in threes. Two things make it cheap here:

- Along an axis, resizing, smoothing and both levels are one banded matrix, kept as dense blocks.
- The sums in threes are circular convolutions over the trees. In the Fourier basis of the trees
  (sum, cosine, sine) they need 13 separable products per channel, where the definition has 28.
"""

import math
from functools import cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.transforms.ccwt_filters import TREES
from hashengine.transforms.ccwt_matrices import (
    BLOCK_ACROSS,
    BLOCK_DOWN,
    DECIMATION,
    FILTERS,
    FOURIER,
    BandedMatrix,
    matrix_across,
    matrix_down,
)

# White-black, red-cyan, green-magenta and blue-yellow, from the coefficients of R, G and B.
OPERATORS = np.array([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)])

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
_VECTOR_FLOATS = 16
_MIX_CHUNK = 4096  # positions mixed at once: few enough for BLAS not to repack them
# Longer sides are averaged down first, which bounds the memory that a thin strip can take.
_MAX_SHRINK = 4


@cache
def _recipe() -> tuple[NDArray[np.float32], list[tuple[int, int]], NDArray[np.float32]]:
    """How the directional coefficients come from few separable products.

    Returns, for each channel, the turn of the filters across that brings its phase to 0; the
    pairs of filters (down, across) that are needed; and each channel's matrix from those
    products to its eight directions and its share of the low band.
    """
    m, n = np.indices((TREES, TREES))
    turns = np.empty((3, FILTERS, FILTERS), np.float32)
    weights = np.zeros((3, len(_DIRECTIONS) + 1, 2, TREES, 2, TREES))
    for phase in range(3):
        turned = np.roll(FOURIER, phase, axis=1)
        turns[phase] = np.kron(np.eye(2), turned @ FOURIER.T)
        for direction, (down, across, a, b) in enumerate(_DIRECTIONS):
            chosen = (a * m + b * n) % TREES == phase
            weights[phase, direction, down, :, across] = FOURIER @ chosen @ turned.T
        mean = np.full((TREES, TREES), 1 / (3 * TREES**2))
        weights[phase, -1, _LOW, :, _LOW] = FOURIER @ mean @ turned.T
    weights = weights.reshape(3, -1, FILTERS, FILTERS) / 3  # the definition divides by 3
    downs, acrosses = np.nonzero(np.abs(weights).max(axis=(0, 1)) > 1e-9)
    pairs = list(zip(downs.tolist(), acrosses.tolist(), strict=True))
    return turns, pairs, weights[:, :, downs, acrosses].astype(np.float32)


def _aligned(*shape: int) -> NDArray[np.float32]:
    """An empty array on a cache-line boundary, where the products run faster."""
    count = math.prod(shape)
    spare = np.empty(count + _VECTOR_FLOATS, np.float32)
    start = -spare.ctypes.data // spare.itemsize % _VECTOR_FLOATS
    return spare[start : start + count].reshape(shape)


def _in_chunks(bands: NDArray[np.float32]) -> NDArray[np.float32]:
    """A view shaped (chunk, band, position)."""
    chunk = math.gcd(bands[0].size, _MIX_CHUNK)
    return bands.reshape(len(bands), -1, chunk).swapaxes(0, 1)


def _periodic_planes(pixels: Pixels, down: BandedMatrix, across: BandedMatrix) -> list[Pixels]:
    """Each channel, wrapped around as far as the windows reach."""
    rows, columns = pixels.shape[:2]
    top, left = -down.first, -across.first
    bottom, right = max(0, down.end - rows), max(0, across.end - columns)
    right += -(left + columns + right) % _VECTOR_FLOATS
    wrapped = cv2.copyMakeBorder(pixels, top, bottom, left, right, cv2.BORDER_WRAP)
    return [np.asarray(plane, np.uint8) for plane in cv2.split(wrapped)]


def _coefficients(pixels: Pixels, side: int, sigma: float) -> NDArray[np.float32]:
    """R, G and B at phases 0, 1 and 2: (channel, eight directions and the low band, position)."""
    down = matrix_down(pixels.shape[0], side, sigma)
    across = matrix_across(pixels.shape[1], side, sigma)
    planes = _periodic_planes(pixels, down, across)
    turns, pairs, mixes = _recipe()
    size, width = side // DECIMATION, planes[0].shape[1]

    plane = _aligned(*planes[0].shape)
    row, item = plane.strides
    row_windows = as_strided(
        plane, (size // BLOCK_DOWN, down.window, width), (down.stride * row, row, item)
    )
    filtered = _aligned(size, FILTERS, width)
    row_blocks = filtered.reshape(-1, BLOCK_DOWN * FILTERS, width)
    column_windows = as_strided(
        filtered,
        (FILTERS, size // BLOCK_ACROSS, size, across.window),
        (row, across.stride * item, FILTERS * row, item),
    )
    products = _aligned(len(pairs), size, size)
    column_blocks = products.reshape(len(pairs), size, -1, BLOCK_ACROSS).swapaxes(1, 2)
    turned = _aligned(*across.blocks.shape)
    coefficients = _aligned(3, mixes.shape[1], size * size)

    for channel, mixed in enumerate(coefficients):
        plane[:] = planes[channel]
        np.matmul(down.blocks, row_windows, out=row_blocks)
        np.matmul(turns[channel], across.blocks.reshape(FILTERS, -1), turned.reshape(FILTERS, -1))
        for product, (filter_down, filter_across) in zip(column_blocks, pairs, strict=True):
            np.matmul(column_windows[filter_down], turned[filter_across], out=product)
        np.matmul(mixes[channel], _in_chunks(products), out=_in_chunks(mixed))
    return coefficients


def ccwt_bands(
    pixels: Pixels, *, side: int, sigma: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The level-2 low band, and each colour operator's magnitude summed over the directions.

    RGB pixels are first resized to `side` squared, a multiple of 64, and smoothed by a 3×3
    Gaussian of `sigma` (0 for none). The shapes are (side/4, side/4) and (4, side/4, side/4).
    """
    if side <= 0 or side % (DECIMATION * BLOCK_ACROSS):
        raise ValueError(f"side must be a positive multiple of 64, not {side}")
    rows, columns = (min(length, _MAX_SHRINK * side) for length in pixels.shape[:2])
    if (rows, columns) != pixels.shape[:2]:
        averaged = cv2.resize(pixels, (columns, rows), interpolation=cv2.INTER_AREA)
        pixels = np.asarray(averaged, np.uint8)
    coefficients = _coefficients(pixels, side, sigma)
    size = side // DECIMATION
    operators = OPERATORS.astype(np.float32)
    colour = np.zeros((len(OPERATORS), size * size), np.float32)
    for direction in range(len(_DIRECTIONS)):
        responses = operators @ coefficients[:, direction]
        colour += np.abs(responses, out=responses)
    return coefficients[:, -1].sum(axis=0).reshape(size, size), colour.reshape(-1, size, size)
