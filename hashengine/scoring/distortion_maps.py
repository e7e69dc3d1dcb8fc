"""What the distortion score looks at in a picture, and how it compares two of them.

Every comparison is point by point, so a sample of the points estimates the whole.
"""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import LUMA_AND_CHROMA, grey
from hashengine.imaging.picture import Pixels
from hashengine.kernels.library import run

LOSSES = ("lost edges", "false edges", "texture", "colour")
# In squared grey levels. Contrast well below its root is too faint for a change in it to show.
VISIBLE_CONTRAST_SQUARED = 60.0
# A shift of tone offends less than one of hue.
_OPPONENT_COLOURS = LUMA_AND_CHROMA * np.array([[0.5], [1], [1]], np.float32)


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


def _mean_squares(
    kernel: str, planes: tuple[NDArray[Any], ...], valid: NDArray[np.bool_] | None, setting: Any
) -> NDArray[np.float64]:
    count = planes[0].size // (3 if planes[0].dtype == np.uint8 else 1)
    if planes[0].shape != planes[1].shape or (valid is not None and valid.size != count):
        raise ValueError("maps and their mask must be of one size")
    sums = np.zeros(2)
    run(kernel, *planes, valid, count, setting, sums)
    return sums / max(1, count if valid is None else np.count_nonzero(valid))


def losses(reference: Maps, test: Maps, valid: Maps | None = None) -> NDArray[np.float64]:
    """The measures named in `LOSSES`. Each is 0 for equal maps and grows with the damage."""
    edges, texture, colour = map(
        _mean_squares,
        ("contrast_changes", "contrast_changes", "colour_changes"),
        zip(reference, test, strict=True),
        valid or (None,) * 3,
        (VISIBLE_CONTRAST_SQUARED, VISIBLE_CONTRAST_SQUARED, _OPPONENT_COLOURS),
    )
    return np.asarray(np.sqrt([*edges, texture.sum(), colour[0]]))
