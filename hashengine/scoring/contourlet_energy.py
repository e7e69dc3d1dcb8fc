"""Contourlet energy: at each of 3 scales, the angle between two vectors of 16 log energies.

The score is the weighted sum of the angles, in radians. 0 is best.
"""

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, luma_in_blocks, stored_like
from hashengine.transforms.contourlet import contourlet, side_multiple

SCALE_WEIGHTS = (0.1, 0.2, 0.7)  # from the finest
# Keeps every logarithm positive, so that a flat picture has a direction too.
_ENERGY_FLOOR = 2.0


def log_energies(pixels: Pixels) -> NDArray[np.float32]:
    """Shaped (scales, directions)."""
    scales = len(SCALE_WEIGHTS)
    luma = luma_in_blocks(pixels, side_multiple(scales)).astype(np.float32)
    luma -= luma[0, 0]  # no band holds the level, and a flat picture then has no rounding noise
    _, bands = contourlet(luma, scales)
    energies = np.array([[np.square(band).sum(dtype=float) for band in scale] for scale in bands])
    return np.asarray(np.log(energies + _ENERGY_FLOOR), "<f4")


def weighted_angle(reference: NDArray[np.floating], test: NDArray[np.floating]) -> float:
    x, y = reference.astype(np.float64), test.astype(np.float64)
    x, y = (a * np.linalg.norm(b, axis=1, keepdims=True) for a, b in ((x, y), (y, x)))
    # Unlike the arccosine, this is exact for equal vectors and precise for close ones.
    angles = 2 * np.arctan2(np.linalg.norm(x - y, axis=1), np.linalg.norm(x + y, axis=1))
    return float(angles @ SCALE_WEIGHTS)


def _sign(pixels: Pixels) -> bytes:
    return log_energies(pixels).tobytes()


def _score(signature: bytes, pixels: Pixels) -> float:
    test = log_energies(pixels)
    return weighted_angle(stored_like(signature, test), test)


def method() -> Method:
    return Method(name="contourlet", sign=_sign, from_signature=_score)
