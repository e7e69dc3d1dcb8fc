"""The eight-direction Sobel operator of the CCWT-CS paper, equations 20 to 28."""

import cv2
import numpy as np
from numpy.typing import NDArray

_RADIUS = 2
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
    # OpenCV pays for each row, so the bands go side by side.
    margins = (0, 0, _RADIUS, _RADIUS)
    wide = np.hstack([cv2.copyMakeBorder(band, *margins, cv2.BORDER_REPLICATE) for band in bands])
    strongest, response = np.zeros_like(wide), np.empty_like(wide)
    for template in TEMPLATES:
        # Templates are odd, so correlation differs from convolution only in sign.
        cv2.filter2D(wide, -1, template, response, borderType=cv2.BORDER_REPLICATE)
        np.maximum(strongest, np.abs(response, out=response), out=strongest)
    apart = strongest.reshape(len(wide), len(bands), -1)[..., _RADIUS:-_RADIUS]
    return np.ascontiguousarray(apart.swapaxes(0, 1), np.float32)
