"""The two-level complementary colour wavelet transform (Chen, Li and Zhang), tuned.

The definition runs nine wavelet transforms per channel, one for each pair of trees, and sums
them in threes. Two things make it cheap here:

- Along an axis, resizing, smoothing and both levels are one banded matrix, kept as dense blocks.
- The sums in threes are circular convolutions over the trees. In the Fourier basis of the trees
  (sum, cosine, sine) they need 13 separable products per channel, where the definition has 28.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import cv2
import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.transforms.bicubic import bicubic_taps
from hashengine.transforms.ccwt_filters import FIRST_SAMPLE, TREES, level_2_filters

DECIMATION = 4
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
_ANGLES = 2 * np.pi * np.arange(TREES) / TREES
_FOURIER = np.array([np.ones(TREES), np.sqrt(2) * np.cos(_ANGLES), np.sqrt(2) * np.sin(_ANGLES)])
_FOURIER /= np.sqrt(TREES)
_FILTERS = 2 * TREES  # low then high, each as sum, cosine and sine

# Outputs per block. Smaller blocks multiply fewer zeros; across, 16 fill a vector register.
_BLOCK_DOWN, _BLOCK_ACROSS = 8, 16
_NEGLIGIBLE_TAP = 2e-6
# Longer sides are averaged down first, which bounds the memory that a thin strip can take.
_MAX_SHRINK = 4


@dataclass(frozen=True, slots=True, eq=False)
class _BandedMatrix:
    """Block b weighs `window` samples of the periodic input, from `first + b * stride` on."""

    blocks: NDArray[np.float32]  # (filter, block, output, window)
    first: int
    stride: int

    @property
    def window(self) -> int:
        return int(self.blocks.shape[3])

    @property
    def reach(self) -> int:
        return int(self.blocks.shape[1] - 1) * self.stride + self.window


@cache
def _wavelet_blocks(
    side: int, sigma: float, outputs: int
) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """Smoothing and both levels, as (filter, block, output, span), and each block's samples."""
    filters = (_FOURIER @ level_2_filters()).reshape(_FILTERS, -1)
    kept = np.flatnonzero(np.abs(filters).max(axis=0) > _NEGLIGIBLE_TAP)
    filters = filters[:, kept[0] : kept[-1] + 1]
    taps, step = filters.shape[1], DECIMATION * outputs
    block = np.zeros((_FILTERS, 1, outputs, step - DECIMATION + taps + 2))
    for output in range(outputs):
        start = 1 + DECIMATION * output
        block[:, 0, output, start : start + taps] = filters
    starts = np.arange(0, side, step)[:, None] + FIRST_SAMPLE + kept[0] - 1
    samples = starts + np.arange(block.shape[3])

    # The wavelets wrap around the border, but the smoothing repeats the border's own sample.
    neighbour = np.exp(-0.5 / sigma**2) if sigma else 0.0
    at_start, at_end = (samples % side == 0)[:, None], (samples % side == side - 1)[:, None]
    smoothed = block * (1 + neighbour * (at_start | at_end))
    smoothed += neighbour * np.roll(block * ~at_start, -1, axis=3)
    smoothed += neighbour * np.roll(block * ~at_end, 1, axis=3)
    return (smoothed / (1 + 2 * neighbour)).astype(np.float32), samples


@lru_cache(maxsize=64)
def _axis_matrix(length: int, side: int, sigma: float, outputs: int) -> _BandedMatrix:
    """Everything linear that happens along an axis of this length."""
    wavelets, samples = _wavelet_blocks(side, sigma, outputs)
    inputs, weights = bicubic_taps(length, side)
    period, sample = np.divmod(samples, side)
    count = len(samples)
    # One whole stride for all blocks lets a single strided view hold all their windows.
    stride = round(length / count)
    offsets = inputs[sample] + (length * period - stride * np.arange(count)[:, None])[..., None]
    first = int(offsets.min())
    window = int(offsets.max()) - first + 1
    cells = offsets - first + window * np.arange(samples.size).reshape(count, -1, 1)
    resize = np.bincount(cells.ravel(), weights[sample].ravel(), samples.size * window)
    blocks = wavelets @ resize.astype(np.float32).reshape(count, -1, window)
    return _BandedMatrix(blocks, first, stride)


