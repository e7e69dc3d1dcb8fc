from functools import partial
from itertools import pairwise
from pathlib import Path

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


def contrasted(pixels, factor):
    return pixels.mean() + (pixels - pixels.mean()) * factor


def saturated(pixels, factor):
    luma = pixels.mean(axis=2, keepdims=True)
    return luma + (pixels - luma) * factor


def spoiled(pixels, share, block):
    """A share of the squares of `block` pixels turns black or white."""
    rows, columns = pixels.shape[:2]
    draws = np.random.default_rng(0).random((2, rows // block + 1, columns // block + 1, 1))
    chance, shade = draws.repeat(block, 1).repeat(block, 2)[:, :rows, :columns]
    return np.where(chance < share, 255 * (shade < 0.5), pixels)


OTHER_DAMAGE = {
    "less contrast": (contrasted, (0.9, 0.7, 0.5, 0.2, 0)),
    "more contrast": (contrasted, (1.1, 1.3, 1.6, 2, 3)),
    "darker": (np.subtract, (3, 10, 30, 80)),
    "brighter": (np.add, (3, 10, 30, 80)),
    "gamma": (lambda pixels, power: 255 * (pixels / 255) ** power, (1.1, 1.4, 2, 3)),
    "more colour": (saturated, (1.1, 1.4, 2, 3)),
    "colour cast": (lambda pixels, step: pixels + np.array([step, 0, -step]), (2, 6, 20, 50)),
    "banding": (lambda pixels, step: np.rint(pixels / step) * step, (4, 12, 32, 85)),
    "impulses": (partial(spoiled, block=1), (0.002, 0.01, 0.05, 0.3)),
    "blocks": (partial(spoiled, block=16), (0.02, 0.06, 0.2, 0.5)),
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


def test_fitting_recovers_a_known_scale_from_studies_that_rate_differently():
    truth = Scale(np.array([4.0, 1.5, 1.0, 2.0, 3.0]), 0.8)
    losses, study = np.random.default_rng(0).random((120, 5)) * 0.4, np.arange(120) % 2
    losses[study == 0, 3] = 0  # only the second study has damage to colour
    ratings = np.where(study, 20 + 0.6 * Scale(truth.weights / 2, 1.5)(losses), truth(losses))
    fitted = fit_scale(losses, ratings, study)
    assert [*fitted.weights, fitted.exponent] == pytest.approx([*truth.weights, 0.8], rel=1e-2)


@both_bases
@pytest.mark.parametrize("name", ["coffee", "astronaut", "flower"])
@pytest.mark.parametrize("kind", OTHER_DAMAGE)
def test_it_rises_with_every_other_kind_of_damage(score, name, kind):
    damage, levels = OTHER_DAMAGE[kind]
    reference = np.asarray(photo(name))
    copies = (np.rint(damage(reference.astype(np.float32), level)) for level in levels)
    assert rises([score(reference, copy.clip(0, 255).astype(np.uint8)) for copy in copies])


def test_more_contrast_costs_less_than_as_much_less():
    reference = np.asarray(photo()) // 2 + np.uint8(64)
    more, less = (contrasted(reference, factor).astype(np.uint8) for factor in (1.5, 1 / 1.5))
    assert 0 < aligned_distortion(reference, more) < 0.7 * aligned_distortion(reference, less)


def test_what_the_first_release_wrote_is_still_scored():
    """Its model file, with the scores that it gave, and its signatures in a file and an index."""
    folder = Path(__file__).parent
    image = photo("chelsea").crop((100, 60, 292, 188))
    copy, stored = noisy(blurred(image, 1), 8), folder / "signatures/distortion.sig"
    model = folder / "models/distortion-four-losses.npz"
    assert quality(copy, image, model=model).score == pytest.approx(31.256, abs=0.05)
    assert quality(copy, signature=stored, model=model).score == pytest.approx(31.802, abs=0.05)
    assert quality(copy, signature=stored).score == pytest.approx(quality(copy, image).score, abs=2)
    assert signature(image).to_bytes() == stored.read_bytes()
    indexed = (folder / "signatures/distortion.index").read_bytes()
    estimate = signature_distortion(indexed, np.asarray(copy))
    assert estimate == pytest.approx(quality(copy, image).score, abs=3)
    assert make_signature(np.asarray(image)) == indexed
