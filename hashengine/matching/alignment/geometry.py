"""The map from a reference to a query, with both frames taken as the unit square."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.hashes.global_code import ORIENTATIONS
from hashengine.imaging.resample import Size

Points: TypeAlias = NDArray[np.float64]  # rows of x, y
Matrix: TypeAlias = NDArray[np.float64]

CORNERS = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
_MAP_WIDTH = 4096
_MAX_STRETCH = 5.5  # a standing photo squeezed into a banner
_MAX_DEPTH_RATIO = 3.0  # of the farthest corner to the nearest, in a perspective


def project(matrix: Matrix, points: Points) -> Points:
    return np.asarray(cv2.perspectiveTransform(points[None], matrix)[0], np.float64)


def scaling(across: float, down: float) -> Matrix:
    return np.array([[across, 0, 0], [0, down, 0], [0, 0, 1.0]])


def to_pixels(size: Size) -> Matrix:
    """From the unit square to pixel indices, whose centres lie half a pixel inside it."""
    return np.array([[size[0], 0, -0.5], [0, size[1], -0.5], [0, 0, 1.0]])


def from_pixels(size: Size) -> Matrix:
    across, down = 1 / size[0], 1 / size[1]
    return np.array([[across, 0, across / 2], [0, down, down / 2], [0, 0, 1.0]])


def stretches(slope: Matrix) -> tuple[float, float]:
    """The singular values of a 2×2 matrix, larger first, at a fraction of LAPACK's overhead."""
    (a, b), (c, d) = slope.tolist()
    turning, mirroring = math.hypot(a + d, b - c) / 2, math.hypot(a - d, b + c) / 2
    return turning + mirroring, abs(turning - mirroring)


def quadratic_terms(points: Points) -> Matrix:
    x, y = points.T
    return np.array([np.ones(len(x)), x, y, x * y, x * x, y * y]).T


def _whole_frame_matrix(transposed: bool, across: bool, down: bool) -> Matrix:
    flip = np.array([[1 - 2 * across, 0, across], [0, 1 - 2 * down, down], [0, 0, 1.0]])
    return np.linalg.inv(flip[:, [1, 0, 2]] if transposed else flip).round() + 0.0


# In the order of `ORIENTATIONS`, which turn the query into the reference.
WHOLE_FRAMES = np.array([_whole_frame_matrix(*orientation) for orientation in ORIENTATIONS])
_ORIENTATION_OF = {tuple(matrix.flat): place for place, matrix in enumerate(WHOLE_FRAMES)}
_WHOLE_FOOTPRINTS = np.array([project(matrix, CORNERS) for matrix in WHOLE_FRAMES])


