"""Contourlet energy: at each of 3 scales, the angle between two vectors of 16 log energies.

The score is the weighted sum of the angles, in radians. 0 is best.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, luma_in_blocks, stored_like
from hashengine.transforms.contourlet import contourlet, side_multiple

SCALE_WEIGHTS = (0.1, 0.2, 0.7)  # from the finest
# Keeps every logarithm positive, so that a flat picture has a direction too.
_ENERGY_FLOOR = 2.0
_Energies: TypeAlias = Callable[[Pixels], NDArray[np.float32]]


def luma_energies(luma: Pixels, unit: float = 1.0) -> NDArray[np.float32]:
    """Logarithms, shaped (scales, directions). `unit` is how many grey levels count as 1."""
    # No band holds the level, and without it a flat picture has no rounding noise.
    _, bands = contourlet(luma.astype(np.float32) - luma[0, 0], len(SCALE_WEIGHTS))
    energies = np.array([[np.square(band).sum(dtype=float) for band in scale] for scale in bands])
    return np.asarray(np.log(energies / unit**2 + _ENERGY_FLOOR), "<f4")


def log_energies(pixels: Pixels) -> NDArray[np.float32]:
    return luma_energies(luma_in_blocks(pixels, side_multiple(len(SCALE_WEIGHTS))))


def weighted_angle(reference: NDArray[np.floating], test: NDArray[np.floating]) -> float:
    x, y = reference.astype(np.float64), test.astype(np.float64)
    x, y = (a * np.linalg.norm(b, axis=1, keepdims=True) for a, b in ((x, y), (y, x)))
    # Unlike the arccosine, this is exact for equal vectors and precise for close ones.
    angles = 2 * np.arctan2(np.linalg.norm(x - y, axis=1), np.linalg.norm(x + y, axis=1))
    return float(angles @ SCALE_WEIGHTS)


def _sign(energies: _Energies, pixels: Pixels) -> bytes:
    return energies(pixels).tobytes()


def _score(energies: _Energies, signature: bytes, pixels: Pixels) -> float:
    test = energies(pixels)
    return weighted_angle(stored_like(signature, test), test)


def method(name: str = "contourlet", energies: _Energies = log_energies) -> Method:
    sign, score = partial(_sign, energies), partial(_score, energies)
    return Method(name=name, sign=sign, from_signature=score)
