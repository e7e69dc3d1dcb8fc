"""Ordinary files give the same pixels as clean ones."""

import hashlib
import io
import tempfile

import cv2
import numpy as np
import pillow_heif
import pillow_jxl  # noqa: F401  (registers the format)
import pytest
from PIL import ExifTags, Image, ImageCms

from hashengine.errors import PictureError
from hashengine.imaging.colour import BACKGROUND
from hashengine.imaging.loader import load
from hashengine.imaging.samples import sample_photos
from tests import generated
from tests.support import encode, photo

SMALL = photo("coffee").resize((150, 100))
PIXELS = np.asarray(SMALL)
GREY = SMALL.convert("L")
DEEP = PIXELS.astype(np.uint16) * 257
DEEP_GREY = np.asarray(GREY).astype(np.uint16) * 257
OPAQUE = np.full((100, 150, 1), 65535, np.uint16)
TURN = Image.Transpose
# What a camera stores, given the tag that makes it upright again.
STORED_AS = {
    2: TURN.FLIP_LEFT_RIGHT,
    3: TURN.ROTATE_180,
    4: TURN.FLIP_TOP_BOTTOM,
    5: TURN.TRANSPOSE,
    6: TURN.ROTATE_90,
    7: TURN.TRANSVERSE,
    8: TURN.ROTATE_270,
}
LOSSY_LEVELS = 5


def error_of(picture, expected):
    expected = np.asarray(expected.convert("RGB"), np.int16)
    assert picture.pixels.shape == expected.shape
    assert picture.pixels.dtype == np.uint8
    return np.abs(picture.pixels - expected).mean()


def save(image, kind, **options):
    if kind == "JPEG in JXL":
        with tempfile.TemporaryDirectory() as folder:
            image.save(f"{folder}/source.jpg", quality=95, **options)
            with Image.open(f"{folder}/source.jpg") as source:
                return encode(source, "JXL", lossless_jpeg=True)
    if kind == "JXL turned by its header":  # and with the same tag in EXIF, but no JPEG to restore
        return save(image, "JPEG in JXL", **options).replace(b"jbrd", b"free", 1)
    if kind == "HEIF":
        buffer = io.BytesIO()
        heif = pillow_heif.from_pillow(image)
        heif.info.update(options)
        heif.save(buffer, quality=80, enc_params={"preset": "ultrafast"})
        return buffer.getvalue()
    if kind == "LZW":
        return encode(image, "TIFF", compression="tiff_lzw", **options)
    settings = {"JPEG": {"quality": 95}, "WEBP": {"quality": 95}, "AVIF": {"speed": 10}}
    return encode(image, kind, **settings.get(kind, {}), **options)


def turned(orientation, image=SMALL):
    return image.transpose(STORED_AS[orientation]) if orientation > 1 else image.copy()


def tagged(orientation):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    return exif.tobytes()


@pytest.mark.parametrize(
    "kind", ["JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "AVIF", "HEIF", "JXL"]
)
def test_a_format_is_known_by_its_content_whatever_the_name(kind, tmp_path):
    for name in ("photo.JPG", "photo.png", "photo"):
        (tmp_path / name).write_bytes(save(SMALL, kind))
        picture = load(tmp_path / name)
        assert error_of(picture, SMALL) < LOSSY_LEVELS
        assert (picture.info.format, picture.info.damaged) == (kind, False)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    "kind",
    [
        "JPEG",
        "WEBP",
        "TIFF",
        "LZW",
        "HEIF",
        "AVIF",
        "PNG",
        "JXL",
        "JPEG in JXL",
        "JXL turned by its header",
    ],
)
def test_orientation_is_applied_once(kind, orientation):
    data = save(turned(orientation), kind, exif=tagged(orientation))
    picture = load(data)
    assert error_of(picture, SMALL) < LOSSY_LEVELS
    reduced = load(data, min_side=50)
    assert error_of(reduced, SMALL.reduce(2)) < LOSSY_LEVELS + 1
    assert (picture.info.width, picture.info.height) == SMALL.size
    assert (reduced.info.width, reduced.info.height) == SMALL.size


@pytest.mark.parametrize("kind", ["JPEG", "TIFF", "PNG"])
def test_an_open_pillow_image_is_made_upright_and_can_be_used_again(kind):
    image = Image.open(io.BytesIO(save(turned(6), kind, exif=tagged(6))))
    assert error_of(load(image), SMALL) < LOSSY_LEVELS
    assert error_of(load(image), SMALL) < LOSSY_LEVELS


@pytest.mark.parametrize(
    "exif", [tagged(0), tagged(9), b"Exif\0\0II*\0\xff\xff\xff\x7f", b"Exif\0\0"]
)
def test_broken_metadata_does_not_cost_the_picture(exif):
    assert error_of(load(save(SMALL, "JPEG", exif=exif)), SMALL) < LOSSY_LEVELS