@cache
def _recipe() -> tuple[NDArray[np.float32], list[tuple[int, int]], NDArray[np.float32]]:
    """How the directional coefficients come from few separable products.

    Returns, for each channel, the turn of the filters across that brings its phase to 0; the
    pairs of filters (down, across) that are needed; and each channel's matrix from those
    products to its eight directions and its share of the low band.
    """
    m, n = np.indices((TREES, TREES))
    turns = np.empty((3, _FILTERS, _FILTERS), np.float32)
    weights = np.zeros((3, len(_DIRECTIONS) + 1, 2, TREES, 2, TREES))
    for phase in range(3):
        turned = np.roll(_FOURIER, phase, axis=1)
        turns[phase] = np.kron(np.eye(2), turned @ _FOURIER.T)
        for direction, (down, across, a, b) in enumerate(_DIRECTIONS):
            chosen = (a * m + b * n) % TREES == phase
            weights[phase, direction, down, :, across] = _FOURIER @ chosen @ turned.T
        mean = np.full((TREES, TREES), 1 / (3 * TREES**2))
        weights[phase, -1, _LOW, :, _LOW] = _FOURIER @ mean @ turned.T
    weights = weights.reshape(3, -1, _FILTERS, _FILTERS) / 3  # the definition divides by 3
    downs, acrosses = np.nonzero(np.abs(weights).max(axis=(0, 1)) > 1e-9)
    pairs = list(zip(downs.tolist(), acrosses.tolist(), strict=True))
    return turns, pairs, weights[:, :, downs, acrosses].astype(np.float32)


def _periodic_planes(pixels: Pixels, down: _BandedMatrix, across: _BandedMatrix) -> list[Pixels]:
    """Each channel, wrapped around as far as the windows reach."""
    rows, columns = pixels.shape[:2]
    top, left = -down.first, -across.first
    bottom, right = max(0, down.reach - top - rows), max(0, across.reach - left - columns)
    wrapped = cv2.copyMakeBorder(pixels, top, bottom, left, right, cv2.BORDER_WRAP)
    return [np.asarray(plane, np.uint8) for plane in cv2.split(wrapped)]


def _coefficients(pixels: Pixels, side: int, sigma: float) -> NDArray[np.float32]:
    """R, G and B at phases 0, 1 and 2: (channel, eight directions and the low band, position)."""
    down = _axis_matrix(pixels.shape[0], side, sigma, _BLOCK_DOWN)
    across = _axis_matrix(pixels.shape[1], side, sigma, _BLOCK_ACROSS)
    planes = _periodic_planes(pixels, down, across)
    turns, pairs, mixes = _recipe()
    size, width = side // DECIMATION, planes[0].shape[1]

    plane = np.empty(planes[0].shape, np.float32)
    row, item = plane.strides
    row_windows = as_strided(
        plane, (size // _BLOCK_DOWN, down.window, width), (down.stride * row, row, item)
    )
    filtered = np.empty((size, width), np.float32)
    row_blocks = filtered.reshape(-1, _BLOCK_DOWN, width)
    column_windows = as_strided(
        filtered, (size // _BLOCK_ACROSS, size, across.window), (across.stride * item, row, item)
    )
    products = np.empty((len(pairs), size, size), np.float32)
    column_blocks = products.reshape(len(pairs), size, -1, _BLOCK_ACROSS).swapaxes(1, 2)
    unturned = np.ascontiguousarray(across.blocks.swapaxes(2, 3))
    coefficients = np.empty((3, mixes.shape[1], size * size), np.float32)

    for channel in range(3):
        plane[:] = planes[channel]
        turned = (turns[channel] @ unturned.reshape(_FILTERS, -1)).reshape(unturned.shape)
        for index, (filter_down, filter_across) in enumerate(pairs):
            if index == 0 or filter_down != pairs[index - 1][0]:
                np.matmul(down.blocks[filter_down], row_windows, out=row_blocks)
            np.matmul(column_windows, turned[filter_across], out=column_blocks[index])
        np.matmul(mixes[channel], products.reshape(len(pairs), -1), out=coefficients[channel])
    return coefficients


def ccwt_bands(
    pixels: Pixels, *, side: int, sigma: float
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The level-2 low band, and each colour operator's magnitude summed over the directions.

    RGB pixels are first resized to `side` squared, a multiple of 64, and smoothed by a 3×3
    Gaussian of `sigma` (0 for none). The shapes are (side/4, side/4) and (4, side/4, side/4).
    """
    if side <= 0 or side % (DECIMATION * _BLOCK_ACROSS):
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
