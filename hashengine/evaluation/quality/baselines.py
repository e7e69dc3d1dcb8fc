"""The yardsticks of a quality evaluation: PSNR, SSIM and GMSD on luma, and SSIMULACRA 2."""

import io
import math
from collections.abc import Collection
from importlib.util import find_spec
from types import ModuleType

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.errors import import_extra
from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method

MAX_PSNR = 100.0  # in place of infinity
_SSIM_WINDOW = 11
_GMSD_CONSTANT = 170.0  # in squared grey levels
_SSIMULACRA_MIN_SIDE = 8


def psnr(reference: Pixels, test: Pixels) -> float:
    luma = grey(reference)
    error = cv2.norm(luma, grey(test), cv2.NORM_L2SQR) / luma.size
    return min(MAX_PSNR, 10 * math.log10(255**2 / error)) if error else MAX_PSNR


def ssim(reference: Pixels, test: Pixels) -> float:
    """With the settings of Wang et al. (2004), and no reduction first."""
    from skimage.metrics import structural_similarity

    padding = [(0, max(0, _SSIM_WINDOW - side)) for side in reference.shape[:2]]
    pair = (np.pad(grey(p), padding, "symmetric").astype(np.float32) for p in (reference, test))
    options = {"gaussian_weights": True, "sigma": 1.5, "use_sample_covariance": False}
    return float(structural_similarity(*pair, data_range=255, **options))


def _prewitt_magnitude(pixels: Pixels) -> NDArray[np.float32]:
    luma = grey(pixels).astype(np.float32)
    half = cv2.blur(luma, (2, 2), anchor=(0, 0), borderType=cv2.BORDER_CONSTANT)[::2, ::2]
    slope, mean = np.array([1.0, 0, -1]), np.full(3, 1 / 3)
    across, down = (
        cv2.sepFilter2D(half, -1, along_x, along_y, borderType=cv2.BORDER_CONSTANT)
        for along_x, along_y in ((slope, mean), (mean, slope))
    )
    return np.asarray(np.hypot(across, down), np.float32)


def gmsd(reference: Pixels, test: Pixels) -> float:
    """Gradient magnitude similarity deviation (Xue, Zhang, Mou and Bovik, 2014). 0 is best."""
    a, b = _prewitt_magnitude(reference), _prewitt_magnitude(test)
    return float(np.std((a - b) ** 2 / (a * a + b * b + _GMSD_CONSTANT), dtype=np.float64))


def _ssimulacra_package() -> ModuleType:
    return import_extra("ssimulacra2", extra="ssimulacra2", purpose="the SSIMULACRA 2 baseline")


def ssimulacra2(reference: Pixels, test: Pixels) -> float:
    """By the Python package of that name, which reads only files. 100 is best."""
    padding = [(0, max(0, _SSIMULACRA_MIN_SIDE - side)) for side in reference.shape[:2]]
    files = io.BytesIO(), io.BytesIO()
    for pixels, file in zip((reference, test), files, strict=True):
        Image.fromarray(np.pad(pixels, [*padding, (0, 0)], "symmetric")).save(file, "BMP")
    return float(_ssimulacra_package().compute_ssimulacra2(*files))


BASELINES = {
    "psnr": Method(name="psnr", higher_is_better=True, from_pixels=psnr),
    "ssim": Method(name="ssim", higher_is_better=True, from_pixels=ssim),
    "gmsd": Method(name="gmsd", from_pixels=gmsd),
    "ssimulacra2": Method(name="ssimulacra2", higher_is_better=True, from_pixels=ssimulacra2),
}


def usable_baselines(asked_for: Collection[str]) -> list[Method]:
    """SSIMULACRA 2 is left out if it is not installed, and is an error then if asked for."""
    if "ssimulacra2" in asked_for:
        _ssimulacra_package()
    return [m for name, m in BASELINES.items() if name != "ssimulacra2" or find_spec(name)]
