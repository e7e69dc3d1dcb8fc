from collections import Counter
from random import Random

import numpy as np
import pytest
from PIL import Image

from hashengine.evaluation.common.attacks import ATTACKS, attack
from hashengine.evaluation.copies.edits import EDITS
from tests.support import photo

NUMBER = {chosen.name: number for number, chosen in enumerate(ATTACKS)}
GREY = np.full((200, 300, 3), 100, np.uint8)


def attacked(name, pixels=GREY, seed=0):
    return attack(pixels, NUMBER[name], seed)


def test_there_are_the_papers_74():
    counts = Counter(chosen.operation.name for chosen in ATTACKS)
    assert list(counts.values()) == [4, 4, 4, 10, 10, 8, 10, 6, 8, 10]
    assert len(NUMBER) == 74


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("brightness_-20", [0, 80, 180]),
        ("contrast_20", [0, 100, 225]),
        ("contrast_-10", [10, 100, 190]),
        ("gamma_0.75", [0, 126, 213]),
        ("watermark_10", [3, 103, 203]),
        ("watermark_100", [25, 125, 225]),
    ],
)
def test_tone_attacks(name, levels):
    steps = np.repeat(np.uint8([[[0], [100], [200]]]), 3, axis=2)
    assert attacked(name, steps)[0, :, 1].tolist() == levels


def test_speckle_is_uniform_with_its_variance():
    factors = attacked("speckle_0.01") / 100
    assert factors.var() == pytest.approx(0.01, rel=0.02)
    assert (factors.min(), factors.max()) == (0.83, 1.17)


def test_salt_and_pepper_hit_single_channels_at_their_density():
    noisy = attacked("salt-and-pepper_0.01")
    assert [(noisy == 0).mean(), (noisy == 255).mean()] == pytest.approx([0.005] * 2, rel=0.1)
    assert (noisy != 100).any(axis=2).mean() == pytest.approx(0.03, rel=0.1)


def test_noise_follows_the_seed():
    assert np.array_equal(attacked("speckle_0.005"), attacked("speckle_0.005"))
    assert not np.array_equal(attacked("speckle_0.005"), attacked("speckle_0.005", seed=1))


def test_the_gaussian_is_three_by_three():
    dot = np.zeros((5, 5, 3), np.uint8)
    dot[2, 2] = 255
    assert attacked("gaussian_1", dot)[2, :, 0].tolist() == [0, 32, 52, 32, 0]


def test_halving_samples_between_pixels_without_antialiasing():
    ramp = np.broadcast_to(np.arange(0, 200, 2, dtype=np.uint8)[:, None], (10, 100, 3)).copy()
    assert attacked("scaling_0.5", ramp)[0, :, 0].tolist() == list(range(1, 200, 4))
    assert attacked("scaling_0.9", np.zeros((512, 384, 3), np.uint8)).shape == (460, 345, 3)


def test_rotation_is_anticlockwise_and_zooms_past_the_corners():
    image = photo()
    zoom = (600 * np.sin(np.radians(5)) + 400 * np.cos(np.radians(5))) / 400
    x, y = 300 / zoom, 200 / zoom
    turned = image.rotate(5, Image.Resampling.BICUBIC)
    expected = turned.resize(image.size, box=(300 - x, 200 - y, 300 + x, 200 + y))
    difference = attacked("rotation_5", np.asarray(image)) - np.asarray(expected, float)
    assert np.abs(difference).mean() < 2  # resampling twice leaves Pillow's a little softer
    assert np.array_equal(attacked("rotation_-5"), GREY)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 2)])
def test_attacks_and_edits_take_any_shape(shape):
    pixels = np.full((*shape, 3), 9, np.uint8)
    results = [attack(pixels, number, 0) for number in range(len(ATTACKS))]
    results += [np.asarray(edit(Image.fromarray(pixels), Random(0))) for edit in EDITS.values()]
    assert {(result.shape[2], result.dtype.name, result.size > 0) for result in results} == {
        (3, "uint8", True)
    }


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_changes_a_copy_repeatably(name):
    image = photo().reduce(2)
    edited = EDITS[name](image, Random(1))
    assert image == photo().reduce(2)
    assert edited.tobytes() != image.tobytes()
    assert edited.tobytes() == EDITS[name](image, Random(1)).tobytes()
