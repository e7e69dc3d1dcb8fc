"""Resizing, smoothing and both CCWT levels along one axis, folded into a banded matrix."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from hashengine.transforms.bicubic import bicubic_taps
from hashengine.transforms.ccwt_filters import FIRST_SAMPLE, TREES, level_2_filters

DECIMATION = 4
_ANGLES = 2 * np.pi * np.arange(TREES) / TREES
# An orthonormal basis of the three trees: their sum, a cosine and a sine.
FOURIER = np.array([np.ones(TREES), np.sqrt(2) * np.cos(_ANGLES), np.sqrt(2) * np.sin(_ANGLES)])
FOURIER /= np.sqrt(TREES)
FILTERS = 2 * TREES  # low then high, each in that basis

# Outputs per block. Smaller blocks multiply fewer zeros; across, 16 fill a vector register.
BLOCK_DOWN, BLOCK_ACROSS = 4, 16
# Half of the 64 taps are below this. Leaving them out moves a band by about 0.1 grey level.
_NEGLIGIBLE_TAP = 3e-4
_CACHED_LENGTHS = 48


@dataclass(frozen=True, slots=True, eq=False)
class BandedMatrix:
    """Block b weighs `window` samples of the periodic input, from `first + b * stride` on."""

    blocks: NDArray[np.float32]
    first: int
    stride: int
    window: int
    end: int  # where the last window ends


@cache
def _wavelet_blocks(
    side: int, sigma: float, outputs: int
) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """Smoothing and both levels, as (filter, block, output, span), and each block's samples."""
    filters = (FOURIER @ level_2_filters()).reshape(FILTERS, -1)
    kept = np.flatnonzero(np.abs(filters).max(axis=0) > _NEGLIGIBLE_TAP)
    gains = filters.sum(axis=1, keepdims=True)
    filters = filters[:, kept[0] : kept[-1] + 1]
    filters += (gains - filters.sum(axis=1, keepdims=True)) / filters.shape[1]  # flat stays flat
    taps, step = filters.shape[1], DECIMATION * outputs
    block = np.zeros((FILTERS, 1, outputs, step - DECIMATION + taps + 2))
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


def _resize_blocks(length: int, side: int, samples: NDArray[np.intp]) -> BandedMatrix:
    """The resizing that yields each block's samples, as (block, span, window)."""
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
    blocks = resize.astype(np.float32).reshape(count, -1, window)
    return BandedMatrix(blocks, first, stride, window, first + (count - 1) * stride + window)


@lru_cache(maxsize=_CACHED_LENGTHS)
def matrix_down(rows: int, side: int, sigma: float) -> BandedMatrix:
    """To multiply from the left. Blocks are shaped (block, output × filter, window)."""
    wavelets, samples = _wavelet_blocks(side, sigma, BLOCK_DOWN)
    resize = _resize_blocks(rows, side, samples)
    stacked = wavelets.transpose(1, 2, 0, 3).reshape(len(samples), BLOCK_DOWN * FILTERS, -1)
    return replace(resize, blocks=stacked @ resize.blocks)


@lru_cache(maxsize=_CACHED_LENGTHS)
def matrix_across(columns: int, side: int, sigma: float) -> BandedMatrix:
    """To multiply from the right. Blocks are shaped (filter, block, window, output)."""
    wavelets, samples = _wavelet_blocks(side, sigma, BLOCK_ACROSS)
    resize = _resize_blocks(columns, side, samples)
    by_column = np.ascontiguousarray(wavelets.swapaxes(2, 3))
    return replace(resize, blocks=resize.blocks.swapaxes(1, 2) @ by_column)
