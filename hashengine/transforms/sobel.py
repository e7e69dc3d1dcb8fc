"""The eight-direction Sobel operator of the CCWT-CS paper, equations 20 to 28."""

import numpy as np
from numpy.typing import NDArray

from hashengine.kernels.library import run

_EIGHTH = ((0, 0, 0, 0, 0), (0, -2, -4, -2, 0), (-1, -4, 0, 4, 1), (0, 2, 4, 2, 0), (0, 0, 0, 0, 0))
_QUARTER = (
    (0, 0, 0, -1, 0),
    (0, -2, -4, 0, 1),
    (0, -4, 0, 4, 0),
    (-1, 0, 4, 2, 0),
    (0, 1, 0, 0, 0),
)
_HALF = ((0, -1, 0, 1, 0), (0, -2, 0, 2, 0), (0, -4, 0, 4, 0), (0, -2, 0, 2, 0), (0, -1, 0, 1, 0))


def _templates() -> NDArray[np.float32]:
    """For π/8, 2π/8 ... π: the three above, mirrored and transposed."""
    eighth, quarter, half = np.array([_EIGHTH, _QUARTER, _HALF], np.float32)
    rising = [eighth, quarter, eighth.T]
    return np.array([*rising, half, *(template[::-1] for template in rising[::-1]), half.T])


TEMPLATES = _templates()


def max_gradient(bands: NDArray[np.float32]) -> NDArray[np.float32]:
    """The strongest of the eight responses in each of a stack of bands. Borders repeat."""
    strongest = np.empty(bands.shape, np.float32)
    count, rows, columns = bands.shape
    run("max_gradient", bands, count, rows, columns, TEMPLATES, strongest)
    return strongest
