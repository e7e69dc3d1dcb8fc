from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hashengine.imaging.resample import resize, size_of
from hashengine.matching.alignment.overlay import Overlay
from hashengine.matching.alignment.texture import band_of, block_products
from hashengine.matching.edits import changes, tone
from tests.kernels import plain_changes as plain
from tests.kernels.plain_keypoints import blur
from tests.kernels.support import lengths, noise, picture


@given(lengths, lengths)
def test_the_band_is_a_difference_of_gaussians(width, height):
    luma = noise(height, width)
    fine = blur(luma.astype(float), 0.75)
    np.testing.assert_allclose(band_of(luma), fine - blur(fine, 2.0), atol=1e-3)


@given(lengths, lengths, st.sampled_from([1, 6, 16]))
def test_blocks_cover_every_pixel_once(width, height, per_side):
    first, second = noise(2, height, width).astype(np.float32)
    means = block_products(first, second, per_side)
    rows, columns = (
        list(pairwise(np.arange(count + 1) * side // count))
        for count, side in zip(means.shape, first.shape, strict=True)
    )
    expected = [[(first * second)[slice(*y), slice(*x)].mean() for x in columns] for y in rows]
    np.testing.assert_allclose(means, expected, rtol=1e-5)


@given(lengths, lengths)
def test_cells_hold_the_extremes_of_their_pixels(width, height):
    first, second = noise(2, height, width).astype(np.float32) - 200
    assert np.array_equal(changes._worst(first), plain.cell_maxima(first))
    assert np.array_equal(changes._worst(first, second), plain.cell_maxima(np.abs(first - second)))
    assert np.array_equal(changes._contrast(first), plain.contrast(first))


@given(lengths, lengths, st.sampled_from([0, 3, 40]), st.sampled_from([0, 0.3, 1]))
@example(700, 600, 3, 0.1)
def test_the_excess_of_cells_equals_the_plain_one(width, height, disturbance, hidden):
    ours = picture(width, height, mode="L").astype(np.float32)
    theirs = ours + noise(height, width) * np.float32(disturbance / 255)
    theirs[height // 2 :, width * 9 // 10 :] = 255
    worst, contrasts = changes._worst(ours, theirs), tuple(map(changes._contrast, (ours, theirs)))
    valid = np.ones(worst.shape, bool)
    valid[: round(hidden * len(valid))] = False
    inside = valid & np.vstack([valid[:1], valid[:-1]])
    tolerance = changes._LUMA[0]
    excess, typical = changes._excess(worst, contrasts, valid if hidden else None, tolerance, 1)
    expected, overall = plain.excess(worst, *contrasts, inside, tolerance)
    assert typical == overall
    np.testing.assert_allclose(excess, expected, rtol=1e-5)


@given(lengths, lengths, st.booleans())
@example(320, 240, True)
def test_the_fit_of_tone_equals_the_plain_one(width, height, masked):
    ours = picture(width, height)
    theirs = (ours * np.array([0.9, 0.8, 0.7]) + noise(height, width, 3) / 16).astype(np.uint8)
    theirs[: height // 4, : width // 4] = 255
    valid = np.ones((height, width), bool)
    valid[:, width - masked * (width // 4) :] = False
    fitted = tone.fit_tone(Overlay(ours, theirs, valid, np.eye(3)))
    size = size_of(fitted.shift)
    inside = resize(valid * np.uint8(255), size) > 250
    cells = (tone._cells(pixels, size) for pixels in (ours, theirs))
    shift, *figures = plain.fit_tone(*cells, inside | (not inside.any()))
    np.testing.assert_allclose(fitted.shift.reshape(-1, 3), shift, atol=0.1)
    measured = [fitted.luma, fitted.chroma, fitted.luma_scatter, fitted.chroma_scatter]
    assert measured == pytest.approx(figures, abs=0.02)
