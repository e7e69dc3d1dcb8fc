"""What the distortion score looks at in a picture, and how it compares two of them.

Every comparison is point by point, so a sample of the points estimates the whole.
"""

import math
from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels

LOSSES = ("lost edges", "false edges", "texture", "colour")
# In squared grey levels. Contrast well below its root is too faint for a change in it to show.
VISIBLE_CONTRAST_SQUARED = 60.0
# RGB to luma and JPEG's two colour differences. A shift of tone offends less than one of hue.
_OPPONENT_COLOURS = np.array(
    [[0.299 / 2, 0.587 / 2, 0.114 / 2], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]]
)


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
    # Sums of quarters are exact in float32, so the maps are the same on every machine.
    luma = grey(pixels).astype(np.float32)
    half = _halve(luma)
    across, down = cv2.Sobel(half, -1, 1, 0, scale=0.25), cv2.Sobel(half, -1, 0, 1, scale=0.25)
    finest = cv2.Laplacian(luma, -1)
    texture = _halve(np.abs(finest, out=finest))
    # cv2.magnitude rounds differently from call to call, with the alignment of its arrays.
    return Maps(np.sqrt(across * across + down * down), texture, _halve(_halve(pixels)))


def valid_maps(valid: NDArray[np.bool_]) -> Maps:
    """Where each map depends on valid pixels only; for a sliver, wherever it touches one."""
    half = _halve(valid.astype(np.uint8) * np.uint8(255))
    inner = cv2.erode(half, np.ones((3, 3), np.uint8))
    fine, coarse = inner == 255, _halve(inner) == 255
    if not coarse.any():
        fine, coarse = half > 0, _halve(half) > 0
    return Maps(fine, fine, coarse)


def _root_mean_square(values: NDArray[Any]) -> float:
    return math.sqrt(np.square(values).sum() / max(1, len(values)))


def _contrast_change(reference: NDArray[Any], test: NDArray[Any]) -> NDArray[Any]:
    """From 1 (all contrast lost) to -1 (all of it new). Strong contrast masks a small change."""
    reference, test = reference.ravel(), test.ravel()
    change = reference - test
    change *= np.abs(change)
    energy = reference * reference
    energy += test * test
    energy += VISIBLE_CONTRAST_SQUARED
    change /= energy
    return np.asarray(change)


def losses(reference: Maps, test: Maps) -> NDArray[np.float64]:
    """The measures named in `LOSSES`. Each is 0 for equal maps and grows with the damage."""
    edges = _contrast_change(reference.edges, test.edges)
    lost = np.maximum(edges, 0)
    texture = _contrast_change(reference.texture, test.texture)
    shift = np.subtract(reference.colour, test.colour, dtype=np.float32).reshape(-1, 3)
    measures = (lost, edges - lost, texture, shift @ _OPPONENT_COLOURS.T.astype(np.float32))
    return np.array([_root_mean_square(measure) for measure in measures])
