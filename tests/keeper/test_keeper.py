"""The keeper is chosen on evidence. The original is always the newest file, so dates never help."""

import cv2
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageFilter

from hashengine import compare
from hashengine.imaging.loader import load
from hashengine.keeper.duel import duel
from hashengine.keeper.version import Version
from tests.generated import in_adobe_rgb
from tests.library import camera_exif, opened, original, resave, scaled, small
from tests.matching.pictures import app_screen, with_invented_detail, words
from tests.support import encode, photo

NEAREST = Image.Resampling.NEAREST


def poor(image):
    return opened(encode(image, quality=35))


COPIES = {
    "a poorer JPEG": (lambda image: encode(image, quality=50), "compression"),
    "a finer JPEG": (lambda image: encode(image, quality=98, subsampling=0), "compression"),
    "a PNG of a poor JPEG": (lambda image: encode(poor(image), "PNG"), "compression"),
    "a fine JPEG of a poor one": (lambda image: encode(poor(image), quality=97), "compression"),
    "a WebP": (lambda image: encode(image, "WEBP", quality=90), "compression"),
    "a downscale": (lambda image: encode(scaled(image, 0.6), "PNG"), "more real detail"),
    "an aliased downscale": (lambda image: encode(scaled(image, 0.7, NEAREST), "PNG"), "detail"),
    "an upscale": (lambda image: encode(scaled(image, 1.5), quality=92), "upscale"),
    "a lossless upscale": (lambda image: encode(scaled(image, 1.93), "PNG"), "upscale"),
    "a blocky JPEG": (lambda image: encode(scaled(image, 1.5, NEAREST), quality=72), "upscale"),
    "a blocky upscale": (lambda image: encode(scaled(image, 2, NEAREST), "PNG"), "upscale"),
}


@pytest.mark.parametrize("kind", COPIES)
@pytest.mark.parametrize("source", [original(), encode(small(), "PNG")], ids=["JPEG", "lossless"])
def test_the_original_beats_its_copy_and_why_says_on_what(library, source, kind):
    make, evidence = COPIES[kind]
    library.add({"a": make(opened(source)), "original": source})
    [group] = library.duplicates()
    assert group.keep == str(library / "original")
    assert evidence in group.why
    assert [member.removable for member in group.members] == [True]


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee"])
@pytest.mark.parametrize("factor", [0.85, 0.95])
def test_a_coarse_original_does_not_pass_for_an_upscale_of_its_downscale(library, name, factor):
    coarse = encode(small(name), quality=35)
    smaller = scaled(opened(coarse), factor).filter(ImageFilter.UnsharpMask(0.7, 30, 0))
    library.add({"a": encode(smaller, quality=92), "original": coarse})
    assert [group.keep for group in library.duplicates()] == [str(library / "original")]


@pytest.mark.parametrize(("name", "factor"), [(None, 0.15), ("rocket", 0.18), ("china", 0.125)])
def test_an_aliased_thumbnail_never_displaces_its_source(library, name, factor):
    source = photo(name) if name else app_screen(messages=[words(row, 4) for row in range(9)])
    library.add({"a": encode(scaled(source, factor, NEAREST), "PNG")})
    library.add({"original": encode(source, "PNG")})
    assert library.relations() == {"original": {"a": "copy"}}


@pytest.mark.parametrize(
    ("name", "factor", "sharpening"),
    [("coffee", 0.9, 0), ("flower", 0.8, 40), ("china", 0.8, 40), ("astronaut", 0.9, 80)],
)
def test_a_soft_original_stays_beside_a_downscale_that_explains_it(
    library, name, factor, sharpening
):
    source = scaled(small(name).crop((0, 0, 160, 120)), 2.5)
    smaller = scaled(source, factor).filter(ImageFilter.UnsharpMask(0.8, sharpening, 0))
    library.add({"small/a": encode(smaller, "PNG"), "original": encode(source, "PNG")})
    for options in ({}, {"prefer": library / "small"}):
        assert "may be the resized one" in library.clean(**options)["original"].reason


@pytest.mark.parametrize(("name", "factor"), [("chelsea", 0.6), ("rocket", 0.6)])
def test_a_soft_jpeg_stays_beside_its_sharpened_downscale(library, name, factor):
    source = encode(small(name).filter(ImageFilter.GaussianBlur(1)), quality=92)
    smaller = scaled(opened(source), factor).filter(ImageFilter.UnsharpMask(0.6, 80, 0))
    library.add({"a": encode(smaller, "PNG"), "original": source})
    assert "may be the resized one" in library.clean()["original"].reason


def test_the_original_beats_all_its_copies_at_once(library):
    image = opened(original("astronaut"))
    kinds = list(COPIES)
    library.add({kind: COPIES[kind][0](image) for kind in kinds})
    assert library.relations()  # the best so far, which the original then has to unseat
    library.add({"original": original("astronaut")})
    assert library.relations() == {"original": dict.fromkeys(kinds, "copy")}


def test_without_the_original_the_least_damaged_copy_stays(library):
    image = opened(original())
    library.add({"a.png": encode(poor(image), "PNG"), "b": resave(quality=40)})
    library.add({"good": resave(quality=80)})
    assert list(library.relations()) == ["good"]


def test_a_jpeg_beats_the_png_that_repeats_its_pixels(library):
    library.add({"a.png": encode(opened(original()), "PNG"), "b.jpg": original()})
    assert library.relations() == {"b.jpg": {"a.png": "identical"}}


