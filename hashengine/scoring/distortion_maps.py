"""What the distortion score looks at in a picture.

Stored signatures are samples of these maps, so their values must not change.
"""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.kernels.library import run


class Maps(NamedTuple):
    """Planes of a picture, or values picked from them."""

    edges: NDArray[Any]  # gradient magnitude at half size
    texture: NDArray[Any]  # strength of the finest detail, averaged to half size
    colour: NDArray[Any]  # 8-bit RGB at quarter size


def _halve(plane: NDArray[Any]) -> NDArray[Any]:
    rows, columns = (max(1, side // 2) for side in plane.shape[:2])
    even = plane[: 2 * rows, : 2 * columns]
    return cv2.resize(even, (columns, rows), interpolation=cv2.INTER_AREA)


def picture_maps(pixels: Pixels) -> Maps:
    rows, columns = (max(1, side // 2) for side in pixels.shape[:2])
    luma = cv2.copyMakeBorder(grey(pixels), 1, 2, 1, 2, cv2.BORDER_REFLECT_101)
    edges, texture = np.empty((2, rows, columns), np.float32)
    run("contrast_maps", luma, luma.shape[1], columns, rows, edges, texture)
    return Maps(edges, texture, _halve(_halve(pixels)))


def valid_maps(valid: NDArray[np.bool_]) -> Maps:
    """Where each map depends on valid pixels only; for a sliver, wherever it touches one."""
    half = _halve(valid.astype(np.uint8) * np.uint8(255))
    inner = cv2.erode(half, np.ones((3, 3), np.uint8))
    fine, coarse = inner == 255, _halve(inner) == 255
    if not coarse.any():
        fine, coarse = half > 0, _halve(half) > 0
    return Maps(fine, fine, coarse)
