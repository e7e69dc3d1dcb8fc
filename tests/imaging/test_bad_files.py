"""Damaged, odd and oversized files."""

import os
import struct
import subprocess
import sys

import numpy as np
import pillow_jxl  # noqa: F401  (registers the format)
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from hashengine.disk import files
from hashengine.errors import PictureError, UsageError
from hashengine.imaging.loader import load
from hashengine.limits import Limits
from tests import generated
from tests.support import encode, photo

PHOTO = photo("coffee")
TINY = PHOTO.resize((48, 32))
KINDS = ["JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "AVIF", "JXL"]


def cut(data, share):
    return data[: int(len(data) * share)]


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "GIF", "BMP", "TIFF"])
def test_a_truncated_file_is_damaged_if_most_of_it_decodes(kind):
    data = encode(PHOTO, kind, interlace=False)
    picture = load(cut(data, 0.8))
    assert picture.info.damaged
    assert 0.1 < picture.missing.mean() < 0.4
    assert np.array_equal(picture.pixels[~picture.missing], load(data).pixels[~picture.missing])
    with pytest.raises(PictureError, match="truncated"):
        load(cut(data, 0.2))


@pytest.mark.parametrize("kind", ["JPEG", "GIF"])
def test_a_truncated_progressive_or_interlaced_file_is_whole_but_damaged(kind):
    picture = load(cut(encode(PHOTO, kind, progressive=True, interlace=True), 0.7))
    assert picture.info.damaged
    assert np.abs(picture.pixels - np.asarray(PHOTO, np.int16)).mean() < 8


def test_rot_in_the_middle_of_a_jpeg_is_noticed():
    data = encode(PHOTO)
    start = len(data) * 3 // 4
    assert load(data[:start] + data[start + 512 :]).info.damaged


def test_a_png_with_a_wrong_checksum_is_damaged():
    data = bytearray(encode(TINY, "PNG"))
    data[-13] ^= 1
    assert load(bytes(data)).info.damaged


@pytest.mark.parametrize("kind", ["JPEG", "PNG"])
def test_a_page_that_is_blank_below_and_lacks_only_its_end_marker_is_kept(kind):
    page = Image.new("RGB", (48, 400), "white")
    page.paste(TINY)
    picture = load(encode(page, kind)[: -2 if kind == "JPEG" else -12])
    assert picture.info.damaged
    assert picture.pixels[-1].min() == 255


@pytest.mark.parametrize(("depth", "colour"), [(0, 2), (3, 2), (99, 2), (8, 1), (8, 9)])
def test_an_invalid_png_header_is_refused(depth, colour):
    with pytest.raises(PictureError, match="cannot decode"):
        load(generated.png(2, 2, bytes(14), depth=depth, colour=colour))


@pytest.mark.parametrize("kind", KINDS)
@given(
    damage=st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255)), max_size=4),
    share=st.floats(0.05, 1.2),
)
def test_any_damage_gives_a_picture_or_a_reason(kind, damage, share):
    data = bytearray(encode(TINY, kind))
    for position, value in damage:
        data[position % len(data)] = value
    try:
        picture = load(bytes(cut(data, share)), name="x.jpg", limits=Limits(max_pixels=10**6))
    except PictureError as error:
        assert str(error).startswith("x.jpg: ") and error.reason
    else:
        assert picture.pixels.shape == (picture.info.height, picture.info.width, 3)


@pytest.mark.parametrize(
    ("name", "make", "reason"),
    [
        ("empty.jpg", lambda path: path.touch(), "empty file"),
        ("notes.txt", lambda path: path.write_text("BMW for sale"), "not a picture"),
        ("page.jpg", lambda path: path.write_text("<html>"), "cannot decode"),
        ("pipe.jpg", os.mkfifo, "not a regular file"),
        ("folder.jpg", os.mkdir, "not a regular file"),
        ("absent.jpg", lambda path: None, "cannot read: No such file"),
    ],
)
def test_what_is_no_picture_is_refused_by_name(tmp_path, name, make, reason):
    make(tmp_path / name)
    with pytest.raises(PictureError, match=f"{name}: {reason}"):
        load(tmp_path / name)


