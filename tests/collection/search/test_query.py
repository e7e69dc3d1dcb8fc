import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageOps

import hashengine
from hashengine import Collection, UsageError
from tests.matching.pictures import app_screen, with_watermark, written_on
from tests.support import PHOTO_NAMES, encode, photo, run, run_json


def found(matches):
    return [(Path(match.path).stem, match.relation) for match in matches]


def test_copies_are_found_and_strangers_are_not(db, library):
    with Collection(db) as collection:
        collection.index(library, workers=0)
        queries = [
            library / "coffee.png",
            encode(photo("flower").reduce(4)),
            np.asarray(ImageOps.mirror(photo("china").crop((200, 100, 560, 400)))),
            app_screen(picture=photo("astronaut")),
            app_screen(picture=photo("motorcycle_left")),
        ]
        assert [found(result.matches) for result in collection.query_many(queries, workers=2)] == [
            [("coffee", "identical")],
            [("flower", "copy")],
            [("china", "edited")],
            [("astronaut", "edited")],
            [],
        ]


def test_a_collage_matches_each_of_its_photos(collection):
    collage = Image.new("RGB", (960, 700), "white")
    spots = {"coffee": (0, 0), "china": (480, 0), "chelsea": (200, 350)}
    for name, spot in spots.items():
        collage.paste(ImageOps.contain(photo(name), (470, 340)), spot)
    assert sorted(found(collection.query(collage))) == [(name, "edited") for name in sorted(spots)]


def test_every_one_of_many_versions_is_found_best_first(collection, library):
    for step in range(30):
        photo().crop((3 * step, 40, 400 + step, 330)).save(library / f"crop{step}.jpg")
    shutil.copy(library / "coffee.png", library / "twin.png")
    collection.index(library, workers=0)
    matches = found(collection.query(photo()))
    assert matches[:2] == [("coffee", "identical"), ("twin", "identical")]
    assert sorted(matches[2:]) == sorted((f"crop{step}", "edited") for step in range(30))
    assert len(collection.query(photo(), limit=3)) == 3


def test_a_common_watermark_does_not_flood_the_vote(collection, library):
    for name in PHOTO_NAMES[4:]:
        for turn in (0, 180):
            with_watermark(photo(name).rotate(turn)).save(library / f"marked-{name}-{turn}.jpg")
    collection.index(library, workers=0)
    query = with_watermark(photo().crop((60, 20, 540, 380)))
    assert [pair for pair in found(collection.query(query)) if pair[1] != "similar"] == [
        ("coffee", "edited")
    ]


@pytest.mark.parametrize("size", [(600, 400), (2403, 1601)])
@pytest.mark.parametrize("offline", [False, True])
def test_distortion_rises_as_jpeg_quality_falls(tmp_path, size, offline):
    original, path = photo().resize(size), tmp_path / "original.bmp"
    original.save(path)
    with Collection(tmp_path / "db") as collection:
        collection.index(path, workers=0)
        if offline:
            path.unlink()
        ladder = [collection.query(encode(original, quality=q))[0] for q in (90, 60, 30, 15, 6)]
    scores = [match.distortion for match in ladder]
    assert scores == sorted(set(scores))
    assert {(match.offline, match.distortion_basis) for match in ladder} == {
        (offline, "signature" if offline else "pixels")
    }


def test_an_offline_photo_is_found_but_never_called_a_copy(collection, library):
    same_bytes = (library / "coffee.png").read_bytes()
    shutil.rmtree(library)
    (marked,) = collection.query(written_on(photo(), "paid", (300, 200), 10))
    assert (marked.relation, marked.offline) == ("edited", True)
    (cropped,) = collection.query(photo().crop((150, 100, 550, 380)))
    assert cropped.edits == ("cropped",)
    assert np.allclose(cropped.region[0], (0.25, 0.25), atol=0.01)
    assert found(collection.query(same_bytes)) == [("coffee", "identical")]


def test_a_file_that_changed_is_judged_as_it_is_now(collection, library):
    before = (library / "coffee.png").read_bytes()
    photo("retina").save(library / "coffee.png")
    assert collection.query(before) == []


@pytest.mark.parametrize(
    ("method", "field"), [("ccwt-cs", "hash_distance"), ("itq", "code_distance")]
)
def test_a_plain_search_returns_exactly_what_is_within_the_threshold(
    collection, library, method, field
):
    query = encode(photo(), quality=30)
    hash_of = getattr(hashengine, method.replace("-", "_"))
    nearest = sorted((hash_of(query).distance(hash_of(p)), str(p)) for p in library.iterdir())
    radius = nearest[2][0]
    matches = collection.query(query, method=method, threshold=radius)
    assert [match.path for match in matches] == [path for gap, path in nearest if gap <= radius]
    assert getattr(matches[2], field) == pytest.approx(radius, abs=0.01)
    assert [match.relation for match in matches[:2]] == ["copy", "different"]
    assert found(collection.query(query, method=method)) == [("coffee", "copy")]


@pytest.mark.parametrize(
    "options", [{"method": "md5"}, {"threshold": 3}, {"method": "itq", "threshold": -1}]
)
def test_bad_options_are_refused(collection, options):
    with pytest.raises(UsageError):
        collection.query(photo(), **options)


def test_the_command_reports_a_bad_file_and_goes_on(collection, library, tmp_path):
    queries = tmp_path / "queries"
    queries.mkdir()
    (queries / "a.jpg").write_bytes(b"\xff\xd8\xff nothing")
    ImageOps.mirror(photo().crop((100, 40, 500, 360))).save(queries / "[red]b\x1b.jpg", quality=80)
    database = ("--db", tmp_path / "photos.db")
    good, bad = run_json("query", queries, *database, status=1)
    assert bad == {"query": str(queries / "a.jpg"), "error": "cannot decode: broken JPEG header"}
    fields = {"path", "relation", "edits", "region", "distortion", "distortion_basis"}
    assert good["matches"][0].keys() >= fields | {"hash_distance"}

    shown = run("query", queries, *database, status=1)
    assert "cropped, mirrored, recompressed and slightly degraded" in shown.stdout
    assert "[red]b\\x1b.jpg" in shown.stdout
    assert "a.jpg: cannot decode" in shown.stderr
    (match,) = run_json("compare", library / "coffee.png", library / "china.png")
    assert match["relation"] == "different"
