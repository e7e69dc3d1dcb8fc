from functools import partial
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from hashengine import quality, signature
from hashengine.scoring.distortion import aligned_distortion, view_size, with_lost_resolution
from hashengine.scoring.distortion_scale import Scale, fit_scale
from hashengine.scoring.distortion_signature import (
    make_signature,
    signature_distortion,
    signature_size,
)
from hashengine.scoring.method import SignatureMismatch
from tests.scoring.damage import blurred, compressed, noisy
from tests.support import photo

QUALITIES = (95, 90, 75, 50, 30, 10)
LADDERS = {
    "jpeg": (compressed, QUALITIES),
    "webp": (partial(compressed, kind="WEBP", method=2), QUALITIES),
    "avif": (partial(compressed, kind="AVIF", speed=9), QUALITIES),
    "blur": (blurred, (0.5, 1, 2, 4, 8, 16)),
    "noise": (noisy, (2, 5, 10, 20, 40, 80)),
}


def from_signature(reference, test, valid=None):
    return signature_distortion(make_signature(reference), test, valid)


both_bases = pytest.mark.parametrize("score", [aligned_distortion, from_signature])


def rises(scores):
    return all(0 < low < high < 100 for low, high in pairwise(scores))


@pytest.mark.parametrize("name", ["coffee", "camera", "flower"])
@pytest.mark.parametrize("ladder", LADDERS)
def test_it_rises_with_damage_and_the_signature_follows(name, ladder):
    damage, levels = LADDERS[ladder]
    reference = np.asarray(image := photo(name))
    copies = [np.asarray(damage(image, level)) for level in levels]
    scores = [aligned_distortion(reference, copy) for copy in copies]
    estimates = [from_signature(reference, copy) for copy in copies]
    assert rises(scores)
    assert rises(estimates)
    assert estimates == pytest.approx(scores, abs=6)


def test_the_scale_means_what_the_manual_says():
    image = photo("astronaut")
    scores = [quality(compressed(image, level), image).score for level in (95, 30, 5)]
    assert scores[0] < 10
    assert 20 < scores[1] < 40
    assert scores[2] > 60


@both_bases
@given(rows=st.integers(1, 24), columns=st.integers(1, 24), share=st.floats(0, 1))
def test_any_size_and_mask_gives_a_score_in_range(score, rows, columns, share):
    rng = np.random.default_rng(rows * columns)
    reference, test = rng.integers(0, 256, (2, rows, columns, 3), np.uint8)
    assert score(reference, reference.copy()) == 0
    assert 0 < score(reference, test) <= 100
    assert 0 <= score(reference, test, rng.random((rows, columns)) < share) <= 100


@both_bases
def test_only_the_valid_area_counts(score):
    reference = np.asarray(photo())
    valid = np.zeros(reference.shape[:2], bool)
    valid[51:283, 97:411] = True
    damaged = np.asarray(compressed(photo(), 15))
    assert score(reference, reference * valid[..., None], valid) == 0
    whole = score(reference, damaged)
    assert score(reference, damaged * valid[..., None], valid) == pytest.approx(whole, abs=10)
    assert score(reference, reference, np.zeros_like(valid)) == 100


@both_bases
def test_colour_and_tone_count_though_the_edges_stay(score):
    image = photo()
    reference = np.asarray(image)
    grey = image.convert("L").convert("RGB")
    assert rises([score(reference, np.asarray(Image.blend(image, grey, s))) for s in (0.1, 0.5, 1)])
    assert score(reference, np.asarray(grey)) > 30
    assert score(np.asarray(grey), np.asarray(ImageOps.invert(grey))) > 60


def test_lost_resolution_counts_above_and_below_the_view():
    large = photo().resize((2400, 1600), Image.Resampling.LANCZOS)
    stored = signature(large)
    copies = [large.resize((width, width * 2 // 3)) for width in (1800, 1200, 600, 300, 150)]
    scores = [quality(copy, large).score for copy in copies]
    assert rises(scores)
    assert [quality(c, signature=stored).score for c in copies] == pytest.approx(scores, abs=3)


def test_resolution_is_charged_once_and_only_when_lost():
    assert with_lost_resolution(7, (640, 480), (320, 240)) == 7
    assert with_lost_resolution(0, (4000, 3000), (4000, 3000)) == 0
    assert with_lost_resolution(0, (4000, 3000), (8000, 6000), (500, 375)) == 0
    halved = with_lost_resolution(0, (4000, 3000), (2000, 1500))
    small = with_lost_resolution(0, (4000, 3000), (600, 450))
    assert 0 < halved < small < with_lost_resolution(0, (4000, 3000), (600, 450), (500, 375))


@pytest.mark.parametrize(
    ("size", "view"),
    [
        ((1, 1), (1, 1)),
        ((768, 512), (768, 512)),
        ((4000, 3000), (1024, 768)),
        ((16000, 2000), (2048, 256)),
    ],
)
def test_view_size(size, view):
    assert view_size(*size) == view


def test_the_stored_signature_is_small_and_checks_its_grid():
    pixels = np.asarray(photo())
    stored = make_signature(pixels)
    assert len(stored) <= 1400
    assert signature_size(stored) == photo().size
    for bad in (b"", stored[:-1], b"\2" + stored[1:]):
        with pytest.raises(SignatureMismatch):
            signature_size(bad)
    with pytest.raises(SignatureMismatch):
        signature_distortion(stored, pixels[1:])


def test_fitting_recovers_a_known_scale():
    truth = Scale(np.array([2.0, 1.0, 0.5, 0.04]), 0.8)
    losses = np.random.default_rng(0).random((60, 4)) * (0.3, 0.3, 0.5, 10)
    fitted = fit_scale(losses, truth(losses))
    assert [*fitted.weights, fitted.exponent] == pytest.approx([*truth.weights, 0.8], rel=1e-3)
