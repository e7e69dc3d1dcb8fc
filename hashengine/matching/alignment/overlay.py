"""Two pictures resampled onto one grid in the reference's frame."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.hashes.global_code import ORIENTATIONS
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Size, resize, side_of, size_of
from hashengine.matching.alignment.geometry import (
    Alignment,
    Matrix,
    Points,
    from_pixels,
    project,
    to_pixels,
)

_BEND_STEP, _RIPPLE_STEP = 8, 4  # pixels between the nodes at which a curved map is evaluated
# With this first, a bilinear warp is as sharp as a bicubic one, at a fifth of the cost.
_UNDO_BILINEAR_BLUR = np.array([-0.1, 1.2, -0.1], np.float32)
_ALIASING_DENSITY = 1.15  # query pixels to one of the grid, from which a warp alone would alias
_WHOLE_QUERY = 0.99  # of its area: no frame or fill is left beside the picture
_MAX_GRID_LENGTH = 30_000  # OpenCV's warps use 16-bit coordinates


@dataclass(frozen=True, slots=True, eq=False)
class Overlay:
    """The shared area of both pictures. `valid` is None where every pixel is shared."""

    reference: Pixels
    query: Pixels
    valid: NDArray[np.bool_] | None
    to_reference: Matrix  # from pixel indices to the reference's unit square

    @property
    def grid(self) -> Size:
        """The size of the whole reference at this resolution."""
        return round(1 / self.to_reference[0, 0]), round(1 / self.to_reference[1, 1])

    def unit(self, pixels: Points) -> Points:
        return project(self.to_reference, pixels)


def _oriented(pixels: Pixels, orientation: int) -> Pixels:
    transposed, across, down = ORIENTATIONS[orientation]
    if transposed:
        pixels = np.asarray(cv2.transpose(pixels))
    if across or down:
        pixels = np.asarray(cv2.flip(pixels, -1 if across and down else int(across)))
    return pixels


def _shared_box(alignment: Alignment, grid: Size) -> tuple[int, int, int, int]:
    corners = alignment.shared * grid
    left, top = np.minimum(np.ceil(corners.min(axis=0) - 0.1), np.array(grid) - 1).astype(int)
    right, bottom = np.floor(corners.max(axis=0) + 0.1).astype(int)
    return int(left), int(top), max(1, int(right - left)), max(1, int(bottom - top))


def _warp(query: Pixels, alignment: Alignment, to_reference: Matrix, size: Size) -> Pixels:
    border = cv2.BORDER_REPLICATE
    matrix = to_pixels(size_of(query)) @ alignment.matrix @ to_reference
    on_pixels = alignment.is_affine and np.abs(matrix - matrix.round()).max() < 1e-6
    if not on_pixels:
        query = np.asarray(cv2.sepFilter2D(query, -1, _UNDO_BILINEAR_BLUR, _UNDO_BILINEAR_BLUR))
    if alignment.bend is not None:
        # The map is smooth, so it is evaluated coarsely, one node beyond each edge, and enlarged.
        step = _BEND_STEP if alignment.ripple is None else _RIPPLE_STEP
        columns, rows = (side // step + 3 for side in size)
        nodes = (np.indices((rows, columns))[::-1].reshape(2, -1).T - 0.5) * step - 0.5
        mapped = alignment.to_query(project(to_reference, nodes)) * size_of(query) - 0.5
        coarse = mapped.astype(np.float32).reshape(rows, columns, 2)
        fine = cv2.resize(coarse, None, fx=step, fy=step)[step:, step:]
        return np.asarray(
            cv2.remap(query, fine[: size[1], : size[0]], None, cv2.INTER_LINEAR, None, border)
        )
    flags = (cv2.INTER_NEAREST if on_pixels else cv2.INTER_LINEAR) | cv2.WARP_INVERSE_MAP
    if alignment.is_affine:
        return np.asarray(cv2.warpAffine(query, matrix[:2], size, None, flags, border))
    return np.asarray(cv2.warpPerspective(query, matrix, size, None, flags, border))


def overlay_on(reference: Pixels, query: Pixels, alignment: Alignment) -> Overlay:
    """The query on the reference's own grid."""
    grid = size_of(reference)
    to_reference = from_pixels(grid)
    if alignment.orientation is not None:
        size = grid[::-1] if ORIENTATIONS[alignment.orientation][0] else grid
        query = _oriented(resize(query, size), alignment.orientation)
        return Overlay(reference, query, None, to_reference)

    density = np.hypot(*alignment.jacobian(grid, size_of(query)).T)
    if density.max() > _ALIASING_DENSITY:
        width, height = np.maximum(1, np.rint(size_of(query) / np.maximum(density, 1)))
        query = resize(query, (int(width), int(height)))
    left, top, width, height = _shared_box(alignment, grid)
    to_reference = to_reference @ np.array([[1, 0, left], [0, 1, top], [0, 0, 1.0]])
    valid = None
    # The edge of a frame or fill bleeds a little way into the picture.
    if not alignment.is_axis_aligned or alignment.share_of_query < _WHOLE_QUERY:
        mask = np.zeros((height, width), np.uint8)
        polygon = np.rint(alignment.shared * grid - (left + 0.5, top + 0.5)).astype(np.int32)
        cv2.fillConvexPoly(mask, polygon, 1)
        inner = cv2.erode(mask, np.ones((5, 5), np.uint8), borderValue=0)
        valid = np.asarray(inner).view(np.bool_)
    return Overlay(
        np.ascontiguousarray(reference[top : top + height, left : left + width]),
        _warp(query, alignment, to_reference, (width, height)),
        valid,
        to_reference,
    )


def common_grid(reference: Size, query: Size, alignment: Alignment, max_side: float) -> Size:
    """A size for the reference at which neither picture is enlarged nor the overlap too large."""
    density = np.minimum(1, np.hypot(*alignment.jacobian(reference, query)))
    width, height = density * reference
    shared_side = side_of((width, height)) * math.sqrt(alignment.share_of_reference)
    factor = min(1, max_side / shared_side, _MAX_GRID_LENGTH / max(width, height))
    return max(1, round(width * factor)), max(1, round(height * factor))


def overlay(reference: Pixels, query: Pixels, alignment: Alignment, max_side: float) -> Overlay:
    """Both pictures at the resolution of the coarser, or less."""
    grid = common_grid(size_of(reference), size_of(query), alignment, max_side)
    return overlay_on(resize(reference, grid), query, alignment)


def halved(pair: Overlay) -> Overlay:
    width, height = (max(1, side // 2) for side in size_of(pair.query))
    even = np.s_[: 2 * height, : 2 * width]
    ours, theirs = (
        resize(pixels[even], (width, height)) for pixels in (pair.reference, pair.query)
    )
    to_reference = pair.to_reference @ np.array([[2, 0, 0.5], [0, 2, 0.5], [0, 0, 1]])
    valid = None if pair.valid is None else np.ascontiguousarray(pair.valid[even][::2, ::2])
    return Overlay(ours, theirs, valid, to_reference)
