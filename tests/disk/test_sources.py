import gzip
import os
import tarfile
import tracemalloc
import zipfile
from itertools import islice

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hashengine.disk import objects
from hashengine.disk.addresses import address_of_key, as_path, covers, is_url
from hashengine.disk.files import read_file
from hashengine.disk.places import Places
from hashengine.disk.sources import find_pictures, list_url, roots_of
from hashengine.errors import PictureError, UsageError
from hashengine.limits import Limits
from tests.buckets import SECRET_KEY, tarred, zipped

JPEG = b"\xff\xd8\xff"
MEMBERS = {
    "./cats/b.jpg": JPEG + b"b",
    "cats/a.jpg": JPEG + b"a",
    "cats/a.json": b"{}",
    "dogs/deep/no-suffix": JPEG + b"c",
    "__MACOSX/cats/._a.jpg": b"fork",
}
PACKED = {
    "a.zip": zipped(MEMBERS),
    "bzip2.ZIP": zipped(MEMBERS, zipfile.ZIP_BZIP2),
    "lzma.zip": zipped(MEMBERS, zipfile.ZIP_LZMA),
    "a.tar": tarred(MEMBERS),
    "a.tgz": tarred(MEMBERS, "gz"),
    "a.tar.xz": tarred(MEMBERS, "xz"),
}


def contents(*names):
    return [read_file(address).removeprefix(JPEG) for address in find_pictures(names)]


def reason(address, limits=None):
    with pytest.raises(PictureError) as caught:
        read_file(address, limits)
    return caught.value.reason


@pytest.mark.parametrize("name", PACKED)
def test_an_archive_gives_its_pictures_in_stored_order(tmp_path, name):
    (path := tmp_path / name).write_bytes(PACKED[name])
    assert contents(path) == [b"b", b"a", b"c"]
    assert as_path(next(find_pictures(path))) == str(path / "cats" / "b.jpg")
    assert os.listdir(tmp_path) == [name]


def test_an_archive_can_be_named_in_the_ways_of_fsspec(tmp_path, monkeypatch):
    import fsspec

    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "a.zip").write_bytes(PACKED["a.zip"])
    for name in ("zip://::a.zip", "zip::a.zip", "zip://a.zip", f"zip://*::file://{path}"):
        assert contents(name) == [b"b", b"a", b"c"], name
    assert contents("zip://dogs/::a.zip") == [b"c"]
    assert contents("zip://**/a.*::*.zip") == [b"a"]
    [address] = find_pictures("zip://cats/a.jpg::a.zip")
    with fsspec.open(address) as file:
        assert file.read() == JPEG + b"a"


@given(st.lists(st.text("a:/.*~1\\é\n", min_size=1, max_size=5), min_size=1, max_size=6))
def test_every_member_has_an_address_of_its_own(tmp_path_factory, names):
    members = [(name, JPEG + bytes([number])) for number, name in enumerate(names * 2)]
    (path := tmp_path_factory.mktemp("odd") / "a.tar").write_bytes(tarred(members))
    [root] = roots_of(path)
    assert [read_file(one.address) for one in list_url(root)] == [data for _, data in members]


def test_a_root_covers_whole_names_only():
    assert covers("s3://b/cats", "s3://b/cats/a.jpg")
    assert not covers("s3://b/cats", "s3://b/cats2/a.jpg")
    assert not covers("s3://b/*.jpg", "s3://b/cats/a.jpg")
    assert not covers("s3://b/a[1]", "s3://b/a1")
    assert not covers("s3://b", "zip://a.jpg::s3://b/a.zip")


def test_members_are_under_the_limits_of_files(tmp_path):
    (path := tmp_path / "a.zip").write_bytes(zipped({"a.jpg": JPEG + bytes(5000), "b.mp4": b"b"}))
    assert reason(f"zip://a.jpg::{path}", Limits(max_file_bytes=4000)).startswith("file too large")
    assert reason(f"zip://b.mp4::{path}") == "not a picture"
    assert reason(f"zip://c.jpg::{path}") == "cannot read: no such member"


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_member_that_understates_its_size_is_not_expanded(tmp_path, method):
    data = zipped({"a.jpg": JPEG + bytes(20 << 20)}, method)
    size = (3 + (20 << 20)).to_bytes(4, "little")
    (path := tmp_path / "a.zip").write_bytes(data.replace(size, (100).to_bytes(4, "little")))
    tracemalloc.start()
    try:
        assert len(read_file(f"zip://a.jpg::{path}")) == 100
    except PictureError as error:
        assert "CRC" in error.reason
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 10 << 20


