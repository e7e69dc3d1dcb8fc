"""Keypoints and their descriptors, from kernels/blobs.c and kernels/descriptors.c."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, resize, scaled, side_of
from hashengine.kernels.library import run

_CELLS = 5
_DIRECTIONS = 8
DESCRIPTOR_LENGTH = _DIRECTIONS * _CELLS * _CELLS
_MAX_LONG_SIDE = 2048


@dataclass(frozen=True, slots=True, eq=False)
class Keypoints:
    """Positions from the top left corner and blob sizes, both in units of the long side."""

    position: NDArray[np.complex64]  # x + iy
    size: Plane
    angle: Plane  # radians, clockwise as displayed

    def __len__(self) -> int:
        return len(self.position)

    def take(self, index: NDArray[np.integer]) -> "Keypoints":
        return Keypoints(self.position[index], self.size[index], self.angle[index])


def mirror_permutation() -> NDArray[np.intp]:
    """Mirroring the picture flips each patch about its own axis: rows and directions reverse."""
    index = np.arange(DESCRIPTOR_LENGTH).reshape(_DIRECTIONS, _CELLS, _CELLS)
    return index[-np.arange(_DIRECTIONS) % _DIRECTIONS, ::-1].ravel()


def negative_permutation() -> NDArray[np.intp]:
    """A negative turns each patch half round with its gradients: rows and columns reverse."""
    return np.arange(DESCRIPTOR_LENGTH).reshape(_DIRECTIONS, _CELLS, _CELLS)[:, ::-1, ::-1].ravel()


def describe(luma: Pixels, *, side: int, count: int, stretch: float = 1) -> tuple[Keypoints, Plane]:
    """Up to `count` keypoints and unit descriptors, from the picture scaled to area side²."""
    shape = (luma.shape[1] * stretch, luma.shape[0])
    size = scaled(shape, min(side / side_of(shape), _MAX_LONG_SIDE / max(shape)))
    poses = np.empty((count, 4), np.float32)
    descriptors = np.empty((count, DESCRIPTOR_LENGTH), np.float32)
    found = run("describe", resize(luma, size), *size, count, poses, descriptors)
    x, y, blob_size, angle = poses[:found].T
    position = (x + 1j * y + (0.5 + 0.5j)) / max(size)
    return Keypoints(position, blob_size / max(size), angle), descriptors[:found]
