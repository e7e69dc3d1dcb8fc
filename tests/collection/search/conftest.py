import pytest

from hashengine import Collection
from tests.support import photo

NAMES = ("coffee", "astronaut", "chelsea", "china", "flower", "rocket")


@pytest.fixture
def library(tmp_path):
    folder = tmp_path / "library"
    folder.mkdir()
    for name in NAMES:
        photo(name).save(folder / f"{name}.png", compress_level=0)
    return folder


@pytest.fixture
def collection(tmp_path, library):
    with Collection(tmp_path / "photos.db") as opened:
        opened.index(library, workers=0)
        yield opened