def test_a_broken_archive_gives_what_it_can_and_then_says_why(tmp_path):
    (cut := tmp_path / "cut.tar").write_bytes(tarred({"a.jpg": JPEG, "b.jpg": JPEG * 999})[:2000])
    first, second, root = find_pictures(cut)
    assert read_file(first) == JPEG
    assert "not a whole tar file" in reason(second) and "not a whole tar file" in reason(root)
    (text := tmp_path / "text.zip").write_text("no archive")
    assert "not a whole zip file" in reason(*find_pictures(text))
    header = tarfile.TarInfo("name")
    header.type, header.size = tarfile.GNUTYPE_LONGNAME, 1 << 32
    (long := tmp_path / "long.tgz").write_bytes(gzip.compress(header.tobuf() + bytes(2 << 20)))
    assert "too large" in reason(*find_pictures(long))


def test_a_damaged_header_is_not_the_end_of_a_tar_file(tmp_path):
    whole = tarred({"a.jpg": JPEG, "b.jpg": JPEG, "c.jpg": JPEG})
    backwards = tarfile.TarInfo("b.jpg")
    backwards.size = -512
    for name, rest in {
        "flipped.tar": b"B" + whole[1025:],
        "cut.tar": whole[1024:1100],
        "endless.tar": backwards.tobuf(tarfile.GNU_FORMAT) + whole[1536:],
    }.items():
        (path := tmp_path / name).write_bytes(whole[:1024] + rest)
        first, root = islice(find_pictures(path), 3)
        assert read_file(first) == JPEG and "not a whole tar file" in reason(root)


@pytest.mark.parametrize(("name", "packed"), [("a.zip", zipped), ("a.tar", tarred)])
def test_a_name_of_thousands_of_folders_is_cut_short(tmp_path, name, packed):
    (path := tmp_path / name).write_bytes(packed({"a/" * 5000 + "cat/b.jpg": JPEG}))
    [address] = find_pictures(path)
    assert read_file(address) == JPEG and as_path(address).endswith(os.path.join("cat", "b.jpg"))
    places = Places(exclusions={str(path): ["dog/"]})
    assert places.why_left_out(as_path(address)) is None


def test_a_replaced_archive_is_read_afresh(tmp_path):
    for data in (b"old", b"newer"):
        (path := tmp_path / "a.zip").write_bytes(zipped({"a.jpg": JPEG + data}))
        assert read_file(f"zip://a.jpg::{path}") == JPEG + data


@pytest.mark.parametrize(
    "url",
    [
        *("s3://id:hun/ter2@bucket/a", "zip://::s3://id:hunter2@b/a.zip"),
        *("s3://b/a?Signature=hunter2", "zip://::s3://b/a.zip?secret_key=hunter2"),
        *("https://hunter2@127.0.0.1/a.zip", "https://127.0.0.1/a.zip?auth=hunter2"),
        "simplecache::s3://id:hunter2@b/a",
    ],
)
def test_a_url_with_credentials_is_refused_without_showing_them(url):
    with pytest.raises(UsageError, match="credentials") as caught:
        roots_of(url)
    assert "ter2" not in str(caught.value)


@pytest.mark.parametrize("key", ["//127.0.0.1/a.jpg", ":s3://b/a.jpg"])
def test_no_key_spells_a_url(key):
    assert not is_url(address_of_key(key))


def test_a_bucket_is_listed_in_pages_that_are_each_tried_again(bucket, monkeypatch):
    monkeypatch.setattr(objects, "OBJECTS_PER_PAGE", 2)
    names = ["a b+c%20.jpg", "b/é.jpg", "c.jpg", "d@2x.jpg", "e.jpg"]
    urls = [bucket.put(f"photos/{name}", JPEG + name.encode()) for name in names]
    bucket.put("photos-2/f.jpg", JPEG)
    bucket.fails = lambda *request: bucket.requests.count(request) == 1
    assert sorted(find_pictures(f"{bucket.url}/photos/")) == urls
    assert len({path for _, path in bucket.requests if "continuation-token" in path}) == 2
    assert contents(*urls) == [name.encode() for name in names]


def test_archives_in_a_bucket_are_read_where_they_are(bucket):
    bucket.put("shards/0.tar", tarred({"a.jpg": JPEG + b"0"}))
    bucket.put("shards/1.tar", tarred({"a.jpg": JPEG + b"1"}))
    assert contents(f"{bucket.url}/shards/*.tar") == [b"0", b"1"]
    assert contents(bucket.put("a.zip", PACKED["a.zip"])) == [b"b", b"a", b"c"]


def test_what_is_wrong_with_a_bucket_is_said_without_credentials(bucket, monkeypatch):
    url = bucket.put("a.jpg", JPEG + bytes(500))
    assert reason(url, Limits(max_file_bytes=100)).startswith("file too large")
    assert reason(bucket.put("empty.jpg", b"")) == "empty file"
    assert reason(f"{bucket.url}/b.jpg") == "cannot read: no such bucket or object"
    bucket.is_down = True
    assert reason(*find_pictures(bucket.url)) == "cannot read: the store cannot be reached"
    bucket.is_down = False
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", SECRET_KEY + "-wrong")
    assert reason(url) == "cannot read: access denied"
