"""What LittleCMS does to linear light on its way back to sRGB, as in `vips thumbnail --linear`.

It interpolates in a table whose nodes are evenly spaced in XYZ. They are far apart in the
shadows, which come out up to 12 levels darker.
"""

from functools import cache

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane
from hashengine.matching.proof.resampling import TO_LIGHT

_NODES = 33
_NODES_PER_UNIT = 16  # ICC's XYZ runs from 0 to 2
_SRGB_TO_XYZ_D50 = np.array(
    [[0.4361, 0.3851, 0.1431], [0.2225, 0.7169, 0.0606], [0.0139, 0.0971, 0.7141]], np.float32
)
_STRIDES = np.array([_NODES**2, _NODES, 1], np.int32)
_ROWS_AT_ONCE = 64


@cache
def _table() -> Plane:
    nodes = np.indices((_NODES,) * 3).reshape(3, -1).T / _NODES_PER_UNIT
    light = nodes @ np.linalg.inv(_SRGB_TO_XYZ_D50).T
    return np.interp(light, TO_LIGHT, np.arange(256)).astype(np.float32)


def _interpolated(pixels: Pixels) -> Pixels:
    """Within a tetrahedron: from a node, along the axes in the order of their fractions."""
    light = np.asarray(cv2.LUT(pixels, TO_LIGHT.astype(np.float32))).reshape(-1, 3)
    fractions, corner = np.modf((_SRGB_TO_XYZ_D50 * _NODES_PER_UNIT) @ light.T)
    most, least = fractions.max(axis=0), fractions.min(axis=0)
    middle = fractions.sum(axis=0) - most - least
    first = _STRIDES @ corner.astype(np.int32)
    last = first + _STRIDES.sum()
    second, third = first + _STRIDES[fractions.argmax(0)], last - _STRIDES[fractions.argmin(0)]
    path = ((first, 1 - most), (second, most - middle), (third, middle - least), (last, least))
    colours = sum(_table().take(node, axis=0) * weight[:, None] for node, weight in path)
    return np.asarray(np.rint(colours), np.uint8).reshape(pixels.shape)


def through_colour_table(pixels: Pixels) -> Pixels:
    tops = range(0, len(pixels), _ROWS_AT_ONCE)
    return np.concatenate([_interpolated(pixels[top : top + _ROWS_AT_ONCE]) for top in tops])
