"""Keyed pictures, objects and members are listed, and a clean-up neither moves nor trusts them."""

import pytest

from hashengine import Collection
from tests.buckets import zipped
from tests.support import encode, photo

BEST = encode(photo("coffee"), "PNG")
GOOD = encode(photo("coffee"), quality=92)
POOR = encode(photo("coffee").resize((300, 200)), quality=70)
ELSEWHERE = {"best.png": BEST, "good.jpg": GOOD, "poor.jpg": POOR}


def listed(groups):
    return [
        (group.keep, {one.path: (one.relation, one.removable) for one in group.members})
        for group in groups
    ]


@pytest.fixture(params=["keys", "keys with a reader", "members", "objects"])
def elsewhere(request, sqlite, tmp_path):
    """A collection with three versions of a photo, none a file, and their addresses."""
    reader = ELSEWHERE.get if request.param == "keys with a reader" else None
    with Collection(sqlite, reader) as collection:
        if request.param == "members":
            (archive := tmp_path / "a.zip").write_bytes(zipped(ELSEWHERE))
            collection.index(archive, workers=0)
            yield collection, [f"zip://{name}::{archive}" for name in ELSEWHERE]
        elif request.param == "objects":
            bucket = request.getfixturevalue("bucket")
            urls = [bucket.put(*entry) for entry in ELSEWHERE.items()]
            collection.index(bucket.url, workers=0)
            yield collection, urls
        else:
            collection.add_many(ELSEWHERE, workers=0)
            yield collection, [f"key:{name}" for name in ELSEWHERE]


def test_a_clean_up_goes_as_if_there_were_only_files(elsewhere, tmp_path):
    collection, addresses = elsewhere
    [group] = collection.duplicates(workers=0)
    assert {group.keep, *(member.path for member in group.members)} == set(addresses)
    assert group.freeable_bytes == 0 and not any(member.removable for member in group.members)
    assert listed(collection.groups()) == listed([group])
    assert collection.clean(apply=True, workers=0) == []

    (photos := tmp_path / "photos").mkdir()
    (poor := photos / "poor.jpg").write_bytes(POOR)
    collection.index(photos, workers=0)
    groups = collection.duplicates(workers=0)
    assert not any(member.removable for group in groups for member in group.members)
    assert collection.folders(groups) == []
    assert collection.clean(apply=True, workers=0) == []
    for address in addresses:
        for choice in ((poor, address), (address, poor)):
            [result] = collection.clean_selected([choice], picked=choice, apply=True)
            assert (result.action, "never moved" in result.reason) == ("refused", True)
    assert poor.read_bytes() == POOR

    (good := photos / "good.jpg").write_bytes(GOOD)
    collection.index(photos, workers=0)
    members = [one for group in collection.duplicates(workers=0) for one in group.members]
    assert [member.path for member in members if member.removable] == [str(poor)]
    [result] = collection.clean(apply=True, workers=0)
    assert (result.path, result.kept, result.action) == (str(poor), str(good), "moved")
    assert set(addresses) <= {match.path for match in collection.query(BEST)}


def test_an_archive_that_is_named_is_listed_and_left_alone(sqlite, tmp_path):
    (archive := tmp_path / "a.zip").write_bytes(zipped({"a.jpg": POOR, "b.jpg": POOR}))
    (file := tmp_path / "c.jpg").write_bytes(POOR)
    with Collection(sqlite) as collection:
        collection.index([archive, file], workers=0)
        collection.add("key", POOR)
        assert listed(collection.duplicates(archive, workers=0)) == [
            (f"zip://a.jpg::{archive}", {f"zip://b.jpg::{archive}": ("identical", False)})
        ]
        assert collection.clean([archive, file], apply=True, workers=0) == []


def test_a_key_that_spells_a_path_is_not_that_file(sqlite, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (photos := tmp_path / "photos").mkdir()
    for name in ("a.jpg", "b.jpg"):
        (photos / name).write_bytes(POOR)
    with Collection(sqlite) as collection:
        collection.index(photos, workers=0)
        collection.add("x/../photos/a.jpg", POOR)
        choice = ("key:x/../photos/a.jpg", photos / "b.jpg")
        [result] = collection.clean_selected([choice], apply=True)
    assert result.action == "refused" and (photos / "a.jpg").exists()


@pytest.mark.parametrize("reader", [None, {}.__getitem__], ids=["no reader", "a failing one"])
def test_a_verdict_from_previews_gives_way_to_one_from_pixels(db, reader):
    pictures = {"good": GOOD, "poor": POOR}
    with Collection(db, reader) as blind, Collection(db, pictures.get) as reading:
        blind.add_many(pictures, workers=0)
        assert listed(blind.duplicates(workers=0)) == [
            ("key:good", {"key:poor": ("edited", False)})
        ]
        assert listed(reading.duplicates(workers=1)) == [
            ("key:good", {"key:poor": ("copy", False)})
        ]
