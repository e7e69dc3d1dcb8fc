"""The oracle is the inverse transform, written plainly from the definition of the tree."""

import numpy as np
import pytest
import pywt

from hashengine.transforms.contourlet import contourlet, expand, pyramid_level

LADDER = np.array([0.0144, 0.0272, 0.0526, 0.0972, 0.1930, 0.6300])
LADDER = np.r_[LADDER, -LADDER[::-1]]


def shear(x, across=0, down=0):
    i, j = np.indices(x.shape)
    return x[(i + down * j) % x.shape[0], (j + across * i) % x.shape[1]]


def ladder(p, offset, twisted):
    rows, columns = p.shape
    i, j = np.indices(p.shape)
    total = np.zeros(p.shape)
    for k, m in np.ndindex(12, 12):
        crossings, row = np.divmod(i + offset - k, rows)
        column = j + offset - m + twisted * crossings * (columns // 2)
        total += LADDER[k] * LADDER[m] * p[row, column % columns]
    return total


def merge(y0, y1, slope, *, by_rows, twisted=False):
    p1 = -(y1 + ladder(y0, 6, twisted)) / np.sqrt(2)
    p0 = np.sqrt(2) * y0 + ladder(p1, 5, twisted)
    if not by_rows:
        p0, p1 = p0.T, p1.T
    z = np.empty((2 * p0.shape[0], p0.shape[1]))
    z[::2] = shear(p0, -slope)
    z[1::2] = np.roll(shear(p1, -slope), slope > 0, axis=1)
    return z if by_rows else z.T


def detail_from(bands):
    slopes = (-3, -3, -1, -1, 1, 1, 3, 3)
    bands = [shear(b, across=-s) for b, s in zip(bands[:8], slopes, strict=True)] + [
        shear(b, down=-s) for b, s in zip(bands[:7:-1], slopes, strict=True)
    ]
    for count in (8, 4):
        bands = [
            merge(bands[2 * k + 1], bands[2 * k], (-1) ** k, by_rows=k < count // 2)
            for k in range(count)
        ]
    fans = [shear(merge(bands[k + 1], bands[k], 1, by_rows=False), across=1) for k in (0, 2)]
    return shear(merge(*fans, 1, by_rows=True, twisted=True), down=1)


def energies(bands):
    return np.array([np.square(band, dtype=float).sum() for band in bands])


@pytest.mark.parametrize("shape", [(32, 32), (64, 96), (128, 32)])
def test_reconstruction_is_perfect(shape):
    plane = np.random.default_rng(1).standard_normal(shape)
    rebuilt, scales = contourlet(plane, 3)
    for bands in reversed(scales):
        rebuilt = expand(rebuilt) + detail_from(bands)
    assert np.abs(rebuilt - plane).max() < 1e-11


def test_the_pyramid_is_the_9_7_wavelets_low_band():
    plane = np.random.default_rng(2).random((32, 48))
    expected = pywt.dwt2(plane, "bior4.4", mode="periodization")[0]
    assert pyramid_level(plane)[0] == pytest.approx(expected, abs=1e-9)


def test_a_constant_has_no_detail_and_bands_are_critically_sampled():
    low, scales = contourlet(np.full((64, 96), 100.0), 3)
    assert low == pytest.approx(800)
    assert max(np.abs(band).max() for bands in scales for band in bands) < 1e-9
    assert [band.shape for band in scales[0]] == [(8, 48)] * 8 + [(32, 12)] * 8


def test_each_direction_has_its_own_band():
    i, j = np.indices((256, 256), np.float32)
    slants = range(-84, 85, 24)
    waves = [(t, 96) for t in slants] + [(96, t) for t in reversed(slants)]
    for band, (u, v) in enumerate(waves):
        shares = energies(contourlet(np.cos(2 * np.pi * (u * i + v * j) / 256), 1)[1][0])
        assert shares[band] / shares.sum() > (0.6 if band in (0, 7) else 0.95)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_known_energies(dtype):
    i, j = np.indices((64, 64))
    finest = contourlet(((7 * i + 13 * j + i * j) % 256).astype(dtype), 3)[1][0]
    expected = [13.6977, 13.7570, 13.3525, 14.4871, 13.9428]
    assert np.log(energies(finest))[[0, 1, 7, 8, 15]] == pytest.approx(expected, abs=1e-4)


def test_an_unfit_size_says_what_to_do():
    with pytest.raises(ValueError, match="multiples of 32"):
        contourlet(np.zeros((40, 64)), 3)