def test_camera_facts_are_read_as_plain_text():
    exif = Image.Exif()
    exif.update({ExifTags.Base.Make: "Acme\x1b", ExifTags.Base.Model: "One\n"})
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = "2020:01:02 03:04:05"
    info = load(encode(SMALL, exif=exif, quality=63)).info
    assert (info.camera, info.captured_at) == ("Acme One", "2020:01:02 03:04:05")
    assert info.jpeg_quality == 63


DEEP_FILES = {
    "PNG": lambda: cv2.imencode(".png", DEEP[..., ::-1])[1].tobytes(),
    "TIFF": lambda: generated.tiff(DEEP),
    "big-endian TIFF": lambda: generated.tiff(DEEP, byteorder=">"),
    "tiled, deflated TIFF": lambda: generated.tiff(DEEP, tile=(32, 32), compression="zlib"),
    "BigTIFF": lambda: generated.tiff(DEEP, bigtiff=True),
    "planar TIFF": lambda: generated.tiff(
        np.moveaxis(DEEP, 2, 0), photometric="rgb", planarconfig="separate"
    ),
    "TIFF with alpha": lambda: generated.tiff(np.dstack([DEEP, OPAQUE]), photometric="rgb"),
    "float TIFF": lambda: generated.tiff(PIXELS / np.float32(255), photometric="rgb"),
    "turned float TIFF": lambda: generated.tiff(
        np.asarray(turned(6)) / np.float32(255), photometric="rgb", extratags=[(274, "H", 1, 6)]
    ),
    "grey PNG": lambda: encode(Image.fromarray(DEEP_GREY), "PNG"),
    "grey TIFF": lambda: generated.tiff(DEEP_GREY),
    "grey big-endian TIFF": lambda: generated.tiff(DEEP_GREY, byteorder=">"),
    "grey white-is-zero TIFF": lambda: generated.tiff(~DEEP_GREY, photometric="miniswhite"),
    "grey float TIFF": lambda: generated.tiff(np.asarray(GREY) / np.float32(255)),
    "grey TIFF with alpha": lambda: generated.tiff(
        np.dstack([DEEP_GREY, OPAQUE]), photometric="minisblack", extrasamples=["unassalpha"]
    ),
}


@pytest.mark.parametrize("name", DEEP_FILES)
def test_a_deep_file_equals_its_8_bit_export(name):
    picture = load(DEEP_FILES[name]())
    assert error_of(picture, GREY if name.startswith("grey") else SMALL) == 0
    assert picture.info.bit_depth >= 16
    assert not picture.info.damaged


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGBA"])
@pytest.mark.parametrize("kind", ["PNG", "TIFF"])
def test_every_mode_becomes_rgb(mode, kind):
    image = SMALL.convert(mode)
    picture = load(encode(image, kind))
    assert error_of(picture, image) == 0
    assert picture.alpha is None


@pytest.mark.parametrize("depth", [1, 2, 4, 8, 16])
def test_a_transparent_grey_level_is_clear_at_every_depth(depth):
    white = (2**depth - 1).to_bytes(2, "big")
    row = b"\0" + b"\xff" * depth + b"\0" * depth
    picture = load(generated.png(16, 1, row, depth=depth, chunks=[(b"tRNS", white)]))
    assert picture.pixels[0].tolist() == [list(BACKGROUND)] * 8 + [[0, 0, 0]] * 8


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("min_side", [None, 20])
def test_colour_under_clear_pixels_is_ignored(kind, min_side):
    alpha = np.where(np.asarray(GREY) > 100, 255, 0).astype(np.uint8)[..., None]
    files = [
        encode(
            Image.fromarray(np.dstack([np.where(alpha, PIXELS, under), alpha])),
            kind,
            lossless=True,
            exact=True,
        )
        for under in (np.uint8(0), np.uint8(255))
    ]
    first, second = (load(data, min_side=min_side).pixels for data in files)
    assert np.array_equal(first, second)


@pytest.mark.parametrize("ink", ["black", "white"])
def test_line_art_on_transparency_stays_visible(ink):
    art = Image.new("RGBA", (40, 40))
    art.paste(ink, (10, 10, 30, 12))
    assert np.ptp(load(encode(art, "PNG")).pixels[..., 1]) > 100


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF", "WEBP", "AVIF", "HEIF"])
def test_an_embedded_profile_is_converted(kind):
    wide, profile = generated.in_adobe_rgb(SMALL)
    data = save(wide, kind, icc_profile=profile)
    picture = load(data)
    assert picture.info.profile == "converted"
    assert error_of(picture, SMALL) < LOSSY_LEVELS < error_of(load(data, use_profile=False), SMALL)


