import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage

from hashengine.imaging.colour import LUMA_AND_CHROMA, grey
from hashengine.imaging.resample import reduce, resize, size_of
from hashengine.scoring.distortion_losses import losses
from hashengine.scoring.distortion_maps import picture_maps, valid_maps
from tests.kernels.support import lengths, noise


def bilinear(samples, size):
    for axis, length in enumerate(size[::-1]):
        old = samples.shape[axis]
        places = ((np.arange(length) + 0.5) * old / length - 0.5).clip(0, old - 1)
        matrix = np.maximum(0, 1 - np.abs(places[:, None] - np.arange(old)))
        samples = np.moveaxis(np.tensordot(matrix, samples, (1, axis)), 0, axis)
    return samples


def plain_resize(samples, size):
    while min(ratios := np.divide(size_of(samples), size)) >= 3:
        samples = bilinear(samples, np.array(size_of(samples)) // 2)
    for remaining in range(round(math.log2(max(ratios))), -1, -1):
        samples = bilinear(samples, np.array(size) << remaining)
    return samples


@given(
    st.tuples(lengths, lengths),
    st.floats(1.1, 7),
    st.floats(0.8, 1.3),
    st.sampled_from([(), (3,), (4,)]),
)
@example((32, 15), 2, 1, (3,))
@example((1, 1), 1023, 1, ())
@example((3, 2), 191.7, 1, ())
def test_shrinking_equals_its_steps(size, factor, stretch, channels):
    pixels = noise(round(size[1] * factor * stretch), math.ceil(size[0] * factor), *channels)
    expected = plain_resize(pixels, size)
    np.testing.assert_allclose(resize(pixels, size), expected, atol=0.51)
    np.testing.assert_allclose(resize(pixels.astype(np.float32), size), expected, atol=0.01)


def test_a_strided_view_shrinks_like_its_copy():
    view = noise(90, 120, 3)[::-1, 10:100:2, 1]
    assert np.array_equal(resize(view, (20, 30)), resize(view.copy(), (20, 30)))


def halve(plane):
    rows, columns = (max(1, side // 2) for side in plane.shape)
    even = plane[: 2 * rows, : 2 * columns]
    return even.reshape(rows, len(even) // rows, columns, -1).mean(axis=(1, 3))


@given(lengths, lengths)
def test_the_maps_equal_their_definitions(width, height):
    pixels = noise(height, width, 3)
    luma, maps = grey(pixels).astype(float), picture_maps(pixels)
    slopes = (ndimage.sobel(halve(luma), axis, mode="mirror") / 4 for axis in (0, 1))
    np.testing.assert_allclose(maps.edges, np.hypot(*slopes), rtol=1e-6)
    assert np.array_equal(maps.texture, halve(np.abs(ndimage.laplace(luma, mode="mirror"))))


def plain_losses(ours, theirs):
    y, other = (colour @ (77, 150, 29) / 256 for colour in (ours[2], theirs[2]))
    slope = (np.mean((y - y.mean()) * other) + 25) / (y.var() + 25)
    edges, texture, colour = (values * (slope > -0.1) / np.clip(slope, 1, 2) for values in theirs)

    def compared(a, b):
        energy = a * a + b * b + 100
        return ((a - b) ** 2 / energy) ** 2, np.sqrt(energy)

    squares, weights = compared(ours[0], edges)
    false_edges = np.average(squares * (ours[0] < edges), weights=weights)
    fine_squares, fine_weights = compared(ours[1], texture)
    a, b = (rgb @ LUMA_AND_CHROMA[1:].T for rgb in (ours[2], colour))
    return [
        np.mean(squares * (ours[0] > edges)) ** 0.5,
        (false_edges**2 / (false_edges + 3e-4)) ** 0.25,
        np.average(fine_squares, weights=fine_weights) ** 0.5,
        np.mean(((a - b) ** 2).sum(1) / ((a * a + b * b).sum(1) + 1000)) ** 0.5,
        np.mean((y - other) ** 2) ** 0.5 / 255,
    ]


@given(lengths, lengths, st.booleans(), st.sampled_from([0, 1.5, 3]))
@example(300, 90, True, 1.5)
def test_the_losses_equal_their_definitions(width, height, masked, gain):
    first, second = noise(2, height, width, 3)
    first = first // 4 + np.linspace(0, 20, width, dtype=np.uint8)[:, None]
    ours, theirs = map(picture_maps, (first, (gain * first + second / 64).astype(np.uint8)))
    masks = valid_maps(np.indices((height, width))[1] >= masked * (width // 3))
    picked = (
        [plane[mask].astype(float) for plane, mask in zip(maps, masks, strict=True)]
        for maps in (ours, theirs)
    )
    measured = losses(ours, theirs, masks if masked else None)
    assert measured == pytest.approx(plain_losses(*picked), rel=1e-3, abs=1e-5)


@given(lengths, lengths, st.sampled_from([(), (3,)]), st.sampled_from([1, 2, 4, 8, 64]))
def test_means_of_squares_equal_those_of_pillow(width, height, channels, factor):
    pixels = noise(height, width + 3, *channels)
    expected = Image.fromarray(pixels[:, :width]).reduce(factor)
    assert np.array_equal(reduce(pixels, factor, width), expected)
