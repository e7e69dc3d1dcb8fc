import itertools
import math
from functools import cached_property

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageOps

from hashengine import compare
from hashengine.fingerprints.views import PLAIN, View, ViewedCodes, all_views, likely_views
from hashengine.matching.alignment.geometry import UNMOVED, Alignment
from hashengine.matching.alignment.refinement import refine
from hashengine.matching.finding import find
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.same_picture.agreement import Agreement
from hashengine.matching.same_picture.disguises import Disguises
from hashengine.matching.same_picture.evidence import Checks
from hashengine.matching.same_picture.rules import bears_out_a_guess, same_picture
from tests.matching.heavy_edits import covered, oversharpened, thresholded
from tests.matching.pictures import with_noise, with_watermark
from tests.support import PHOTO_NAMES, encode, photo


def tiny(name, right=0, down=0, zoom=1.0):
    """32 pixels, moved by so many of them."""
    centre, reach = 128 + 6 * np.array([right, down]), 96 / zoom
    square = ImageOps.fit(photo(name), (256, 256))
    return square.resize((32, 32), Image.Resampling.LANCZOS, (*centre - reach, *centre + reach))


@pytest.mark.parametrize("name", ["coffee", "chelsea"])
@pytest.mark.parametrize(("right", "down", "zoom"), [(3, -2, 1), (0, 0, 1.3), (-1, 1, 0.85)])
@pytest.mark.parametrize("mirrored", [False, True])
def test_tiny_pictures_are_aligned_by_their_pixels(name, right, down, zoom, mirrored):
    moved = tiny(name, right, down, zoom)
    match = compare(tiny(name), encode(ImageOps.mirror(moved) if mirrored else moved, quality=90))
    assert match.relation == "edited"
    assert ("mirrored" in match.edits) == mirrored
    centre = 32 * np.mean(match.region, axis=0)
    np.testing.assert_allclose(centre, [16 + right, 16 + down], atol=0.5)


def test_tiny_strangers_stay_apart():
    for first, second in itertools.combinations(("coffee", "chelsea", "china", "rocket"), 2):
        assert compare(tiny(first), tiny(second)).relation == "different"


def test_two_tiny_pictures_of_a_bar_are_not_one():
    def bar(name):
        image = with_noise(Image.new("RGB", (32, 32), (225, 225, 225)), 4, len(name))
        image.paste(tiny(name).point(lambda level: level // 2).crop((0, 11, 32, 21)), (0, 11))
        return image

    for first, second in itertools.combinations(("astronaut", "coffee", "china"), 2):
        assert compare(bar(first), bar(second)).relation == "different"


@pytest.mark.parametrize("dress", [covered, with_watermark])
@pytest.mark.parametrize("edit", [thresholded, oversharpened])
def test_a_shared_overlay_is_no_heavy_edit(dress, edit):
    first, second = (dress(ImageOps.fit(photo(name), (480, 360))) for name in ("coffee", "china"))
    assert compare(first, edit(second)).relation in ("similar", "different")


def test_a_bracket_of_several_stops_is_linked():
    light = (np.asarray(photo("china")) / 255) ** 2.2
    dark, bright = (
        with_noise((light * gain).clip(0, 1) ** (1 / 2.2) * 255, 1.5, seed)
        for seed, gain in enumerate((1 / 12, 12))
    )
    assert {compare(dark, bright).relation, compare(bright, dark).relation} == {"similar"}


def test_the_negative_view_has_the_codes_of_the_negative():
    luma = np.asarray(photo().convert("L"))
    derived = ViewedCodes(luma)[View(PLAIN.density, negative=True)].codes
    described = ViewedCodes(255 - luma)[PLAIN].codes
    assert np.median(np.bitwise_count(derived[:, None] ^ described).min(axis=1)) <= 2


def test_only_an_odd_shape_is_unsqueezed_by_default():
    def is_unsqueezed(views):
        return any(view.stretch != 1 for view in views)

    assert not any(is_unsqueezed(likely_views(size)) for size in ((4, 3), (2, 3), (1, 1), (16, 9)))
    assert is_unsqueezed(likely_views((3, 1)))
    assert is_unsqueezed(all_views((4, 3)))


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_what_was_not_measured_passes_no_check(value):
    checks = Checks()
    assert not checks.at_least("share", value, 0.5)
    assert not checks.below("share", value, 0.5)
    assert checks.evidence == ()


@st.composite
def bare_pictures(draw):
    """Those that leave a measurement nothing to average: flat, one stroke, a sliver."""
    size = draw(st.tuples(*[st.sampled_from([1, 3, 16, 33, 70, 200])] * 2))
    shade, kind = draw(st.sampled_from([0, 128, 255])), draw(st.integers(0, 3))
    image = Image.new("RGB", size, (shade,) * 3)
    if kind == 1:
        ImageDraw.Draw(image).line((0, 0, *size), "red")
    elif kind == 2:
        image = with_noise(image, 60)
    elif kind == 3:
        image = photo(draw(st.sampled_from(PHOTO_NAMES[:2]))).resize(size)
    return LazyPicture.of(image)


def numbers_of(record):
    for name, member in vars(type(record)).items():
        if isinstance(member, property | cached_property) and not name.startswith("_"):
            value = getattr(record, name)
            parts = value if isinstance(value, tuple) else (value,)
            yield from ((name, one) for one in parts if isinstance(one, float | np.floating))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=80, deadline=None, derandomize=True)
@given(bare_pictures(), bare_pictures(), st.sampled_from([0, 0.3, 0.95]))
def test_every_measurement_is_a_number(reference, query, shift):
    start = Alignment(np.array([[1, 0, shift], [0, 1, shift], [0, 0, 1.0]]))
    fit = refine((reference.luma, query.luma), (reference.size, query.size), start)
    pair = Agreement(reference, query, fit)
    seen = Disguises(pair, start)
    numbers = [*numbers_of(pair), *numbers_of(seen)]
    numbers += [("fading", one) for one in seen.fading(of_query=True)]
    numbers += [("colour gain", seen.colour_gain(of_query=True) or 0)]
    numbers += [("confidence", find(reference, query).confidence)]
    assert len(numbers) > 30
    assert [name for name, value in numbers if not math.isfinite(value)] == []


def test_a_guess_over_few_pixels_is_not_believed():
    """One edge, shrunk far enough, fits any horizon exactly."""
    for side, is_believed in ((48, False), (120, True)):
        small = LazyPicture.of(ImageOps.fit(photo(), (side, side)))
        fit = refine((small.luma, small.luma), (small.size, small.size), UNMOVED)
        assert bears_out_a_guess(Agreement(small, small, fit), Checks()) == is_believed


def test_partial_agreement_over_few_pixels_is_not_the_same_picture():
    def is_same(side):
        whole = ImageOps.fit(photo("astronaut"), (2 * side, 2 * side))
        corner = whole.crop((0, 0, side, side))
        corner.paste(ImageOps.fit(photo("china"), (side, side // 4)))
        reference, query = LazyPicture.of(whole), LazyPicture.of(corner)
        sizes = reference.size, query.size
        fit = refine((reference.luma, query.luma), sizes, Alignment(np.diag([2, 2, 1.0])))
        return same_picture(Agreement(reference, query, fit), Checks())

    assert is_same(160)
    assert not is_same(48)


def test_flat_paint_is_not_taken_for_things_that_moved():
    for name, colour in itertools.product(("coffee", "china"), ("white", "black")):
        painted = photo(name)
        ImageDraw.Draw(painted).ellipse((150, 100, 330, 280), colour)
        assert compare(photo(name), painted).relation == "edited"
