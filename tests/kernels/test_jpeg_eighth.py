import re

import numpy as np
import pytest
import simplejpeg
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from hashengine.imaging.jpeg_eighth import decode_eighth
from hashengine.imaging.loader import load
from tests.kernels.support import noise, picture
from tests.support import encode

sides = st.integers(64, 200)
options = st.fixed_dictionaries(
    {
        "quality": st.sampled_from([1, 30, 75, 95, 100]),
        "subsampling": st.sampled_from(["4:4:4", "4:2:2", "4:2:0"]),
        "optimize": st.booleans(),
        "progressive": st.booleans(),
        "restart_marker_blocks": st.sampled_from([0, 1, 7]),
    }
)


def libjpeg(data, size):
    return simplejpeg.decode_jpeg(data, min_width=-(-size[0] // 8), min_height=-(-size[1] // 8))


def jpeg(width, height, **options):
    """A photo above noise, whose blocks are full to their last coefficient."""
    pixels = picture(width, height).copy()
    pixels[-16:] = noise(16, width, 3)
    return encode(Image.fromarray(pixels), **options)


@given(sides, sides, options)
def test_its_pixels_equal_those_of_libjpeg(width, height, options):
    data, size = jpeg(width, height, **options), (width, height)
    assert np.array_equal(decode_eighth(data + b"a trailer", size), libjpeg(data, size))


def test_chroma_that_is_halved_only_downwards():
    data = simplejpeg.encode_jpeg(picture(99, 83).copy(), colorsubsampling="440")
    assert np.array_equal(decode_eighth(data, (99, 83)), libjpeg(data, (99, 83)))


@pytest.mark.parametrize(
    ("mode", "options"),
    [("L", {}), ("CMYK", {}), ("RGB", {"keep_rgb": True})],
)
def test_other_kinds_are_left_to_libjpeg(mode, options):
    data = encode(Image.fromarray(picture(80, 64)).convert(mode), **options)
    assert decode_eighth(data, (80, 64)) is None
    assert load(data, min_side=8).pixels.shape == (8, 10, 3)


@settings(max_examples=300)
@given(options, st.randoms(use_true_random=False), st.sampled_from([0, 1, 1, 1, 2, 40]))
def test_a_changed_file_is_refused_unless_libjpeg_finds_it_sound(options, random, removed):
    data = bytearray(jpeg(72, 64, **options))
    at = random.randrange(20, len(data))  # past the JFIF header, which only libjpeg reads
    data[at : at + removed] = [random.choice([0, 0xFF, random.randrange(256)])]
    if (pixels := decode_eighth(bytes(data), (72, 64))) is not None:
        expected = libjpeg(bytes(data), (72, 64))  # raises at any warning
        # Values that no encoder writes overflow libjpeg's integers, in the blocks that hold them.
        assert (pixels == expected).mean() > 0.9 or at < data.index(b"\xff\xda")


def test_rot_in_the_last_scan_of_a_progressive_file_is_seen_at_an_eighth():
    data = jpeg(200, 200, quality=95, progressive=True)
    rotten = data[:-514] + data[-2:]
    assert not load(data, min_side=25).info.damaged
    assert data.rindex(b"\xff\xda") < len(rotten) - 100
    assert load(rotten, min_side=25).info.damaged


def test_a_progressive_file_that_ends_after_any_earlier_scan_is_refused():
    data = jpeg(64, 64, progressive=True)
    ends = [found.start() for found in re.finditer(rb"\xff[\xc4\xda]", data)]
    assert len(ends) > 10
    assert all(decode_eighth(data[:end] + b"\xff\xd9", (64, 64)) is None for end in ends)


@pytest.mark.parametrize("progressive", [False, True])
def test_a_truncated_file_is_refused_at_every_length(progressive):
    data = jpeg(64, 64, restart_marker_blocks=3, progressive=progressive)
    assert decode_eighth(data, (64, 64)) is not None
    lengths = range(len(data) - 1, 0, -7 if progressive else -1)
    assert all(decode_eighth(data[:length], (64, 64)) is None for length in lengths)
    assert load(data[: len(data) * 9 // 10], min_side=8).info.damaged
