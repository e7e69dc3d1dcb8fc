"""Gradient histograms around each blob, in the manner of RootSIFT, as batched products."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.hashes.keypoints import LEVELS_PER_OCTAVE, Blobs, find_blobs
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, resize, scaled, side_of, size_of

_CELLS = 5
_DIRECTIONS = 8
DESCRIPTOR_LENGTH = _DIRECTIONS * _CELLS * _CELLS

_PATCH = 15
_PATCH_STEP_SIGMAS = 1.1
_ANGLE_PATCH = 9
_ANGLE_STEP_SIGMAS = 1.2
_ANGLE_BINS = 24
_MAX_LONG_SIDE = 2048


@dataclass(frozen=True, slots=True, eq=False)
class Keypoints:
    """Positions from the top left corner and blob sizes, both in units of the long side."""

    position: NDArray[np.complex64]  # x + iy
    size: Plane
    angle: Plane  # radians, clockwise as displayed

    def __len__(self) -> int:
        return len(self.position)


def _offsets(side: int) -> Plane:
    return np.arange(side, dtype=np.float32) - (side - 1) / 2


def _grid(side: int, step: float) -> Plane:
    across, down = np.meshgrid(_offsets(side) * step, _offsets(side) * step)
    return np.array([across.ravel(), down.ravel(), np.ones(side * side)], np.float32)


def _pooling() -> Plane:
    """From gradient samples to cells. The patch's rim, where rows wrap, has no weight."""
    spacing = (_PATCH - 2) / _CELLS
    along = np.exp(-(((_offsets(_PATCH)[:, None] - _offsets(_CELLS) * spacing) / spacing) ** 2) * 2)
    along *= np.exp(-((_offsets(_PATCH)[:, None] / (0.6 * _PATCH)) ** 2))
    along[[0, -1]] = 0
    return np.kron(along, along).astype(np.float32)


def _angle_window() -> Plane:
    along = np.exp(-((_offsets(_ANGLE_PATCH) / (0.3 * _ANGLE_PATCH)) ** 2))
    along[[0, -1]] = 0
    return np.kron(along, along).astype(np.float32)


def _circular_smoothing() -> Plane:
    bins = np.arange(_ANGLE_BINS) * 2 * np.pi / _ANGLE_BINS
    return np.asarray(np.exp(8 * (np.cos(bins[:, None] - bins) - 1)), np.float32)


def _direction_filters() -> Plane:
    """Rows that, after clipping at zero, share a gradient (x, y, length) among directions."""
    angles = np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS
    return np.array([np.cos(angles), np.sin(angles), np.full(_DIRECTIONS, -0.55)], np.float32).T


_PATCH_GRID = _grid(_PATCH, _PATCH_STEP_SIGMAS)
_ANGLE_GRID = _grid(_ANGLE_PATCH, _ANGLE_STEP_SIGMAS)
_POOLING = _pooling()
_ANGLE_WINDOW = _angle_window()
_SMOOTHING = _circular_smoothing()
_FILTERS = _direction_filters()


def mirror_permutation() -> NDArray[np.intp]:
    """Mirroring the picture flips each patch about its own axis: rows and directions reverse."""
    index = np.arange(DESCRIPTOR_LENGTH).reshape(_DIRECTIONS, _CELLS, _CELLS)
    return index[-np.arange(_DIRECTIONS) % _DIRECTIONS, ::-1].ravel()


def _gradients(blobs: Blobs, angle: Plane, grid: Plane, side: int) -> Plane:
    """Gradient x, y and length in each blob's own frame, shaped (3, blobs, samples)."""
    cos, sin = blobs.sigma * np.cos(angle), blobs.sigma * np.sin(angle)
    map_x = np.stack([cos, -sin, blobs.x], axis=1) @ grid
    map_y = np.stack([sin, cos, blobs.y], axis=1) @ grid
    patches = np.empty_like(map_x)
    bounds = np.searchsorted(blobs.level, np.arange(len(blobs.levels) + 1))
    for plane, start, end in zip(blobs.levels, bounds, bounds[1:], strict=False):
        if end > start:
            rows = slice(start, end)
            patches[rows] = cv2.remap(
                plane, map_x[rows], map_y[rows], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE
            )
    gradients = np.zeros((3, *patches.shape), np.float32)
    samples, flat = patches.ravel(), gradients.reshape(3, -1)
    np.subtract(samples[2:], samples[:-2], out=flat[0, 1:-1])
    np.subtract(samples[2 * side :], samples[: -2 * side], out=flat[1, side:-side])
    # Not cv2.magnitude, whose last bit varies with the alignment of its arrays.
    np.multiply(flat[0], flat[0], out=flat[2])
    flat[2] += np.multiply(flat[1], flat[1], out=samples)
    np.sqrt(flat[2], out=flat[2])
    return gradients


def _dominant_angles(blobs: Blobs) -> Plane:
    count = len(blobs.x)
    across, down, length = _gradients(blobs, np.zeros(count, np.float32), _ANGLE_GRID, _ANGLE_PATCH)
    bins = np.rint(cv2.phase(across, down) * (_ANGLE_BINS / (2 * np.pi))).astype(np.intp)
    bins[bins == _ANGLE_BINS] = 0
    rows = np.arange(count)
    bins += rows[:, None] * _ANGLE_BINS
    counts = np.bincount(bins.ravel(), (length * _ANGLE_WINDOW).ravel(), count * _ANGLE_BINS)
    votes = counts.reshape(count, _ANGLE_BINS) @ _SMOOTHING
    best = votes.argmax(axis=1)
    before, peak, after = (votes[rows, (best + step) % _ANGLE_BINS] for step in (-1, 0, 1))
    offset = (after - before) / (2 * (2 * peak - before - after) + 1e-9)
    return np.asarray((best + offset) * (2 * np.pi / _ANGLE_BINS), np.float32)


def describe(luma: Pixels, *, side: int, count: int) -> tuple[Keypoints, Plane]:
    """Up to `count` keypoints and unit descriptors, from the picture scaled to area side²."""
    size = size_of(luma)
    size = scaled(size, min(side / side_of(size), _MAX_LONG_SIDE / max(size)))
    blobs = find_blobs(resize(luma, size).astype(np.float32), count)
    if len(blobs.x) == 0:
        none = Keypoints(np.empty(0, np.complex64), blobs.x, blobs.x)
        return none, np.empty((0, DESCRIPTOR_LENGTH), np.float32)
    angle = _dominant_angles(blobs)
    directed = _FILTERS @ _gradients(blobs, angle, _PATCH_GRID, _PATCH).reshape(3, -1)
    directed = directed.reshape(-1, _PATCH * _PATCH)
    cv2.threshold(directed, 0, 0, cv2.THRESH_TOZERO, directed)
    cells = (directed @ _POOLING).reshape(_DIRECTIONS, len(angle), -1)
    histograms = cells.transpose(1, 0, 2).reshape(len(angle), -1)
    histograms /= histograms.sum(axis=1, keepdims=True) + 1e-6

    zoom = np.exp2(blobs.level // LEVELS_PER_OCTAVE)
    position = ((blobs.x + 1j * blobs.y) * zoom + (0.5 + 0.5j)) / max(size)
    blob_size = (blobs.sigma * zoom / max(size)).astype(np.float32)
    return Keypoints(position.astype(np.complex64), blob_size, angle), np.sqrt(histograms)