def test_a_file_that_grows_while_it_is_read_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "download.jpg"
    path.write_bytes(encode(TINY))

    def append(*_):
        with path.open("ab") as file:
            file.write(b"more")

    monkeypatch.setattr(files, "check_size", append)
    with pytest.raises(PictureError, match="changed while it was read"):
        load(path)


@pytest.mark.parametrize(("module", "extra"), [("pillow_jxl", "jxl"), ("rawpy", "raw")])
def test_a_missing_extra_is_named(monkeypatch, module, extra):
    data = encode(TINY, "JXL") if extra == "jxl" else generated.dng(TINY)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(PictureError, match=rf"missing extra.*hashengine\[{extra}\]"):
        load(data, name="shot.dng")


@pytest.mark.parametrize("kind", KINDS)
def test_limits_are_adjustable(kind, monkeypatch):
    data = encode(TINY, kind)
    assert load(data, limits=Limits(max_pixels=48 * 32, max_file_bytes=len(data))).info.width == 48
    with pytest.raises(PictureError, match=r"file too large.*HASHENGINE_MAX_FILE_BYTES"):
        load(data, limits=Limits(max_file_bytes=len(data) - 1))
    monkeypatch.setenv("HASHENGINE_MAX_PIXELS", str(48 * 32 - 1))
    with pytest.raises(PictureError, match="too many pixels: 48 x 32"):
        load(data)


@pytest.mark.parametrize("size", [(48, 32), (33, 7), (64, 64), (1000, 9), (9, 700), (160, 90)])
@pytest.mark.parametrize("container", [False, True])
def test_the_size_of_a_jpeg_xl_is_checked_from_its_header_alone(size, container):
    data = encode(PHOTO.resize(size), "JXL", use_container=container, effort=1)
    with pytest.raises(PictureError, match=f"too many pixels: {size[0]} x {size[1]}"):
        load(data[:80], limits=Limits(max_pixels=10))


@pytest.mark.parametrize("value", ["0", "-1", "many", "1e9"])
def test_a_senseless_limit_is_wrong_usage(monkeypatch, value):
    monkeypatch.setenv("HASHENGINE_MAX_PIXELS", value)
    with pytest.raises(UsageError, match="HASHENGINE_MAX_PIXELS"):
        Limits()


CAPPED_LOAD = """
import resource, sys, time, psutil
from hashengine.errors import PictureError
from hashengine.imaging.loader import load
memory = psutil.Process().memory_info().vms + (200 << 20)
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + 10,) * 2)
for path in sys.argv[1:]:
    try:
        info = load(path, min_side=336).info
        print(info.width * info.height // 10**6, "megapixels", "damaged" * info.damaged)
    except PictureError as error:
        print(error.reason.partition(":")[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_in_200_mb_a_phone_photo_loads_and_bombs_are_refused(tmp_path):
    jpeg = encode(TINY)
    size_at = jpeg.index(b"\xff\xc0") + 5
    contents = {
        "phone.jpg": generated.tall_jpeg(PHOTO.resize((16320, 48)), 255),
        "bomb.png": generated.png(100_000, 100_000, bytes(100_000)),
        "bomb.jpg": jpeg[:size_at] + struct.pack(">HH", 65000, 65000) + jpeg[size_at + 4 :],
        "bomb.gif": b"GIF89a\xff\xff\xff\xff" + encode(TINY, "GIF")[10:],
        "huge.jpg": jpeg,
    }
    for name, data in contents.items():
        (tmp_path / name).write_bytes(data)
    os.truncate(tmp_path / "huge.jpg", 5 << 30)
    command = [sys.executable, "-c", CAPPED_LOAD, *contents]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert [line.strip() for line in done.stdout.splitlines()] == [
        "199 megapixels",
        *["too many pixels"] * 3,
        "file too large",
    ]
