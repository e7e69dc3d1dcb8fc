"""Code points, depth and loss, read from real files of each format."""

import io

import numpy as np
import pillow_heif
import pillow_jxl  # noqa: F401
import pytest
from PIL import Image

from hashengine import PictureError, compare
from hashengine.imaging.coding import Coding, coding_of
from hashengine.imaging.loader import load
from tests.generated import deep_png, light_of, png_chunk, tiff
from tests.support import encode, photo

PHOTO = photo().resize((240, 160))
# Linear sRGB to linear Display P3, as CSS Color 4 gives it.
TO_P3 = np.array([[0.8225, 0.1775, 0], [0.0332, 0.9668, 0], [0.0171, 0.0724, 0.9105]])


def levels_of(light):
    level = np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.rint(255 * level).astype(np.uint8)


def heic(samples, **colour):
    buffer = io.BytesIO()
    mode = "RGB" if samples.dtype == np.uint8 else "RGB;16"
    file = pillow_heif.from_bytes(mode, samples.shape[1::-1], samples.tobytes())
    file.save(buffer, quality=95, chroma=444, save_nclx_profile=True, **colour)
    return buffer.getvalue()


def with_code_points(samples, primaries, transfer):
    data = encode(Image.fromarray(samples), "PNG")
    return data[:33] + png_chunk(b"cICP", bytes((primaries, transfer, 0, 1))) + data[33:]


def test_a_p3_heic_and_its_srgb_export_are_one_picture():
    wide = heic(
        levels_of(light_of(PHOTO) @ TO_P3.T), color_primaries=12, transfer_characteristics=13
    )
    picture = load(wide)
    assert picture.info.profile == "converted"
    assert np.abs(picture.pixels.astype(int) - PHOTO).mean() < 2
    assert np.abs(load(wide, use_profile=False).pixels.astype(int) - PHOTO).mean() > 4
    assert compare(wide, encode(Image.fromarray(picture.pixels), quality=90)).relation == "copy"


@pytest.mark.parametrize(
    ("transfer", "signals"),
    # ITU-R BT.2408, table 1: black, an 18% grey card and paper white. Then the peak.
    [(16, (0, 0.38, 0.58, 0.75)), (18, (0, 0.38, 0.75, 1))],
    ids=["PQ", "HLG"],
)
def test_hdr_keeps_its_mid_tones_and_rolls_off_its_highlights(transfer, signals):
    greys = np.rint(255 * np.array(signals)).astype(np.uint8)[None, :, None].repeat(3, axis=2)
    black, card, white, peak = load(with_code_points(greys, 9, transfer)).pixels[0].astype(int)
    assert (black == 0).all() and np.ptp(white) <= 1
    assert abs(card[1] - levels_of(np.array(26 / 203))) <= 3
    assert 220 < white[1] < peak[1] - 10


def test_code_points_that_mean_srgb_change_nothing():
    picture = load(with_code_points(np.asarray(PHOTO), 1, 13))
    assert picture.info.profile == "srgb" and np.array_equal(picture.pixels, PHOTO)


def ten_bit_avif():
    """Only its header is made deep, since Pillow writes 8 bits."""
    data = bytearray(encode(PHOTO, "AVIF", speed=10))
    data[data.index(b"av1C") + 6] |= 0x40
    return bytes(data)


DEEP = np.asarray(PHOTO, np.uint16) * 257
CODINGS = {
    "lossless JXL": ("JXL", lambda: encode(PHOTO, "JXL", lossless=True, effort=1), False, 8),
    "lossy JXL": ("JXL", lambda: encode(PHOTO, "JXL", effort=1), True, 8),
    "lossy JXL with alpha": ("JXL", lambda: encode(PHOTO.convert("RGBA"), "JXL"), True, 8),
    "deep JXL": (
        "JXL",
        lambda: encode(Image.fromarray(DEEP[..., 1]), "JXL", lossless=True),
        False,
        16,
    ),
    "JPEG in TIFF": ("TIFF", lambda: encode(PHOTO, "TIFF", compression="jpeg"), True, 8),
    "deep TIFF": ("TIFF", lambda: tiff(DEEP, bigtiff=True), False, 16),
    "AVIF": ("AVIF", lambda: encode(PHOTO, "AVIF", speed=10), True, 8),
    "deep AVIF": ("AVIF", ten_bit_avif, True, 10),
    "deep HEIC": ("HEIF", lambda: heic(DEEP), True, 10),
    "lossless WebP": ("WEBP", lambda: encode(PHOTO, "WEBP", lossless=True, method=0), False, 8),
}


@pytest.mark.parametrize("name", CODINGS)
def test_the_header_tells_loss_and_depth(name):
    kind, make, is_lossy, depth = CODINGS[name]
    assert coding_of(make(), kind) == Coding(is_lossy, depth)


def test_identical_means_equal_at_full_depth():
    other = DEEP.copy()
    other[40:80, 40:80] ^= 3
    assert compare(deep_png(DEEP), tiff(DEEP)).relation == "identical"
    assert compare(deep_png(DEEP), encode(PHOTO, "PNG")).relation == "identical"
    assert compare(deep_png(other), encode(PHOTO, "PNG")).relation == "copy"
    assert compare(deep_png(DEEP), deep_png(other)).relation == "edited"


def samsung_scan_header(data):
    end = (at := data.index(b"\xff\xda")) + 2 + int.from_bytes(data[at + 2 : at + 4])
    return data[: end - 3] + bytes(3) + data[end:]


ODDITIES = {
    "Samsung's scan header": samsung_scan_header,
    "stray bytes": lambda data: data.replace(b"\xff\xdb", b"junk\xff\xdb", 1),
    "a JFIF of the future": lambda data: data.replace(b"JFIF\0\1", b"JFIF\0\7", 1),
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_a_harmless_warning_hides_no_damage(oddity):
    data = ODDITIES[oddity](encode(photo(), quality=90))
    assert not load(data).info.damaged
    assert load(data[: len(data) * 4 // 5]).info.damaged
    assert load(data[: len(data) * 4 // 5] + b"\xff\xd9").info.damaged
    with pytest.raises(PictureError, match="truncated"):
        load(data[: len(data) // 5])


def test_a_cmyk_jpeg_that_ends_early_is_damaged():
    data = encode(photo().convert("CMYK"), quality=90)
    assert not load(data).info.damaged
    assert load(data[: len(data) * 4 // 5] + b"\xff\xd9").info.damaged
