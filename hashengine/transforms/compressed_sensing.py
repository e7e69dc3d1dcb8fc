"""Block compressed sensing, as in section III-B of the CCWT-CS paper."""

from functools import cache

import numpy as np
import pywt
from numpy.random import RandomState
from numpy.typing import NDArray

from hashengine.transforms.bicubic import bicubic_matrix

WAVELET = "haar"
LEVELS = 1
MEASUREMENT_SEED = 0


def measurement_matrix(block: int) -> NDArray[np.float64]:
    """Gaussian, shaped (block/2, block), and scaled to keep a signal's variance on average."""
    # NumPy freezes the stream of RandomState, but not that of Generator.
    gaussian = RandomState(MEASUREMENT_SEED).standard_normal((block // 2, block))
    return np.asarray(gaussian / np.sqrt(block))


@cache
def _sensing_matrices(block: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """`left @ half @ right` widens half a block to a square, takes its DWT and measures it."""
    levels = pywt.wavedec(np.eye(block), WAVELET, mode="periodization", level=LEVELS, axis=0)
    dwt = np.concatenate(levels)
    left = measurement_matrix(block) @ dwt
    right = (dwt @ bicubic_matrix(block // 2, block)).T
    return left.astype(np.float32), np.ascontiguousarray(right, np.float32)


def measurement_variances(maps: NDArray[np.float32], block: int) -> NDArray[np.float32]:
    """The variance of each half block's measurements.

    Square `maps` are shaped (map, side, side); the result is (map, block by rows, left or right).
    """
    count, side, _ = maps.shape
    per_side, half = side // block, block // 2
    left, right = _sensing_matrices(block)
    measured = (left @ maps.reshape(-1, block, side)).reshape(-1, half) @ right
    by_half = measured.reshape(count * per_side, half, 2 * per_side, block).swapaxes(1, 2)
    values = by_half.reshape(count, per_side**2, 2, -1)
    values -= values.mean(axis=3, keepdims=True)
    return np.asarray(np.vecdot(values, values) / (values.shape[3] - 1), np.float32)
