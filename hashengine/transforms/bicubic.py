"""Bicubic resampling weights, as MATLAB's `imresize` defines them."""

import numpy as np
from numpy.typing import NDArray

_KERNEL_RADIUS = 2


def bicubic_taps(length: int, new_length: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """The inputs that each output reads, and their weights, both shaped (new_length, taps).

    The kernel widens when shrinking, against aliasing. Borders mirror.
    """
    step = length / new_length
    width = max(step, 1.0)
    centres = (np.arange(new_length)[:, None] + 0.5) * step - 0.5
    first = np.floor(centres - _KERNEL_RADIUS * width).astype(np.intp) + 1
    inputs = first + np.arange(int(np.ceil(2 * _KERNEL_RADIUS * width)))
    t = np.minimum(np.abs(centres - inputs) / width, _KERNEL_RADIUS)
    weights = np.where(t <= 1, (1.5 * t - 2.5) * t * t + 1, ((2.5 - 0.5 * t) * t - 4) * t + 2)
    inputs %= 2 * length
    return np.minimum(inputs, 2 * length - 1 - inputs), weights / weights.sum(1, keepdims=True)


def bicubic_matrix(length: int, new_length: int) -> NDArray[np.float64]:
    """The same resampling as a matrix shaped (new_length, length)."""
    inputs, weights = bicubic_taps(length, new_length)
    matrix = np.zeros((new_length, length))
    np.add.at(matrix, (np.arange(new_length)[:, None], inputs), weights)
    return matrix
