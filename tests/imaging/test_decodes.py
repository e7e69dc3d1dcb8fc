import io
import sys

import numpy as np
import pillow_heif
import pytest
from PIL import Image

from hashengine.errors import PictureError
from hashengine.imaging import decoders, decodes
from hashengine.imaging.decodes import Decodes
from hashengine.imaging.heif_planes import decode_reduced
from hashengine.imaging.loader import load
from hashengine.imaging.resample import reduce
from hashengine.limits import Limits
from tests.generated import in_adobe_rgb
from tests.kernels.support import picture
from tests.support import encode

SIDES = (50, None, 100, 25)


def photo(width=256, height=201):
    return Image.fromarray(picture(width, height))


def heic(image, **options):
    quick = {"quality": 70, "enc_params": {"preset": "ultrafast"}}
    pillow_heif.from_pillow(image).save(buffer := io.BytesIO(), **quick, **options)
    return buffer.getvalue()


def turned():
    (exif := Image.Exif())[0x0112] = 6
    return exif.tobytes()


@pytest.fixture
def reads(monkeypatch):
    asked, read = [], decodes.read_samples

    def counted(source, request):
        asked.append(request.min_side)
        return read(source, request)

    monkeypatch.setattr(decodes, "read_samples", counted)
    return asked


@pytest.mark.parametrize("is_indexed", [False, True])
@pytest.mark.parametrize(
    ("kind", "mode"), [("JPEG", "RGB"), ("PNG", "RGB"), ("PNG", "RGBA"), ("TIFF", "CMYK")]
)
def test_every_size_is_what_the_loader_gives(kind, mode, is_indexed):
    image, profile = in_adobe_rgb(photo())
    image = image.convert(mode)
    if mode == "RGBA":
        image.putalpha(image.getchannel("G"))
    data = encode(image, kind, icc_profile=profile, exif=turned())
    held = Decodes(data, "a", Limits(), load(data).info if is_indexed else None)
    for side in SIDES:
        for use_profile in (False, True):
            expected = load(data, min_side=side, use_profile=use_profile)
            assert np.array_equal(
                held.picture(side, use_profile=use_profile).pixels, expected.pixels
            )


def test_an_indexed_heic_is_decoded_once_for_all_sizes(reads):
    data = heic(photo())
    held = Decodes(data, "a", Limits(), load(data).info)
    assert [held.picture(side).reduction for side in SIDES] == [4, 1, 2, 8]
    assert reads == [None]


def test_a_view_comes_from_a_finer_decode_and_changes_no_later_picture(reads):
    data = encode(photo(), quality=90)
    held, expected = Decodes(data, "a", Limits(), None), load(data, min_side=50).pixels
    held.picture(None)
    assert np.abs(held.view(50).pixels - expected.astype(int)).mean() < 1
    assert reads == [None]
    assert np.array_equal(held.picture(50).pixels, expected)


@pytest.mark.skipif(sys.platform == "win32", reason="libheif cannot be reached there")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"chroma": 444},
        {"exif": turned()},
        {"matrix_coefficients": 1, "full_range_flag": 0},
    ],
    ids=["plain", "whole chroma", "turned", "video levels"],
)
@pytest.mark.parametrize("size", [(256, 192), (203, 131)])
def test_a_heic_reduced_in_its_planes_is_the_whole_one_reduced(size, options):
    data = heic(photo(*size), **options)
    whole = load(data).pixels
    for factor in (2, 8):
        found = decode_reduced(data, whole.shape[1::-1], factor)
        gaps = np.abs(found - reduce(whole, factor).astype(int))
        assert gaps.mean() < 0.8
        assert np.quantile(gaps, 0.98) <= 3


@pytest.mark.parametrize("options", [{}, {"chroma": 444}, {"exif": turned()}])
@pytest.mark.parametrize("size", [(256, 192), (203, 131), (29, 100)])
def test_a_whole_heic_has_the_pixels_that_pillow_shows(size, options, monkeypatch):
    data = heic(photo(*size), **options)
    shown = np.asarray(pillow_heif.HeifImageFile(io.BytesIO(data)))
    monkeypatch.delattr(decoders, "from_image")  # the slow way
    assert np.array_equal(load(data).pixels, shown)


@pytest.mark.parametrize("size", [(64, 48), (64, 47), (63, 48), (2, 2)])
@pytest.mark.parametrize("factor", [2, 4, 8])
def test_the_means_of_squares_are_those_of_pillow(size, factor):
    pixels = np.random.default_rng(0).integers(0, 256, (size[1], size[0], 3), np.uint8)
    assert np.array_equal(reduce(pixels, factor), Image.fromarray(pixels).reduce(factor))


def test_a_truncated_heic_is_refused_at_any_size():
    data = heic(photo())
    for side in (None, 50):
        with pytest.raises(PictureError):
            load(data[: len(data) * 2 // 3], min_side=side)
