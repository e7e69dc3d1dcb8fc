"""The contourlet transform (Do and Vetterli, IEEE Trans. Image Processing 2005).

A Laplacian pyramid with the 9-7 filters, then on each detail image a critically sampled
directional filter bank of ladder ("pkva") steps. Boundaries are periodic.
"""

import math
from typing import TypeAlias

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Plane: TypeAlias = NDArray[np.floating]

DIRECTIONS = 16

_H = (0.85269867900940, 0.37740285561265, -0.11062440441842, -0.023849465019380, 0.037828455506995)
_G = (0.78848561640566, 0.41809227322221, -0.040689417609558, -0.064538882628938)
_ANALYSIS = np.array(_H[:0:-1] + _H)
_SYNTHESIS = np.array(_G[:0:-1] + _G)
_HALF_LADDER = np.array([0.0144, 0.0272, 0.0526, 0.0972, 0.1930, 0.6300])
_LADDER = np.concatenate([_HALF_LADDER, -_HALF_LADDER[::-1]])
_FINAL_SHEARS = (-3, -3, -1, -1, 1, 1, 3, 3)
_ROOT_TWO = math.sqrt(2)


def _convolve(plane: Plane, taps: NDArray[np.float64], lead: int, twisted: bool = False) -> Plane:
    """Separable periodic convolution, whose first tap reads `lead` samples ahead.

    `twisted` is the periodicity of a quincunx lattice: crossing the top or the bottom edge also
    moves the column by half the width.
    """
    rows, columns = plane.shape
    lag = taps.size - 1 - lead
    padded = cv2.copyMakeBorder(plane, lag, lead, lag, lead, cv2.BORDER_WRAP)
    if twisted:
        crossings, source = np.divmod(np.arange(-lag, rows + lead), rows)
        odd = np.flatnonzero(crossings % 2)
        moved = (np.arange(-lag, columns + lead) + columns // 2) % columns
        padded[odd] = plane[np.ix_(source[odd], moved)]
    kernel = taps[::-1].astype(plane.dtype)
    filtered = cv2.sepFilter2D(padded, -1, kernel, kernel, anchor=(0, 0))
    return np.asarray(filtered[:rows, :columns], plane.dtype)


def expand(coarse: Plane) -> Plane:
    """The pyramid's prediction of the next finer level."""
    spaced = np.zeros((2 * coarse.shape[0], 2 * coarse.shape[1]), coarse.dtype)
    spaced[::2, ::2] = coarse
    return _convolve(spaced, _SYNTHESIS, _SYNTHESIS.size // 2)


def pyramid_level(plane: Plane) -> tuple[Plane, Plane]:
    """The half-size approximation, and the detail that its expansion lacks."""
    coarse = np.ascontiguousarray(_convolve(plane, _ANALYSIS, _ANALYSIS.size // 2)[::2, ::2])
    return coarse, plane - expand(coarse)


def _shear(plane: Plane, slope: int, offset: int = 0) -> Plane:
    """result[i, j] = plane[i, j + slope * i + offset], wrapping around."""
    rows, columns = plane.shape
    rotations = sliding_window_view(np.concatenate([plane, plane], axis=1), columns, axis=1)
    each = np.arange(rows)
    return np.asarray(rotations[each, (slope * each + offset) % columns])


def _turn(plane: Plane) -> Plane:
    return np.asarray(cv2.transpose(plane), plane.dtype)


def _split(plane: Plane, slope: int, twisted: bool = False) -> tuple[Plane, Plane]:
    """One two-channel node: a ladder step on the sheared even and odd rows."""
    even, odd = _shear(plane[::2], slope), _shear(plane[1::2], slope, int(slope > 0))
    first = (even - _convolve(odd, _LADDER, 5, twisted)) / _ROOT_TWO
    second = -_ROOT_TWO * odd - _convolve(first, _LADDER, 6, twisted)
    return first, second


def _refine(bands: list[Plane]) -> list[Plane]:
    """Split each band of one half of the tree in two, by its rows."""
    pairs = (_split(band, -1 if number % 2 else 1) for number, band in enumerate(bands))
    return [band for pair in pairs for band in pair[::-1]]


def directional_bands(detail: Plane) -> list[Plane]:
    """16 bands of an R × C image: eight of R/8 × C/2, then eight of R/2 × C/8."""
    fans = _split(_turn(_shear(_turn(detail), -1)), 1, twisted=True)
    # A node that splits by columns is the same node on the transposed band.
    wide, tall = (list(_split(_turn(_shear(fan, -1)), 1)[::-1]) for fan in fans)
    halves = (_refine(_refine(half)) for half in ([_turn(band) for band in wide], tall))
    wide, tall = (list(map(_shear, half, _FINAL_SHEARS)) for half in halves)
    return wide + [_turn(band) for band in reversed(tall)]


def side_multiple(scales: int) -> int:
    """What both sides of a picture must be divisible by."""
    return 4 << scales


def contourlet(plane: Plane, scales: int) -> tuple[Plane, list[list[Plane]]]:
    """The low-pass band, and the directional bands of each scale from the finest."""
    if any(side == 0 or side % side_multiple(scales) for side in plane.shape):
        raise ValueError(f"crop to multiples of {side_multiple(scales)} first; got {plane.shape}")
    bands = []
    for _ in range(scales):
        plane, detail = pyramid_level(plane)
        bands.append(directional_bands(detail))
    return plane, bands