@dataclass(frozen=True, slots=True, eq=False)
class Ripple:
    """Shifts in the query's unit square, on a grid over part of the reference."""

    shifts: NDArray[np.float32]  # rows, columns, and x and y
    to_grid: Matrix  # from the reference's unit square

    def at(self, points: Points) -> Points:
        # OpenCV's maps have 16-bit sides, so the points are folded into rows.
        width = min(len(points), _MAP_WIDTH)
        nodes = project(self.to_grid, points).astype(np.float32)
        nodes = np.resize(nodes, (-(-len(points) // width), width, 2))
        shifts = cv2.remap(self.shifts, nodes, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        return np.asarray(shifts, np.float64).reshape(-1, 2)[: len(points)]


@dataclass(frozen=True, eq=False)
class Alignment:
    matrix: Matrix
    bend: Matrix | None = None  # a quadratic shift on top, for warps that are not projective
    negative: bool = False  # light and dark are swapped
    ripple: Ripple | None = None  # a free shift on top of `bend`, which is then never None

    def to_query(self, points: Points) -> Points:
        mapped = project(self.matrix, points)
        return mapped if self.bend is None else mapped + self._shift(points)

    def to_reference(self, points: Points) -> Points:
        mapped = project(self._inverse, points)
        if self.bend is not None:
            for _ in range(4):  # the bend was only measured inside the reference
                mapped = project(self._inverse, points - self._shift(mapped.clip(-0.15, 1.15)))
        return mapped

    def _shift(self, points: Points) -> Points:
        assert self.bend is not None
        shift = quadratic_terms(points) @ self.bend
        return shift if self.ripple is None else shift + self.ripple.at(points)

    @cached_property
    def _inverse(self) -> Matrix:
        return np.asarray(cv2.invert(self.matrix)[1], np.float64)

    @cached_property
    def region(self) -> Points:
        """The query's corners in the reference."""
        return self.to_reference(CORNERS)

    @cached_property
    def footprint(self) -> Points:
        """The reference's corners in the query."""
        return self.to_query(CORNERS)

    @cached_property
    def shared(self) -> Points:
        """The polygon of the reference that the query shows."""
        if self.orientation is not None:
            return CORNERS
        # Clipping fails on edges that coincide, so the frame is a hair wider than the square.
        frame = ((CORNERS - 0.5) * 1.00002 + 0.5).astype(np.float32) * 1000
        area, polygon = cv2.intersectConvexConvex(self.region.astype(np.float32) * 1000, frame)
        if area <= 0 or polygon is None:
            return CORNERS[:1]
        return (np.asarray(polygon, np.float64).reshape(-1, 2) / 1000).clip(0, 1)

    @cached_property
    def share_of_reference(self) -> float:
        return cv2.contourArea(self.shared.astype(np.float32))

    @cached_property
    def share_of_query(self) -> float:
        return cv2.contourArea(self.to_query(self.shared).astype(np.float32))

    @cached_property
    def orientation(self) -> int | None:
        """Its place in `WHOLE_FRAMES`, if it maps frame onto frame."""
        return _ORIENTATION_OF.get(tuple(self.matrix.flat)) if self.bend is None else None

    @cached_property
    def is_affine(self) -> bool:
        return self.bend is None and not self.matrix[2, :2].any()

    @cached_property
    def is_axis_aligned(self) -> bool:
        return self.is_affine and np.count_nonzero(self.matrix[:2, :2]) == 2

    @cached_property
    def is_mirrored(self) -> bool:
        return bool(cv2.determinant(self._slope) < 0)

    def jacobian(self, reference: Size, query: Size) -> Matrix:
        """Query pixels for each reference pixel, in the middle of the shared area."""
        (a, b), (c, d) = self._slope.tolist()
        (width, height), (across, down) = reference, query
        return np.array(
            [[a * across / width, b * across / height], [c * down / width, d * down / height]]
        )

    def zoom(self, reference: Size, query: Size) -> float:
        """The same as one number: the root of the ratio of areas."""
        return math.sqrt(abs(cv2.determinant(self.jacobian(reference, query))))

    @cached_property
    def _slope(self) -> Matrix:
        if self.is_affine:
            return self.matrix[:2, :2]
        step, smooth = 1e-3, replace(self, ripple=None)
        here, *beside = smooth.to_query(self.shared.mean(axis=0) + step * CORNERS[[0, 1, 3]])
        return np.asarray((np.array(beside) - here).T / step)

    def lies_within(self, gap: float, other: "Alignment") -> bool:
        """Whether both put each corner of the query this close, in fractions of a side."""
        moves = np.abs(self.region - other.region).max()
        return self.negative == other.negative and bool(moves <= gap)

    def is_plausible(self, reference: Size, query: Size) -> bool:
        """Whether the frames overlap, and neither is folded or crushed."""
        if not np.isfinite(self.matrix).all() or abs(cv2.determinant(self.matrix)) < 1e-6:
            return False
        if self.orientation is not None:
            return True
        for matrix in () if self.is_affine else (self.matrix, self._inverse):
            depth = CORNERS @ matrix[2, :2] + matrix[2, 2]
            depth *= np.sign(depth[0])
            if depth.min() * _MAX_DEPTH_RATIO <= depth.max():
                return False
        if self.share_of_reference <= 0:
            return False
        most, least = stretches(self.jacobian(reference, query))
        return most < _MAX_STRETCH * least


UNMOVED = Alignment(WHOLE_FRAMES[0])


def nearest_whole_frame(alignment: Alignment) -> tuple[Alignment, float]:
    """The closest frame-onto-frame map, and how far it moves a corner, in fractions of a side."""
    gaps = np.abs(_WHOLE_FOOTPRINTS - alignment.footprint).max(axis=(1, 2))
    best = int(gaps.argmin())
    return Alignment(WHOLE_FRAMES[best], negative=alignment.negative), float(gaps[best])
