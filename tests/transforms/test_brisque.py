import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from scipy.special import gamma

from hashengine.transforms.bicubic import bicubic_matrix
from hashengine.transforms.brisque import patch_features
from tests.support import photo

SHAPES = np.arange(0.2, 10.001, 0.001)
RATIOS = gamma(2 / SHAPES) ** 2 / gamma(1 / SHAPES) / gamma(3 / SHAPES)


def plain_features(luma, patch):
    mean, square = (gaussian_filter(x, 7 / 6, radius=3) for x in (luma, luma**2))
    z = (luma - mean) / (np.sqrt(np.abs(square - mean**2)) + 1)
    power = np.mean(z[patch] ** 2)
    features = [SHAPES[np.abs(1 / RATIOS - power / np.abs(z[patch]).mean() ** 2).argmin()], power]
    for shift in ((0, 1), (1, 0), (1, 1), (-1, 1)):
        p = (z * np.roll(z, shift, (0, 1)))[patch]
        left, right = np.sqrt(np.mean(p[p < 0] ** 2)), np.sqrt(np.mean(p[p > 0] ** 2))
        g = left / right
        ratio = np.abs(p).mean() ** 2 / np.mean(p**2) * (g**3 + 1) * (g + 1) / (g**2 + 1) ** 2
        best = np.abs(RATIOS - ratio).argmin()
        features += [SHAPES[best], (right - left) * np.sqrt(RATIOS[best]), left**2, right**2]
    return features


def test_a_patch_has_the_features_of_the_plain_definition():
    luma = np.asarray(photo("chelsea").convert("L"))[:128, :160]
    half = bicubic_matrix(128, 64) @ luma @ bicubic_matrix(160, 80).T
    expected = plain_features(luma.astype(float), np.s_[16:112, 32:128])
    expected += plain_features(half, np.s_[8:56, 16:64])
    features = patch_features(luma, 96).reshape(3, 5, 36)
    assert features[1, 2] == pytest.approx(expected, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_flat_picture_smaller_than_a_patch_has_one_finite_row(level):
    features = patch_features(np.full((16, 32), level, np.uint8), 96)
    assert features.shape == (1, 36)
    assert np.isfinite(features).all()
    assert features[0, 1] == 0
