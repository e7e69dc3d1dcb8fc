from pathlib import Path

import numpy as np
import pytest
from PIL import ImageOps

from hashengine import Collection
from tests.collection.search.conftest import NAMES
from tests.matching.heavy_edits import HEAVY_EDITS, part, pasted
from tests.support import encode, photo


@pytest.fixture(scope="module")
def photos(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hard")
    for name in NAMES:
        photo(name).save(folder / f"{name}.jpg", quality=92)
    with Collection(folder / "photos.db") as collection:
        collection.index(folder, workers=0)
        yield collection


def found(matches):
    return {(Path(match.path).stem, match.relation) for match in matches}


@pytest.mark.parametrize("kind", HEAVY_EDITS)
@pytest.mark.parametrize("name", ["coffee", "astronaut"])
def test_a_heavy_edit_is_found(photos, kind, name):
    query = encode(HEAVY_EDITS[kind](photo(name)), quality=90)
    assert found(photos.query(query)) == {(name, "edited")}


@pytest.mark.parametrize("kind", HEAVY_EDITS)
def test_a_heavily_edited_stranger_is_not_found_however_hard_one_looks(photos, kind):
    query = encode(HEAVY_EDITS[kind](photo("motorcycle_left")), quality=90)
    assert photos.query(query, thorough=True) == []


def test_a_cropped_negative_is_named_and_placed(photos):
    [match] = photos.query(HEAVY_EDITS["cropped negative"](photo()))
    assert {"cropped", "inverted"} <= set(match.edits)
    corners = [[0.2, 0.1], [0.9, 0.1], [0.9, 0.8], [0.2, 0.8]]
    np.testing.assert_allclose(match.region, corners, atol=0.01)


@pytest.mark.parametrize(
    "edit",
    [
        lambda image: ImageOps.invert(part(image, 0.3, 0.1, 0.3, 0.3)),
        lambda image: part(image, 0.1, 0.05, 0.4, 0.9).resize((600, 420)),
        lambda image: pasted(image, 130),
    ],
    ids=["small negative crop", "stretched to a usual shape", "pasted very small"],
)
def test_thorough_finds_what_needs_another_view(photos, edit):
    query = edit(photo("astronaut"))
    assert found(photos.query(query, thorough=True)) == {("astronaut", "edited")}


def test_thorough_goes_on_after_a_first_answer(photos):
    query = pasted(photo("astronaut"), 130, backdrop="china")
    expected = {("astronaut", "edited"), ("china", "edited")}
    assert found(photos.query(query, thorough=True)) == expected
