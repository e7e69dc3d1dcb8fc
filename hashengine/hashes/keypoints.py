"""Scale-invariant blobs: maxima of the determinant of the Hessian in a Gaussian pyramid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.resample import Plane, blur

LEVELS_PER_OCTAVE = 2
_STEP = 2 ** (1 / LEVELS_PER_OCTAVE)
_FIRST_SIGMA = 1.25
_SOURCE_SIGMA = 0.5
_MIN_OCTAVE_SIDE = 12
_MIN_RESPONSE = 0.15  # squared grey levels; below this lies the rounding of flat areas
_SPREAD_CELLS = 5
_CROWDING_PENALTY = 0.7
_LARGE_BLOB_BONUS = 1.0


@dataclass(frozen=True, slots=True, eq=False)
class Blobs:
    """Blobs in order of pyramid level, in the pixels of the level that each was found in."""

    levels: list[Plane]
    level: NDArray[np.intp]
    x: Plane
    y: Plane
    sigma: Plane


def _response(plane: Plane, sigma: float, out: Plane) -> None:
    """The scale-normalised determinant, on flattened rows; the rim of `out` is meaningless."""
    width, flat = plane.shape[1], plane.ravel()

    def shifted(offset: int) -> Plane:
        return flat[width + 1 + offset : flat.size - width - 1 + offset]

    twice = shifted(0) * 2
    across = shifted(-1) + shifted(1)
    across -= twice
    down = shifted(-width) + shifted(width)
    down -= twice
    across *= down
    slope = flat[2:] - flat[:-2]
    cross = np.subtract(slope[2 * width :], slope[: -2 * width], out=down)
    cross *= cross
    cross *= 1 / 16
    across -= cross
    np.multiply(across, sigma**4, out=out.ravel()[width + 1 : -width - 1])


def _vertex(before: Plane, peak: Plane, after: Plane) -> Plane:
    """Offset of the top of the parabola through three samples."""
    return np.asarray((after - before) / (2 * (2 * peak - before - after) + 1e-6), np.float32)


def _octave_peaks(responses: Plane) -> Plane:
    """Rows of level, x, y, fractional level and strength."""
    _, height, width = responses.shape
    area, flat = height * width, responses.ravel()
    inner = flat[area:-area]
    is_peak = inner > _MIN_RESPONSE
    for offset in (-1, 1, -width, width):
        is_peak &= inner >= flat[area + offset : flat.size - area + offset]
    by_level = is_peak.reshape(-1, height, width)
    by_level[:, :2] = by_level[:, -2:] = by_level[:, :, :2] = by_level[:, :, -2:] = False
    at = np.flatnonzero(is_peak) + area
    others = np.array([-area, area, -width - 1, -width + 1, width - 1, width + 1])[:, None]
    at = at[flat[at] >= flat[at + others].max(axis=0)]
    peak, axes = flat[at], np.array([[1], [width], [area]])
    dx, dy, dlevel = _vertex(flat[at - axes], peak, flat[at + axes])
    level, y, x = at // area, at // width % height, at % width
    return np.array([level, x + dx, y + dy, level + dlevel, peak], np.float32)


def _spread(x: Plane, y: Plane, strength: Plane, count: int) -> NDArray[np.intp]:
    """The best `count`, with each cell's later points marked down so that text cannot win all."""
    cell = y.astype(np.intp) * 1024 + x.astype(np.intp)
    order = np.lexsort((-strength, cell))
    cell = cell[order]
    rank = np.arange(cell.size) - np.searchsorted(cell, cell)
    merit = np.log(strength[order]) / 2 - _CROWDING_PENALTY * np.log(rank + 2.0)
    return np.sort(order[np.argsort(-merit, kind="stable")[:count]])


def find_blobs(luma: Plane, count: int) -> Blobs:
    """Up to `count` blobs, spread over the picture."""
    sigmas = [_FIRST_SIGMA * _STEP**level for level in range(LEVELS_PER_OCTAVE + 2)]
    steps = [sigma * math.sqrt(_STEP**2 - 1) for sigma in sigmas]
    levels: list[Plane] = []
    found = [np.empty((5, 0), np.float32)]
    base = blur(luma, math.sqrt(_FIRST_SIGMA**2 - _SOURCE_SIGMA**2))
    while min(base.shape) >= _MIN_OCTAVE_SIDE:
        stack = [base]
        for step in steps[:-1]:
            stack.append(blur(stack[-1], step))
        responses = np.zeros((len(stack), *base.shape), np.float32)
        for plane, sigma, out in zip(stack, sigmas, responses, strict=True):
            _response(plane, sigma, out)
        peaks = _octave_peaks(responses)
        peaks[0] += len(levels) - 1
        found.append(peaks)
        levels += stack[:LEVELS_PER_OCTAVE]  # one level finer than the peaks, for describing them
        base = np.ascontiguousarray(stack[LEVELS_PER_OCTAVE][::2, ::2])

    level, x, y, fine_level, strength = np.concatenate(found, axis=1)
    zoom = np.exp2(level // LEVELS_PER_OCTAVE)
    sigma = _FIRST_SIGMA * _STEP**fine_level
    cells_per_pixel = zoom * _SPREAD_CELLS / math.sqrt(luma.size)
    # Large blobs are fewer, and survive shrinking and blur.
    merit = strength * (sigma * zoom) ** _LARGE_BLOB_BONUS
    keep = _spread(x * cells_per_pixel, y * cells_per_pixel, merit, count)
    return Blobs(levels, level[keep].astype(np.intp), x[keep], y[keep], sigma[keep])
