import pytest

from hashengine import Collection
from tests.cleanup.support import Library
from tests.databases import db, postgres, sqlite  # noqa: F401


@pytest.fixture
def library(tmp_path):
    with Collection(tmp_path / "store" / "photos.db") as collection:
        yield Library(tmp_path / "photos", collection)


@pytest.fixture
def any_library(tmp_path, db):  # noqa: F811
    """A library on each kind of database."""
    with Collection(db) as collection:
        yield Library(tmp_path / "photos", collection)
