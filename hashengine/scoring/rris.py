"""RRIS (Liu, Zhai, Zhang, Tan, Gu and Yang): the signs of a tiny picture's DCT are the signature.

Pictures rebuilt from two signatures are compared by SSIM's structure term. 1 is best.
"""

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.fft import dctn, idctn

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, stored_like

_STEP = 16  # the paper's 1/256 of the area. Averaging first would hide the damage to be measured.
_WINDOW = (11, 11)
_WINDOW_SIGMA = 1.5
_STABILISER = 0.03**2 / 2  # SSIM's C3; rebuilt pictures have unit power
_ROUNDING_NOISE = 1e-6


def dct_signs(pixels: Pixels) -> NDArray[np.bool_]:
    """True where a coefficient is positive or zero, so that each takes one bit."""
    top, left = (min(_STEP, side) // 2 for side in pixels.shape[:2])
    small = grey(np.ascontiguousarray(pixels[top::_STEP, left::_STEP]))
    return np.asarray(dctn(small.astype(np.float64), norm="ortho") > -_ROUNDING_NOISE)


def _local_mean(plane: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(cv2.GaussianBlur(plane, _WINDOW, _WINDOW_SIGMA), np.float64)


def structure_similarity(reference: NDArray[np.bool_], test: NDArray[np.bool_]) -> float:
    """The mean structure term of the pictures that two arrays of signs rebuild."""
    if np.array_equal(reference, test):
        return 1.0
    x, y = (idctn(np.where(signs, 1.0, -1.0), norm="ortho") for signs in (reference, test))
    mean_x, mean_y = _local_mean(x), _local_mean(y)
    covariance = _local_mean(x * y) - mean_x * mean_y
    variances = (_local_mean(x * x) - mean_x**2) * (_local_mean(y * y) - mean_y**2)
    return float(np.mean((covariance + _STABILISER) / (np.sqrt(np.abs(variances)) + _STABILISER)))


def _sign(pixels: Pixels) -> bytes:
    return np.packbits(dct_signs(pixels)).tobytes()


def _score(signature: bytes, pixels: Pixels) -> float:
    signs = dct_signs(pixels)
    stored = np.unpackbits(stored_like(signature, np.packbits(signs)), count=signs.size)
    return structure_similarity(stored.reshape(signs.shape) > 0, signs)


def method() -> Method:
    return Method(name="rris", higher_is_better=True, sign=_sign, from_signature=_score)
