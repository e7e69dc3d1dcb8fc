import io
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from hashengine import Collection, PictureError, UsageError
from hashengine.storage.stored_names import address_from, key_bytes, stored_name
from tests.support import encode, photo, run_json

COFFEE, CAT = encode(photo("coffee"), quality=95), encode(photo("chelsea"), quality=95)
SMALL_COFFEE = encode(photo("coffee").resize((300, 200)), quality=80)
TINY = photo("rocket").resize((48, 32))
ODD_KEYS = (
    *("", " ", "a\0b", "a\nb", "\ud83d", "é", "e\u0301", "A", "a", "'; DROP TABLE files; --"),
    *("/etc/hostname", "../a", "s3://bucket/a.jpg", "zip://a::b", "key:a", "//a"),
    *("%", "k" * 20_000),
)


def found(collection, picture, **options):
    return [(match.key, match.relation) for match in collection.query(picture, **options)]


def test_a_key_is_added_replaced_and_removed(db):
    with Collection(db) as collection, Collection(db) as other:
        assert collection.add("one", COFFEE)
        assert found(other, COFFEE) == [("one", "identical")]
        assert not collection.add("one", CAT)
        assert (found(other, COFFEE), found(other, CAT)) == ([], [("one", "identical")])
        with pytest.raises(PictureError, match="key:one: not a picture"):
            collection.add("one", b"some text")
        assert (other.item("one").key, other.item("one").bytes) == ("one", len(CAT))
        assert other.status().pictures == 1
        assert collection.remove("one") and not collection.remove("one")
        assert (found(other, CAT), other.item("one"), other.status().pictures) == ([], None, 0)
        with pytest.raises(UsageError, match="a key is a string"):
            collection.add(7, CAT)


def test_another_process_finds_a_key_beside_a_file(sqlite, tmp_path):
    (path := tmp_path / "coffee.jpg").write_bytes(COFFEE)
    with Collection(sqlite) as collection:
        collection.index(path, workers=0)
        collection.add("upload", path)
        [answer] = run_json("query", path, "--db", sqlite)
    keys = {match["path"]: match["key"] for match in answer["matches"]}
    assert keys == {str(path): None, "key:upload": "upload"}


def test_any_text_is_a_key_of_its_own(db):
    picture = encode(TINY)
    with Collection(db) as collection:
        report = collection.add_many([(key, picture) for key in ODD_KEYS], workers=0)
        assert report.added == len(ODD_KEYS)
        assert sorted(match.key for match in collection.query(picture)) == sorted(ODD_KEYS)
        [group] = collection.duplicates(workers=0)
        assert {group.keeper.key, *(member.key for member in group.members)} == set(ODD_KEYS)
        assert collection.forget("/") == 0
        assert all(map(collection.remove, ODD_KEYS))


@given(st.text(st.characters()))
def test_a_key_comes_back_from_its_stored_form(key):
    assert address_from(stored_name(f"key:{key}"), key_bytes(f"key:{key}")) == f"key:{key}"


def test_a_reader_lets_a_key_be_judged_on_its_pixels(sqlite):
    pictures = {"one": COFFEE}
    with Collection(sqlite) as blind, Collection(sqlite, pictures.__getitem__) as reading:
        blind.add("one", COFFEE)

        def verdict(match):
            return match.relation, match.distortion_basis, match.offline

        assert verdict(*blind.query(SMALL_COFFEE)) == ("edited", "signature", True)
        assert verdict(*reading.query(SMALL_COFFEE)) == ("copy", "pixels", False)
        [result] = reading.query_many([SMALL_COFFEE], workers=2)
        assert verdict(*result.matches) == ("copy", "pixels", False)
        pictures.clear()
        assert verdict(*reading.query(SMALL_COFFEE)) == ("edited", "signature", True)


def test_a_query_can_leave_out_one_key(sqlite):
    with Collection(sqlite) as collection:
        collection.add("first", COFFEE)
        assert found(collection, COFFEE, exclude_key="first") == []
        collection.add("second", COFFEE)
        assert found(collection, COFFEE, exclude_key="second") == [("first", "identical")]
        assert len(found(collection, COFFEE)) == 2


def test_many_of_every_kind_are_added_and_bad_ones_reported(db, tmp_path):
    photo("rocket").save(path := tmp_path / "rocket.png")
    pairs = [
        ("twice", CAT),
        ("text", b"some text"),
        ("array", np.asarray(photo("astronaut"))),
        ("nothing", None),
        ("image", photo("chelsea")),
        ("cut", Image.open(io.BytesIO(COFFEE[:2000]))),
        ("path", path),
        (5, CAT),
        ("twice", bytearray(COFFEE)),
    ]
    with Collection(db) as collection:
        report = collection.add_many(iter(pairs), workers=1)
        assert (report.added, report.updated, collection.status().pictures) == (4, 1, 4)
        assert {entry.key for entry in report.skipped} == {"text", "nothing", "cut", "5"}
        names = {"coffee": "twice", "astronaut": "array", "chelsea": "image", "rocket": "path"}
        for name, key in names.items():
            assert [match.key for match in collection.query(photo(name))] == [key]


def test_known_bytes_are_not_decoded_again_even_if_keys_swap_them(db, monkeypatch):
    with Collection(db) as collection:
        assert collection.add_many({"a": COFFEE, "b": CAT}, workers=0).decoded == 2
        with monkeypatch.context() as patch:
            patch.delattr("hashengine.fingerprints.extraction.fingerprint_of")
            report = collection.add_many({"a": COFFEE, "b": CAT}, workers=0)
        assert (report.unchanged, report.decoded, report.skipped) == (2, 0, ())
        # Coffee loses its last key in one commit, and gains another in the next.
        monkeypatch.setattr("hashengine.collection.indexing.keyed.FILES_PER_COMMIT", 1)
        report = collection.add_many({"a": CAT, "b": COFFEE}, workers=1)
        assert (report.updated, report.decoded) == (2, 0)
        assert found(collection, SMALL_COFFEE) == [("b", "edited")]


def test_a_stream_is_drawn_little_ahead_and_kept_as_far_as_it_got(sqlite):
    drawn = []

    def stream():
        for number in range(40):
            pixels = np.roll(TINY, number, axis=1)
            drawn.append(weakref.ref(pixels))
            assert sum(one() is not None for one in drawn) <= 3
            yield str(number), pixels
        raise ConnectionError("the table went away")

    with Collection(sqlite) as collection:
        with pytest.raises(ConnectionError):
            collection.add_many(stream(), workers=1)
        assert collection.status().files == 40
