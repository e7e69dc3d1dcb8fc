import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hashengine.transforms.ccwt import ccwt_bands
from hashengine.transforms.ccwt_matrices import banded_matrix
from hashengine.transforms.sobel import max_gradient
from tests.hashes import plain_ccwt_cs as plain
from tests.kernels.support import lengths, noise

ROW, COLUMN, CHANNEL = np.indices((64, 64, 3))
VECTOR = ((7 * ROW + 13 * COLUMN + ROW * COLUMN + 50 * CHANNEL) % 256).astype(np.uint8)
VECTOR_LOW = 174.7038
VECTOR_COLOUR = (659.3112, 702.5229, 185.6314, 837.8559)


def test_the_plain_transform_gives_the_test_vector():
    low, colour = plain.bands(VECTOR)
    directions = plain.decompose(VECTOR[..., 0])[1][:, 0, 3, 5]
    assert low[3, 5] == pytest.approx(VECTOR_LOW, abs=1e-4)
    assert colour[:, 3, 5] == pytest.approx(VECTOR_COLOUR, abs=1e-4)
    assert directions == pytest.approx(
        (98.1462, 110.5056, 83.1602, -15.2741, -1.2332, 5.6682, 9.3474, -17.6719), abs=1e-4
    )


def test_the_tuned_transform_gives_the_test_vector():
    low, colour = ccwt_bands(VECTOR, side=64, sigma=0)
    assert low[3, 5] == pytest.approx(VECTOR_LOW, rel=1e-5)
    assert colour[:, 3, 5] == pytest.approx(VECTOR_COLOUR, rel=5e-4)  # its taps have 16 bits


@given(st.integers(1, 256), st.integers(1, 256), st.sampled_from([0.0, 1.0]))
def test_tuned_bands_equal_plain_ones_at_any_size(rows, columns, sigma):
    pixels = noise(rows, columns, 3)
    low, colour = ccwt_bands(pixels, side=64, sigma=sigma)
    plain_low, plain_colour = plain.bands(plain.preprocess(pixels, 64, sigma))
    np.testing.assert_allclose(low, plain_low, atol=0.04)
    np.testing.assert_allclose(colour, plain_colour, atol=0.5)


def test_a_constant_colour_has_only_a_low_band():
    low, colour = ccwt_bands(np.full((90, 70, 3), (50, 100, 150), np.uint8), side=64, sigma=1)
    np.testing.assert_allclose(low, 133.3331, atol=1e-3)
    assert colour.max() < 0.01


def test_a_shift_by_four_pixels_shifts_the_bands_by_one():
    colour = ccwt_bands(VECTOR, side=64, sigma=0)[1]
    shifted = ccwt_bands(np.roll(VECTOR, (4, -8), (0, 1)), side=64, sigma=0)[1]
    np.testing.assert_allclose(shifted, np.roll(colour, (1, -2), (1, 2)), atol=0.01)


@pytest.mark.parametrize("sigma", [0.0, 1.0])
def test_no_picture_can_overflow_the_integers(sigma):
    for length in (*range(1, 70), 169, 255, 511, 512, 513, 2048):
        taps = banded_matrix(length, 512, sigma, 3).taps.astype(int)
        gains = np.array([side.clip(0).sum(axis=(2, 4)) for side in (taps, -taps)])
        first_pass = 255 * gains.max() / 256
        assert first_pass < 2**15 - 1
        assert first_pass * gains.sum(axis=0).max() < 2**31


@given(lengths, lengths)
def test_sobel_equals_the_papers_eight_templates(rows, columns):
    bands = noise(2, rows, columns).astype(np.float32)
    assert np.array_equal(max_gradient(bands), [plain.max_gradient(band) for band in bands])