def test_a_photo_turned_by_its_tag_beats_its_upright_resave(library):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    tagged = encode(small(), quality=85, exif=exif)
    upright = opened(tagged).transpose(Image.Transpose.ROTATE_270)
    library.add({"a": encode(upright, quality=96), "tagged": tagged})
    assert library.relations() == {"tagged": {"a": "copy"}}


def test_a_partly_decoded_file_never_displaces_an_intact_one(library):
    library.add({"best/cut.jpg": original()[:-4000], "poor.jpg": resave()})
    [group] = library.duplicates(prefer=library / "best")
    assert (library.name(group.keep), group.why[:12]) == ("poor.jpg", "it is intact")


def test_between_equal_pixels_what_the_files_hold_decides(library):
    tagged = encode(small(), quality=90, exif=camera_exif())
    assert duel(Version("a", original()), Version("camera", tagged)).evidence is None
    library.add({"a": original(), "camera": tagged})
    assert library.relations() == {"camera": {"a": "identical"}}


def winner(**files):
    """The same in both orders."""
    both = [Version(name, data) for name, data in files.items()]
    outcome, reverse = duel(*both), duel(*both[::-1])
    assert outcome.evidence is not None and outcome.first_wins != reverse.first_wins
    return both[not outcome.first_wins].lazy.name


@pytest.mark.parametrize("quality", [75, 90, 97])
@pytest.mark.parametrize("name", ["coffee", "astronaut"])
def test_a_jpeg_beats_its_lossy_jpeg_xl_and_its_jpeg_in_tiff(name, quality):
    pytest.importorskip("pillow_jxl")
    image = opened(original(name))
    versions = [encode(image, "JXL", quality=quality, effort=3)]
    for colours in (image, image.convert("YCbCr")):
        versions.append(encode(colours, "TIFF", compression="jpeg", quality=quality))
    for version in versions:
        assert winner(version=version, original=original(name)) == "original"
    assert compare(original(name), versions[0]).relation == "copy"


def test_a_16_bit_master_beats_its_exports_but_a_deep_file_of_a_poor_jpeg_does_not():
    def deep(samples):
        return cv2.imencode(".png", samples[..., ::-1].astype(np.uint16))[1].tobytes()

    pixels = np.asarray(small())
    samples = pixels * 256.0 + np.random.default_rng(0).integers(0, 256, pixels.shape)
    for levels in (pixels, np.rint(samples / 257).astype(np.uint8)):
        export = Image.fromarray(levels)
        for file in (encode(export, "PNG"), encode(export, quality=95, exif=camera_exif())):
            assert winner(export=file, master=deep(samples)) == "master"
    inflated = deep(np.asarray(poor(small())) * 257.0)
    assert winner(inflated=inflated, original=encode(small(), "PNG")) == "original"


def test_an_enlargement_with_invented_detail_never_displaces_its_source(library):
    source = scaled(small(), 0.5)
    library.add({"large.png": encode(with_invented_detail(source), "PNG")})
    library.add({"source.png": encode(source, "PNG")})
    [group] = library.duplicates()
    assert [member.removable for member in group.members] == [False]


def test_a_16_bit_scan_beats_its_8_bit_export(library):
    pixels = np.asarray(small())
    deep = cv2.imencode(".png", pixels[..., ::-1].astype(np.uint16) * 257)[1].tobytes()
    library.add({"export/a.png": encode(small(), "PNG"), "scan.png": deep})
    assert library.relations() == {"scan.png": {"export/a.png": "identical"}}
    assert "more bits" in library.clean(prefer=library / "export")["scan.png"].reason


def test_an_original_is_no_copy_of_its_sharpened_version(library):
    sharpened = opened(original()).filter(ImageFilter.UnsharpMask(2, 150, 0))
    library.add({"sharp.png": encode(sharpened, "PNG"), "original.jpg": original()})
    assert [group.copies for group in library.duplicates()] == [()]


def test_between_equal_files_the_name_and_then_the_date_decide(library):
    library.add({"a (1).jpg": original(), "z.jpg": original(), "b.jpg": original()})
    [group] = library.duplicates()
    assert library.name(group.keep) == "z.jpg"
    assert "oldest" in group.why


def test_prefer_and_protect_override(library):
    library.add({"a/best": original(), "b/poor": resave(), "c/poorer": resave(quality=40)})
    assert list(library.relations(prefer=[library / "c", library / "b"])) == ["c/poorer"]
    assert "preferred" in library.duplicates(prefer=library / "b")[0].why
    assert library.moved(protect=library / "b") == {"c/poorer"}


def test_a_damaged_original_is_not_given_up_for_a_thumbnail(library):
    library.add({"cut.jpg": original()[:-2000], "small": encode(scaled(opened(original()), 0.5))})
    assert "damaged, but larger" in library.clean()["cut.jpg"].reason


def test_a_photo_with_a_profile_beats_copies_that_applied_or_dropped_it(library):
    image, profile = in_adobe_rgb(small())
    tagged = encode(image, quality=90, icc_profile=profile)
    shown = Image.fromarray(load(tagged).pixels)
    library.add({"applied": encode(shown, "PNG"), "resaved": encode(shown, quality=97)})
    library.add({"dropped": encode(opened(tagged), quality=97), "tagged": tagged})
    [group] = library.duplicates()
    assert (library.name(group.keep), len(group.copies)) == ("tagged", 3)


def test_few_colours_count_against_a_gif_but_not_against_a_grey_photo(library):
    grey = small("astronaut").convert("L")
    library.add(
        {"a.gif": encode(opened(original()), "GIF"), "b.webp": encode(grey, "WEBP", quality=95)}
    )
    library.add({"a.jpg": original(), "b.png": encode(grey, "PNG")})
    assert set(library.relations()) == {"a.jpg", "b.png"}
