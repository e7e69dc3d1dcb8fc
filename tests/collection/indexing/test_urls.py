from pathlib import Path

import pytest

from hashengine import Collection, HashEngineError, Limits
from tests.buckets import ACCESS_KEY, SECRET_KEY, tarred, zipped
from tests.support import encode, photo, run, run_json

COFFEE, CAT, ROCKET = (encode(photo(name), quality=95) for name in ("coffee", "chelsea", "rocket"))
SMALL_COFFEE = encode(photo("coffee").resize((300, 200)), quality=80)


def counts(collection, *roots, **options):
    report = collection.index(roots, workers=0, **options)
    names = ("added", "updated", "moved", "unchanged", "missing", "offline")
    return {name: count for name in names if (count := getattr(report, name))}


def found(collection, picture):
    return [(match.path, match.relation, match.offline) for match in collection.query(picture)]


def test_a_bucket_is_followed_through_changes_and_an_outage(db, bucket):
    coffee, root = bucket.put("photos/coffee.jpg", COFFEE), f"{bucket.url}/photos"
    for key, data in {"photos/cat.jpg": CAT, "photos/a.txt": b"text", "photos2/a.jpg": CAT}.items():
        bucket.put(key, data)
    with Collection(db) as collection:
        assert counts(collection, root, coffee) == {"added": 2}
        assert len(bucket.fetched()) == 3
        assert counts(collection, root) == {"unchanged": 2}
        assert bucket.fetched() == []
        assert found(collection, SMALL_COFFEE) == [(coffee, "copy", False)]

        bucket.is_down = True
        assert counts(collection, root) == {"offline": 2}
        assert found(collection, SMALL_COFFEE) == [(coffee, "edited", True)]
        bucket.is_down = False
        assert counts(collection, root) == {"unchanged": 2}

        bucket.put("photos/coffee.jpg", ROCKET)
        bucket.delete("photos/cat.jpg")
        assert counts(collection, root) == {"updated": 1, "missing": 1}
        assert found(collection, coffee) == [(coffee, "identical", False)]
        assert collection.forget(bucket.url) == 2 and collection.status().pictures == 0


def test_a_listing_that_breaks_off_loses_nothing(sqlite, bucket, monkeypatch):
    monkeypatch.setattr("hashengine.disk.objects.OBJECTS_PER_PAGE", 1)
    bucket.put("a.jpg", CAT), bucket.put("b.jpg", ROCKET)
    with Collection(sqlite) as collection:
        assert counts(collection, bucket.url) == {"added": 2}
        bucket.fails = lambda method, path: "continuation-token" in path
        assert counts(collection, bucket.url) == {"unchanged": 1, "offline": 1}
        with pytest.raises(HashEngineError, match="no such bucket"):
            collection.index(f"{bucket.url}-misspelt", workers=0)


def test_unchanged_shards_are_not_fetched_again_and_a_bad_one_stops_nothing(db, bucket):
    bucket.put("0.tar", b"not an archive" * 100)
    bucket.put("1.tar", tarred({"1.jpg": COFFEE, "1.cls": b"3", "2.jpg": CAT}))
    shards = f"{bucket.url}/*.tar"
    with Collection(db) as collection:
        assert counts(collection, shards) == {"added": 2}
        bucket.delete("0.tar")
        bucket.fetched()
        assert counts(collection, shards) == {"unchanged": 2}
        assert bucket.fetched() == []
        assert collection.forget(f"tar://2.jpg::{bucket.url}/1.tar") == 1
        assert counts(collection, shards) == {"added": 1, "unchanged": 1}


@pytest.mark.parametrize(("name", "packed"), [("a.zip", zipped), ("a.tar", tarred)])
def test_an_archive_is_followed_through_changes(sqlite, tmp_path, name, packed):
    (folder := tmp_path / "photos").mkdir()
    (folder / "notes.txt").write_text("text")
    members = {"a/coffee.jpg": COFFEE, "a/cat.jpg": CAT, "skip/cat.jpg": CAT, ".Trash/b.jpg": CAT}
    (path := folder / name).write_bytes(packed(members))
    with Collection(sqlite) as collection:
        limits = Limits(max_file_bytes=len(CAT))
        assert counts(collection, path, exclude="skip/", limits=limits) == {"added": 1}
        assert counts(collection, path) == {"added": 1, "unchanged": 1}
        assert counts(collection, folder) == {}  # it opens no archive, and so misses no member
        address = f"{name[2:]}://a/coffee.jpg::{path}"
        assert found(collection, SMALL_COFFEE) == [(address, "copy", False)]
        path.write_bytes(packed({"a/coffee.jpg": COFFEE, "b/cat.jpg": CAT}))
        assert counts(collection, path) == {"unchanged": 1, "moved": 1}
        path.write_bytes(b"damaged")
        assert counts(collection, path) == {"offline": 2}
        path.unlink()
        assert counts(collection, path) == {"missing": 2}
        assert collection.forget(folder) == 2


def test_the_commands_take_urls_and_keep_no_credentials(sqlite, bucket):
    coffee = bucket.put("photos/coffee.jpg", COFFEE)
    queries = bucket.put("new.zip", zipped({"small.jpg": SMALL_COFFEE, "small.json": b"{}"}))
    printed = run("index", f"{bucket.url}/photos/", "--db", sqlite, "--workers", 1)
    [answer] = run_json("query", queries, "--db", sqlite)
    assert answer["query"] == f"zip://small.jpg::{queries}"
    assert [(match["path"], match["relation"]) for match in answer["matches"]] == [(coffee, "copy")]
    stored = b"".join(one.read_bytes() for one in Path(sqlite).parent.rglob("*") if one.is_file())
    for secret in (ACCESS_KEY, SECRET_KEY):
        assert secret.encode() not in stored and secret not in printed.stdout + printed.stderr


def test_an_object_that_is_named_like_a_signed_link_stops_no_batch(sqlite, bucket):
    scraped = bucket.put("get?token=1&file=cat.jpg", CAT)
    with Collection(sqlite) as collection:
        assert counts(collection, bucket.url) == {"added": 1}
        [result] = collection.query_many([bucket.url], workers=0)
    assert [result.query, *(match.path for match in result.matches)] == [scraped, scraped]


def test_index_says_that_it_left_archives_closed(sqlite, tmp_path):
    (folder := tmp_path / "photos").mkdir()
    for number in range(25):
        (folder / f"{number}.json").write_text("{}")
    (archive := folder / "takeout.zip").write_bytes(zipped({"inner.zip": b"text"}))
    printed = run("index", folder, "--db", sqlite, "--workers", 1).stdout
    assert f"not opened: 1. Name one to index it:\n  {archive}" in printed
    assert "not opened" not in run("index", archive, "--db", sqlite, "--workers", 1).stdout
