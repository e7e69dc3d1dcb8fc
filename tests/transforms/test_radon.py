import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.transform import radon as skimage_radon

from hashengine.transforms import radon as module
from hashengine.transforms.radon import radon
from tests.support import photo

ANGLES = np.arange(16) * 180 / 16


def plain_radon(plane, degrees):
    rows, columns = plane.shape
    i, j = np.indices(plane.shape)
    x, y = j - (columns - 1) // 2, (rows - 1) // 2 - i
    radius = math.ceil(math.hypot(x.max(), y.min())) + 1
    projections = np.zeros((len(degrees), 2 * radius + 1))
    for projection, angle in zip(projections, np.radians(degrees), strict=True):
        for dx, dy in ((-0.25, -0.25), (-0.25, 0.25), (0.25, -0.25), (0.25, 0.25)):
            lower, share = np.divmod((x + dx) * np.cos(angle) + (y + dy) * np.sin(angle), 1)
            np.add.at(projection, lower.astype(int) + radius, plane * (1 - share) / 4)
            np.add.at(projection, lower.astype(int) + radius + 1, plane * share / 4)
    return projections


@pytest.mark.parametrize(
    ("shape", "bins"), [((100, 100), 145), ((256, 256), 367), ((512, 512), 729), ((384, 512), 643)]
)
def test_it_has_as_many_bins_as_matlab(shape, bins):
    assert radon(np.zeros(shape), [0]).shape == (1, bins)


def test_one_pixel_spreads_over_three_bins():
    assert radon(np.ones((1, 1)), [0])[0] == pytest.approx([1 / 8, 3 / 4, 1 / 8])


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0, 360))
def test_a_projection_keeps_the_sum_and_follows_the_definition(rows, columns, angle):
    plane = np.random.default_rng(rows).random((rows, columns))
    projection = radon(plane, [angle])
    assert projection.sum() == pytest.approx(plane.sum())
    assert projection == pytest.approx(plain_radon(plane, [angle]), abs=0.05)


def test_a_photo_in_several_strips_matches_the_plain_transform(monkeypatch):
    monkeypatch.setattr(module, "_PIXELS_PER_PASS", 5000)
    plane = np.asarray(photo().convert("L").resize((200, 134)))
    expected = plain_radon(plane.astype(float), ANGLES)
    assert np.abs(radon(plane, ANGLES) - expected).max() < 1e-3 * expected.max()


def test_it_agrees_with_scikit_image():
    y, x = np.mgrid[-50:51, -50:51]
    blob = np.exp(-((x - 12) ** 2) / 60 - (y + 20) ** 2 / 25)
    blob[np.hypot(x, y) > 50] = 0
    ours = radon(blob, ANGLES)
    middle = ours.shape[1] // 2
    theirs = skimage_radon(blob, ANGLES).T
    assert np.abs(ours[:, middle - 50 : middle + 51] - theirs).max() < 0.01 * theirs.max()
