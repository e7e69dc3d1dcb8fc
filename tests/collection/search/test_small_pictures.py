import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps

from hashengine import Collection
from hashengine.collection.search import searcher
from hashengine.collection.search.small_pictures import small_candidates
from hashengine.hashes.global_code import MIRROR_SIGNS, global_features, reframed_features
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.storage.search_cache.sync import current_segments
from hashengine.storage.store import Store
from tests.support import PHOTO_NAMES, encode, photo

NAMES = ("astronaut", "chelsea", "coffee", "motorcycle_left", "camera", "china", "flower")
STRANGER = "rocket"
SIDE = 16
trims = st.floats(0, 0.12)


def tiny(name, left=0.0, top=0.0, right=0.0, bottom=0.0):
    width, height = (image := photo(name)).size
    box = (left * width, top * height, (1 - right) * width, (1 - bottom) * height)
    return image.resize((SIDE, SIDE), Image.Resampling.BICUBIC, box, reducing_gap=3)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    root = tmp_path_factory.mktemp("small")
    (root / "pictures").mkdir()
    for name in set(PHOTO_NAMES) - {STRANGER}:
        (root / "pictures" / f"{name}.jpg").write_bytes(encode(tiny(name), quality=90))
    with Collection(root / "db") as collection:
        collection.index(root / "pictures", workers=0)
    return root


@pytest.fixture(scope="module")
def candidates_of(folder):
    with Store.open(folder / "db") as store:
        segments = current_segments(store)
        names = {record.fingerprint_id: record.path for record in store.files_under()}
        yield lambda image: [
            names[number]
            for number in small_candidates(segments, LazyPicture.of(image), store.fingerprints)
        ]


@given(st.sampled_from(NAMES), st.tuples(trims, trims, trims, trims), st.booleans())
def test_the_original_is_the_first_candidate_for_a_crop(candidates_of, name, edges, mirrored):
    crop = tiny(name, *edges)
    assert candidates_of(ImageOps.mirror(crop) if mirrored else crop)[0].endswith(f"{name}.jpg")


@pytest.mark.parametrize(
    "image",
    [tiny(STRANGER), Image.new("RGB", (SIDE, SIDE)), Image.new("RGB", (1, 1)), photo("coffee")],
)
def test_strangers_and_large_pictures_have_no_candidates(candidates_of, image):
    assert candidates_of(image) == []


def test_framings_have_the_features_of_real_crops():
    pixels = np.asarray(tiny("coffee"))
    framings = reframed_features(pixels, np.array([[0, 1], [0.1, 0.95]]))
    assert framings[0, 0] == pytest.approx(global_features(pixels), abs=1e-4)
    crop = global_features(np.asarray(tiny("coffee", left=0.1, right=0.05)))
    assert framings[0, 1] @ crop > 0.97 > framings[1, 0] @ crop
    mirrored = global_features(np.asarray(ImageOps.mirror(tiny("coffee"))))
    assert (framings[0, 0] * MIRROR_SIGNS) @ mirrored > 0.999


def test_a_crop_is_found_though_its_keypoints_vote_for_nothing(folder, monkeypatch):
    """As in a large collection, where strangers crowd out so few keypoints."""
    monkeypatch.setattr(searcher, "vote", lambda *_: {})
    with Collection(folder / "db") as collection:
        for name in NAMES:
            [match] = collection.query(encode(tiny(name, 0.12, 0.1, 0, 0.02), quality=90))
            assert match.path == str(folder / "pictures" / f"{name}.jpg")
            assert match.relation == "edited"
