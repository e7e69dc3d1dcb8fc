"""BRISQUE's 36 features (Mittal, Moorthy and Bovik, 2012) for each of many overlapping patches.

The features depend only on moments, so those are averaged once per cell and shared between the
patches. Pixels are normalised in the whole picture, whose borders mirror.
"""

import math
from collections.abc import Iterator
from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.resample import Plane

FEATURES = 36
CELL = 16  # pixels; also the step from one patch to the next

_WINDOW = (7, 7)
_WINDOW_SIGMA = 7 / 6
_NEIGHBOURS = ((0, 1), (1, 0), (1, 1), (-1, 1))
_BICUBIC_HALVING = np.array([-3, -9, 29, 111, 111, 29, -9, -3], np.float32) / 256
_ROUNDING_NOISE = 1e-3  # in flat areas, where its sign must not be counted
_TINY = 1e-9  # makes 0/0 in a flat patch 0


@cache
def _shape_table() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """mean(|x|)² / mean(x²) of a generalised Gaussian, and the shapes that give it."""
    shapes = np.linspace(0.2, 10, 981)
    logs = [2 * math.lgamma(2 / a) - math.lgamma(1 / a) - math.lgamma(3 / a) for a in shapes]
    return np.exp(logs), shapes


def _local_mean(plane: Plane) -> Plane:
    blurred = cv2.GaussianBlur(plane, _WINDOW, _WINDOW_SIGMA, borderType=cv2.BORDER_REFLECT)
    return np.asarray(blurred, np.float32)


def _normalise(luma: Plane) -> Plane:
    centred = luma - np.float32(128)  # halves the magnitudes that cancel in the variance
    mean = _local_mean(centred)
    spread = np.sqrt(np.abs(_local_mean(centred * centred) - mean * mean))
    normalised = (centred - mean) / (spread + 1)
    return np.asarray(normalised * (np.abs(normalised) >= _ROUNDING_NOISE), np.float32)


def _moments(normalised: Plane) -> Iterator[Plane]:
    yield np.abs(normalised)
    yield normalised * normalised
    for shift in _NEIGHBOURS:
        product = normalised * np.roll(normalised, shift, axis=(0, 1))
        left = np.minimum(product, 0)
        right = product - left
        yield from ((side != 0).astype(np.float32) for side in (left, right))
        yield from (left * left, right * right, right - left)


def _patch_means(plane: Plane, cell: int, span: int) -> NDArray[np.float64]:
    rows, columns = (side // cell for side in plane.shape)
    cells = cv2.resize(plane, (columns, rows), interpolation=cv2.INTER_AREA).astype(np.float64)
    tall, wide = min(span, rows), min(span, columns)
    means = cv2.blur(cells, (wide, tall), anchor=(0, 0))[: rows - tall + 1, : columns - wide + 1]
    return np.maximum(means.ravel(), 0, dtype=np.float64)


def _features(luma: Plane, cell: int, span: int) -> Iterator[NDArray[np.float64]]:
    ratios, shapes = _shape_table()
    size, power, *products = (_patch_means(m, cell, span) for m in _moments(_normalise(luma)))
    yield np.interp(size**2 / (power + _TINY), ratios, shapes)
    yield power
    for below, above, left, right, size in np.reshape(products, (len(_NEIGHBOURS), 5, -1)):
        left_variance, right_variance = left / (below + _TINY), right / (above + _TINY)
        skew = np.sqrt((left_variance + _TINY) / (right_variance + _TINY))
        ratio = size**2 / (left + right + _TINY) * (skew**3 + 1) * (skew + 1) / (skew**2 + 1) ** 2
        ratio = ratio.clip(ratios[0], ratios[-1])
        yield np.interp(ratio, ratios, shapes)
        yield (np.sqrt(right_variance) - np.sqrt(left_variance)) * np.sqrt(ratio)
        yield from (left_variance, right_variance)


def patch_features(luma: NDArray[np.uint8], patch: int) -> NDArray[np.float32]:
    """One row for each square of `patch` pixels. The sides must be multiples of `CELL`."""
    full = luma.astype(np.float32)
    taps = _BICUBIC_HALVING
    smooth = cv2.sepFilter2D(full, -1, taps, taps, anchor=(3, 3), borderType=cv2.BORDER_REFLECT)
    half = np.ascontiguousarray(smooth[::2, ::2], np.float32)
    span = patch // CELL
    columns = [*_features(full, CELL, span), *_features(half, CELL // 2, span)]
    return np.stack(columns, axis=1).astype(np.float32)
