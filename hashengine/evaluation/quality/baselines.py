"""PSNR and SSIM on luma, the yardsticks of every quality evaluation."""

import math

import cv2
import numpy as np

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method

MAX_PSNR = 100.0  # in place of infinity
_SSIM_WINDOW = 11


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


BASELINES = {
    "psnr": Method(name="psnr", higher_is_better=True, from_pixels=psnr),
    "ssim": Method(name="ssim", higher_is_better=True, from_pixels=ssim),
}
