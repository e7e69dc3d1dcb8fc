import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from hashengine.fingerprints.descriptors import Keypoints, describe
from hashengine.matching.alignment.proposals import consistency, two_nearest
from tests.kernels import plain_keypoints as plain
from tests.kernels.support import lengths, noise, picture


def unscaled(luma, count):
    return describe(luma, side=math.sqrt(luma.size), count=count)


@given(lengths, lengths, st.sampled_from([1, 17, 60]))
@example(277, 185, 168)
@example(150, 150, 17)
@example(2048, 13, 60)
def test_keypoints_and_descriptors_equal_the_plain_ones(width, height, count):
    luma = picture(width, height, "china", "L")
    points, descriptors = unscaled(luma, count)
    expected = list(plain.describe(luma, count))
    if len(points) != len(expected):
        # Single precision decides a near tie by the last bit of the system's `expf`.
        sure, possible = (len(list(plain.all_blobs(luma, margin))) for margin in (1e-3, -1e-3))
        assert sure <= len(points) <= possible and len(points) < count
        return
    if expected:
        position, size, angle, histograms = map(np.array, zip(*expected, strict=True))
        np.testing.assert_allclose(points.position, position, atol=5e-4)
        np.testing.assert_allclose(points.size, size, rtol=5e-3)
        # A gradient on the edge of a bin may fall either way.
        same = np.abs(np.exp(1j * points.angle) - np.exp(1j * angle)) < 2e-3
        assert (~same).sum() <= math.ceil(len(same) / 20)
        np.testing.assert_allclose(descriptors[same], histograms[same], atol=0.01)


@pytest.mark.parametrize("period", [6, 8, 11])
def test_a_pattern_full_of_equal_peaks_gives_no_more_than_was_asked_for(period):
    y, x = np.indices((200, 200)) // period
    points, descriptors = unscaled(((x + y) % 2 * 255).astype(np.uint8), 50)
    assert len(points) == 50
    assert np.isfinite(descriptors).all()


@given(lengths, lengths)
def test_the_two_nearest_codes(ours, theirs):
    ours, theirs = (noise(count, 8).view(np.uint64).ravel() for count in (ours, theirs))
    distances = np.bitwise_count(ours[:, None] ^ theirs)
    nearest, closest, runner_up = two_nearest(ours, theirs)
    ranked = np.sort(np.pad(distances, [(0, 0), (0, 1)], constant_values=64))
    assert np.array_equal(nearest, distances.argmin(axis=1))
    assert np.array_equal([closest, runner_up], ranked[:, :2].T)


@pytest.mark.parametrize("shape", [(48,), (5, 16), (3, 21)])
def test_consistency_equals_its_formula(shape):
    random = np.random.default_rng(shape)
    position = random.random(shape) + 1j * random.random(shape)
    here = Keypoints(position, np.ones(shape), np.zeros(shape))
    moved = position * 0.8j + random.normal(0, 0.08, shape)
    there = Keypoints(moved, random.uniform(0.5, 1.2, shape), random.normal(np.pi / 2, 0.3, shape))
    move = (there.size * np.exp(1j * there.angle))[..., None]
    expected = (position[..., None, :] - position[..., None]) * move
    fits = np.abs(moved[..., None, :] - moved[..., None] - expected) < 0.01 + 0.4 * np.abs(expected)
    fits &= np.abs(move.swapaxes(-1, -2) / move - 1.08) < 0.55
    assert 0.1 < fits.mean() < 0.9
    assert np.array_equal(consistency(here, there), fits)
