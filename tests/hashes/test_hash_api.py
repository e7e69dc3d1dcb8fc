import io
import sys

import imagehash
import numpy as np
import pdqhash
import pytest
from PIL import Image

import hashengine
from hashengine import HashMethod, ImageHash, MissingExtraError, PictureError, UsageError
from hashengine.hashes.registry import choose_methods, installed_methods
from tests.support import encode, photo, run, run_json

FUNCTIONS = (hashengine.ccwt_cs, hashengine.itq, hashengine.phash, hashengine.pdq)


def tagged_as_turned():
    exif = Image.Exif()
    exif[0x0112] = 6
    return encode(photo().rotate(90, expand=True), exif=exif, quality=95)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_kind_of_source_gives_one_hash(function, tmp_path):
    path = tmp_path / "photo.png"
    photo().save(path)
    sources = (path, str(path), path.read_bytes(), photo(), np.asarray(photo()))
    assert len({function(source).hash for source in sources}) == 1
    assert function(path).path == str(path)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_copy_is_closer_than_another_photo(function):
    original = function(photo())
    copy = function(encode(photo().resize((450, 300)), quality=60))
    assert original.distance(original) == 0
    assert original.distance(copy) == copy.distance(original)
    assert original.distance(copy) < original.distance(function(photo("rocket"))) / 3


@pytest.mark.parametrize("function", FUNCTIONS)
def test_tiny_pictures_hash_and_broken_ones_name_their_file(function, tmp_path):
    assert len(function(Image.new("RGB", (1, 1))).hash) == len(function(photo()).hash)
    (tmp_path / "cut.jpg").write_bytes(encode(photo())[:900])
    with pytest.raises(PictureError, match=r"cut\.jpg"):
        function(tmp_path / "cut.jpg")


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_pixel_limit_holds(function, monkeypatch):
    monkeypatch.setenv("HASHENGINE_MAX_PIXELS", "1000")
    with pytest.raises(PictureError, match="too many pixels"):
        function(encode(photo()))


def test_baselines_equal_their_libraries_even_where_our_loader_differs():
    translucent = photo().convert("RGBA")
    translucent.putalpha(photo().convert("L"))
    files = (tagged_as_turned(), encode(translucent, "PNG"), encode(photo().convert("CMYK")))
    for data in (*files, encode(photo().resize((2000, 1500))), encode(photo(), "GIF")):
        image = Image.open(io.BytesIO(data))
        bits, _ = pdqhash.compute(np.asarray(image.convert("RGB")))
        assert hashengine.phash(data).hash == str(imagehash.phash(image))
        assert hashengine.pdq(data).hash == np.packbits(bits).tobytes().hex()


def test_our_hashes_see_the_picture_upright():
    assert hashengine.ccwt_cs(tagged_as_turned()).distance(hashengine.ccwt_cs(photo())) < 20


def test_distances_of_stored_values():
    assert ImageHash("a", "phash", "00ff").distance(ImageHash("b", "phash", "010f")) == 5
    assert ImageHash("a", "ccwt-cs", (1, 5)).distance(ImageHash("b", "ccwt-cs", (4, 1))) == 5
    with pytest.raises(UsageError, match="cannot compare"):
        hashengine.itq(photo()).distance(hashengine.phash(photo()))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pdqhash", None)
    with pytest.raises(MissingExtraError, match=r"hashengine\[baselines\]"):
        choose_methods("pdq")
    assert [method.name for method in installed_methods()] == ["ccwt-cs", "itq", "phash"]


@pytest.mark.parametrize(
    ("result", "message"),
    [([0.5, 2], "distance='l2'"), ("ab12", "finite"), ([np.nan], "finite"), ([], "finite")],
)
def test_a_wrongly_declared_hash_is_explained(result, message):
    with pytest.raises(UsageError, match=message):
        choose_methods(HashMethod("mine", lambda pixels: result))


def test_wrong_declarations_are_refused():
    with pytest.raises(UsageError, match="unknown distance"):
        HashMethod("mine", np.ravel, distance="cosine")
    with pytest.raises(UsageError, match="two different"):
        choose_methods(["itq", HashMethod("itq", np.ravel)])


def test_the_command_hashes_a_folder_and_goes_on_after_a_bad_file(tmp_path):
    (tmp_path / "a.jpg").write_bytes(b"")
    (tmp_path / "notes.txt").write_text("not a picture")
    photo().save(tmp_path / "b.jpg")
    lines = run_json("hash", tmp_path, "--method", "ccwt-cs", "--method", "pdq", status=1)
    good = str(tmp_path / "b.jpg")
    assert [line.get("error") for line in lines[:2]] == ["empty file"] * 2
    assert lines[2:] == [
        {"path": good, "method": "ccwt-cs", "hash": list(hashengine.ccwt_cs(good).hash)},
        {"path": good, "method": "pdq", "hash": hashengine.pdq(good).hash},
    ]


def test_the_command_prints_names_harmlessly(tmp_path):
    photo().save(path := tmp_path / "\x1b[31m.png")
    printed = run("hash", path, "--method", "itq").stdout
    assert printed == f"itq  {hashengine.itq(path).hash}  {tmp_path}/\\x1b[31m.png\n"


def test_the_command_explains_an_unknown_method_and_an_empty_folder(tmp_path):
    assert "choose from ccwt-cs" in run("hash", tmp_path, "--method", "md5", status=2).stderr
    assert "no pictures" in run("hash", tmp_path, status=1).stderr