def test_an_srgb_profile_changes_nothing_and_a_broken_one_is_recorded():
    srgb = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    for profile, outcome in ((srgb, "srgb"), (b"broken" * 40, "broken"), (srgb[:200], "broken")):
        picture = load(encode(SMALL, "PNG", icc_profile=profile))
        assert (error_of(picture, SMALL), picture.info.profile) == (0, outcome)


@pytest.mark.parametrize("kind", ["JPEG", "TIFF"])
def test_cmyk_goes_through_its_profile_or_records_that_it_has_none(kind):
    plain = load(save(SMALL.convert("CMYK"), kind))
    assert error_of(plain, SMALL) < LOSSY_LEVELS
    assert plain.info.profile == "missing"
    cyan = Image.new("CMYK", (16, 16), (255, 0, 0, 0))
    printed = load(save(cyan, kind, icc_profile=generated.black_ink_profile()))
    assert printed.info.profile == "converted"
    assert printed.pixels.min() > 245


@pytest.mark.parametrize("min_side", [None, 50])
def test_progressive_jpeg_equals_baseline(min_side):
    first, second = (load(encode(SMALL, progressive=on), min_side=min_side) for on in (0, 1))
    assert np.array_equal(first.pixels, second.pixels)


@pytest.mark.parametrize("kind", ["GIF", "PNG", "WEBP", "TIFF", "AVIF"])
def test_animations_and_pages_give_the_first_and_count_the_rest(kind):
    data = save(SMALL, kind, save_all=True, append_images=[turned(2), turned(3)])
    picture = load(data)
    assert error_of(picture, SMALL) < LOSSY_LEVELS
    assert picture.info.frames == 3
    assert error_of(load(data, frame=2), turned(3)) < LOSSY_LEVELS


def test_a_preview_appended_to_a_jpeg_is_not_a_frame():
    picture = load(encode(SMALL, "MPO", save_all=True, append_images=[SMALL.reduce(2)], quality=95))
    assert error_of(picture, SMALL) < LOSSY_LEVELS
    assert picture.info.frames == 1


def test_a_video_after_the_end_of_a_jpeg_is_not_damage():
    assert not load(encode(SMALL) + b"\0\0\0\x18ftypmp42" + bytes(5000)).info.damaged


@pytest.mark.parametrize("size", [(1, 1), (1, 900), (30_000, 3), (24_000, 600)])
@pytest.mark.parametrize("kind", ["JPEG", "BMP"])
def test_spacers_and_panoramas(size, kind):
    picture = load(encode(Image.new("RGB", size, "teal"), kind), min_side=100)
    assert (picture.info.width, picture.info.height) == size
    assert picture.pixels.shape[1::-1] == tuple(-(-side // picture.reduction) for side in size)


@pytest.mark.parametrize("orientation", [1, 3, 6, 8])
@pytest.mark.parametrize("name", ["shot.DNG", "shot.tif"])
def test_camera_raw_is_developed_upright_and_not_taken_for_its_thumbnail(name, orientation):
    data = generated.dng(turned(orientation), orientation)
    for min_side, expected in ((None, SMALL), (50, SMALL.reduce(2))):
        picture = load(data, name=name, min_side=min_side)
        info = picture.info
        assert (info.format, info.camera, info.width, info.height) == ("RAW", "Acme One", 150, 100)
        assert np.corrcoef(picture.pixels.flat, np.asarray(expected).flat)[0, 1] > 0.95


@pytest.mark.parametrize("source", [PIXELS, DEEP, PIXELS / 255, PIXELS.astype(np.int64), SMALL])
def test_arrays_and_images_load_like_files(source):
    assert error_of(load(source), SMALL) == 0


@pytest.mark.parametrize("shape", [(5,), (0, 4), (4, 4, 5), (2, 4, 4, 3)])
def test_an_array_that_is_no_picture_is_refused(shape):
    with pytest.raises(PictureError, match="not a picture"):
        load(np.zeros(shape, np.uint8))


@pytest.mark.parametrize(
    ("name", "min_side", "digest"),
    [
        ("rocket", None, "3fb47bc912f5cb89"),
        ("china", 200, "ac60e493f2593516"),
        ("retina", 100, "e1a7842f14341456"),
        ("chelsea", 100, "d35026e03c7ad9c3"),
    ],
)
def test_the_decoders_still_give_the_pixels_that_stored_fingerprints_came_from(
    name, min_side, digest
):
    pixels = load(sample_photos()[name], min_side=min_side).pixels
    assert hashlib.sha256(pixels).hexdigest().startswith(digest)
