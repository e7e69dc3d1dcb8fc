import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageCms, ImageDraw, ImageEnhance, ImageFilter, ImageOps

from hashengine import PictureError, compare
from hashengine.matching.wording import describe
from tests.matching.pictures import app_screen, with_noise, written_on
from tests.support import encode, photo

TURN = Image.Transpose
BICUBIC = Image.Resampling.BICUBIC


def with_sticker(image):
    ImageDraw.Draw(image).ellipse((60, 60, 220, 220), "lime")
    return image


def straightened(image):
    width, height = image.size
    return image.rotate(4, BICUBIC).crop((30, 30, width - 30, height - 30))


def keystoned(image):
    width, height = image.size
    corners = (-20, 10, 15, height + 12, width - 25, height - 15, width + 10, -18)
    return image.transform(image.size, Image.Transform.QUAD, corners, BICUBIC)


EDITS = {
    "crop": (lambda im: im.crop((70, 40, 370, 270)), {"cropped"}),
    "sliver off": (lambda im: im.crop((0, 0, im.width - 6, im.height)), {"cropped"}),
    "mirror": (ImageOps.mirror, {"mirrored"}),
    "upside down": (ImageOps.flip, {"mirrored"}),
    "quarter turn": (lambda im: im.transpose(TURN.ROTATE_90), {"rotated"}),
    "half turn": (lambda im: im.transpose(TURN.ROTATE_180), {"rotated"}),
    "transpose": (lambda im: im.transpose(TURN.TRANSPOSE), {"mirrored", "rotated"}),
    "tilt": (lambda im: im.rotate(25, BICUBIC, expand=True), {"rotated"}),
    "straighten": (straightened, {"rotated", "cropped"}),
    "border": (lambda im: ImageOps.expand(im, (30, 12, 50, 70), "white"), {"framed"}),
    "screenshot": (lambda im: app_screen(picture=im), {"framed", "resized"}),
    "squeeze": (lambda im: im.resize((im.width * 2 // 3, im.height)), {"stretched", "resized"}),
    "keystone": (keystoned, {"warped"}),
    "grey": (lambda im: im.convert("L"), {"recoloured"}),
    "a little brighter": (lambda im: ImageEnhance.Brightness(im).enhance(1.04), {"recoloured"}),
    "saturated": (lambda im: ImageEnhance.Color(im).enhance(1.25), {"recoloured"}),
    "negative": (ImageOps.invert, {"recoloured", "inverted"}),
    "noise": (lambda im: with_noise(im, 20), {"noisy"}),
    "sticker": (with_sticker, {"overlaid"}),
    "one word": (lambda im: written_on(im, "paid", (200, 150), 12, "cyan"), {"overlaid"}),
    "chain": (
        lambda im: ImageOps.mirror(im.crop((40, 20, 400, 290))).resize((240, 180)).convert("L"),
        {"cropped", "mirrored", "resized", "recoloured"},
    ),
}


@pytest.mark.parametrize("name", ["coffee", "astronaut", "chelsea"])
@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_named_and_nothing_else(name, edit):
    apply, expected = EDITS[edit]
    match = compare(photo(name), apply(photo(name)))
    assert (match.relation, set(match.edits)) == ("edited", expected)


COPIES = {
    "jpeg 92": (lambda im: encode(im, quality=92), {"recompressed"}),
    "jpeg 12": (lambda im: encode(im, quality=12), {"recompressed"}),
    "png of a poor jpeg": (
        lambda im: encode(Image.open(io.BytesIO(encode(im, quality=20))), "PNG"),
        {"recompressed"},
    ),
    "webp": (lambda im: encode(im, "WEBP", quality=60), {"recompressed"}),
    "avif": (lambda im: encode(im, "AVIF", quality=60, speed=10), {"recompressed"}),
    "half size": (lambda im: im.reduce(2), {"resized"}),
    "enlarged": (lambda im: im.resize((im.width * 2, im.height * 2), BICUBIC), {"resized"}),
    "thumbnail": (
        lambda im: encode(ImageOps.contain(im, (150, 150)), quality=70),
        {"resized", "recompressed"},
    ),
    "gif": (lambda im: encode(im, "GIF"), set()),
}


@pytest.mark.parametrize("name", ["coffee", "astronaut", "flower"])
@pytest.mark.parametrize("kind", COPIES)
def test_a_re_save_is_a_copy(name, kind):
    apply, expected = COPIES[kind]
    match = compare(photo(name), apply(photo(name)))
    assert (match.relation, set(match.edits)) == ("copy", expected)
    assert 0 <= match.distortion < 100


def test_subsampled_chroma_at_vivid_edges_is_no_change():
    image = photo("rocket")
    for left in range(100, 130, 6):
        ImageDraw.Draw(image).rectangle((left, 60, left + 2, 100), "red", "blue")
    assert compare(image, encode(image, quality=98, subsampling="4:2:0")).relation == "copy"


def test_equal_pixels_in_another_format_are_identical():
    match = compare(encode(photo(), "PNG"), encode(photo(), "TIFF"))
    assert (match.relation, match.edits) == ("identical", ())
    assert (match.distortion, match.hash_distance) == (0, 0)


def test_one_pixel_apart_is_not_identical():
    changed = np.array(photo())
    changed[100, 100, 0] ^= 1
    assert compare(photo(), changed).relation == "edited"  # no encoder stands between them


def test_a_word_shows_on_a_camera_sized_photo():
    large = with_noise(photo().resize((3000, 2000), BICUBIC), 2)
    original = encode(large, quality=92)
    assert compare(original, encode(large, quality=70)).relation == "copy"
    marked = encode(written_on(large, "paid", (1500, 400), 14, "black"), quality=70)
    assert compare(original, marked).edits == ("overlaid", "recompressed")


def test_a_shift_of_two_pixels_in_a_large_photo_is_no_copy():
    large = with_noise(photo().resize((3000, 2000), BICUBIC), 6)
    first, second = large.crop((0, 0, 2990, 2000)), large.crop((2, 0, 2992, 2000))
    assert compare(first, second).relation == "edited"


def test_sharpening_is_an_edit():
    match = compare(photo(), photo().filter(ImageFilter.UnsharpMask(2, 150, 0)))
    assert match.relation == "edited"
    assert "sharpened" in match.edits


@pytest.mark.parametrize("name", ["coffee", "astronaut", "china"])
def test_a_blurred_background_is_an_edit(name):
    image = photo(name)
    subject = Image.new("L", image.size)
    ImageDraw.Draw(subject).ellipse((image.width / 4, 40, image.width * 0.75, image.height), 255)
    portrait = encode(Image.composite(image, image.filter(ImageFilter.GaussianBlur(3)), subject))
    assert compare(image, portrait).relation == compare(portrait, image).relation == "edited"


def test_a_lost_colour_profile_is_still_a_copy():
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    red, green = profile.index(b"rXYZ"), profile.index(b"gXYZ")
    profile[red], profile[green] = profile[green], profile[red]
    tagged = encode(photo(), quality=95, icc_profile=bytes(profile))
    bare = encode(photo(), quality=80)
    assert compare(tagged, bare).relation == compare(bare, tagged).relation == "copy"
    assert compare(tagged, encode(photo().convert("L"))).relation == "edited"


def test_a_truncated_file_is_a_damaged_copy():
    whole = encode(photo(), quality=90)
    match = compare(whole, whole[: len(whole) * 4 // 5])
    assert match.relation == "copy"
    assert "damaged" in match.edits
    assert match.distortion > 20


def test_later_frames_count():
    def pages(*names):
        first, *rest = (ImageOps.fit(photo(name), (300, 200)) for name in names)
        return encode(first, "TIFF", save_all=True, append_images=rest, description=str(names))

    book = pages("coffee", "flower")
    assert compare(book, pages("coffee", "rocket")).relation == "edited"
    assert compare(book, pages("coffee")).relation == "copy"
    assert compare(book, book + b"\0").relation == "identical"


@settings(max_examples=20)
@given(
    left=st.integers(0, 200),
    top=st.integers(0, 140),
    width=st.integers(280, 400),
    height=st.integers(200, 260),
    turns=st.integers(0, 3),
    mirrored=st.booleans(),
)
def test_region_follows_any_crop_turn_and_mirror(left, top, width, height, turns, mirrored):
    original = photo()
    box = (left, top, left + width, top + height)
    query = original.crop(box).rotate(90 * turns, expand=True)
    corners = np.array(box)[[[0, 1], [2, 1], [2, 3], [0, 3]]] / original.size
    corners = np.roll(corners, -turns, axis=0)
    if mirrored:
        query, corners = ImageOps.mirror(query), corners[[1, 0, 3, 2]]
    match = compare(original, encode(query, quality=75))
    assert np.abs(np.array(match.region) - corners).max() < 0.01


def test_an_exact_crop_has_no_distortion():
    assert compare(photo(), photo().crop((101, 53, 480, 330))).distortion == 0


def test_a_match_reads_as_a_sentence():
    query = encode(ImageOps.mirror(photo().crop((100, 40, 500, 360))), quality=75)
    words = describe(compare(photo(), query))
    assert words == "cropped, mirrored, recompressed and slightly degraded"


@settings(max_examples=40)
@given(st.integers(1, 70), st.integers(1, 70), st.integers(1, 3), st.integers(0, 255))
def test_any_small_picture_gets_a_verdict(width, height, zoom, spread):
    pixels = np.random.default_rng(width).integers(0, spread + 1, (height, width, 3), np.uint8)
    assert compare(pixels, pixels.copy()).relation == "identical"
    other = encode(Image.fromarray(255 - pixels).resize((width * zoom, height * zoom)))
    assert compare(pixels, other).relation != "identical"


def test_equal_bytes_that_are_no_picture_are_an_error():
    with pytest.raises(PictureError):
        compare(b"\xff\xd8\xff broken", b"\xff\xd8\xff broken")
