"""The files in signatures/ are of format 1. Never write them again: add those of a new format."""

import math
import os
import zlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from hashengine import HashEngineError, Signature, quality, signature
from tests.support import photo

FIXTURES = {path.stem: path for path in sorted(Path(__file__).parent.glob("signatures/*.sig"))}
# What each file scores its own picture, to within rounding on another processor.
BEST = {"ccwt-cs": 2, "contourlet": 1e-5, "distortion": 0, "itq": 1, "rris": 0, "srrm": 0.05}
PICTURE = photo("chelsea").crop((100, 60, 292, 188))
stored_files = st.sampled_from(list(FIXTURES.values())).map(Path.read_bytes)


@pytest.mark.parametrize("method", BEST)
def test_files_of_format_1_still_describe_their_picture(method):
    stored = Signature.load(FIXTURES[method])
    assert (stored.method, stored.width, stored.height) == (method, 192, 128)
    assert stored.to_bytes() == FIXTURES[method].read_bytes()
    score = quality(PICTURE, signature=stored).score
    assert abs(score - (method == "rris")) <= BEST[method]


@st.composite
def damaged(draw, originals):
    data = draw(originals)
    start = draw(st.integers(0, 40) | st.integers(0, len(data)))
    end = draw(st.integers(start, start + 4) | st.just(len(data)))
    result = data[:start] + draw(st.binary(max_size=4)) + data[end:]
    return result + b"!" if result == data else result


@settings(max_examples=150)
@given(damaged(stored_files))
def test_a_damaged_file_gets_an_error_that_names_it(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.sig"
    path.write_bytes(data)
    with pytest.raises(HashEngineError, match=r"damaged\.sig"):
        quality(PICTURE, signature=path)


@settings(max_examples=150)
@given(damaged(stored_files.map(lambda data: data[:-4])))
def test_damage_under_a_good_checksum_gets_an_error_or_a_number(body):
    with suppress(HashEngineError):
        data = body + zlib.crc32(body).to_bytes(4, "little")
        assert math.isfinite(quality(PICTURE, signature=data).score)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method_version": 9}, "make it again"),
        ({"method": "future"}, "needs a newer hashengine"),
        ({"method": "nrhc"}, "damaged"),
        ({"data": np.full(16, np.nan, "<f4").tobytes()}, "not numbers"),
        ({"data": b"short"}, "5 bytes in place of 64"),
    ],
)
def test_a_signature_that_cannot_be_used_says_why(changes, message):
    stored = replace(Signature.load(FIXTURES["srrm"]), **changes)
    with pytest.raises(HashEngineError, match=message):
        quality(PICTURE, signature=stored.to_bytes())


def test_a_newer_format_is_refused():
    data = FIXTURES["itq"].read_bytes()
    with pytest.raises(HashEngineError, match=r"format 2.*newer"):
        Signature.from_bytes(data[:6] + b"\2" + data[7:])


def test_things_that_are_not_signature_files(tmp_path):
    PICTURE.save(tmp_path / "photo.png")
    os.mkfifo(tmp_path / "pipe")
    for name in ("photo.png", "pipe", "absent", "."):
        with pytest.raises(HashEngineError, match="signature file"):
            Signature.load(tmp_path / name)


def test_saving_replaces_a_signature_but_never_a_photo(tmp_path):
    PICTURE.save(tmp_path / "photo.png")
    with pytest.raises(HashEngineError, match="exists and is not a signature"):
        signature(PICTURE).save(tmp_path / "photo.png")
    assert Image.open(tmp_path / "photo.png").size == PICTURE.size
    for method in ("distortion", "rris"):
        signature(PICTURE, method=method).save(tmp_path / "s")
    assert Signature.load(tmp_path / "s").method == "rris"
