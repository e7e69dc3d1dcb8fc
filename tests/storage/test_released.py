"""Databases that release 0.1.0 wrote: it indexed four files, grouped them and cleaned one away."""

import os
import shutil
from contextlib import closing
from pathlib import Path

import pytest
from sqlalchemy import inspect

from hashengine import Collection
from hashengine.storage.database import Database
from hashengine.storage.location import Location
from tests.support import encode, photo

FIXTURES = Path(__file__).parent / "formats"


@pytest.fixture
def released(db):
    if path := Location.of(db).path:
        path.parent.mkdir()
        shutil.copy(FIXTURES / "released.sqlite", path)
    else:
        import psycopg

        with psycopg.connect(db) as connection:
            connection.execute((FIXTURES / "released.sql").read_text())
    return db


def rows(db):
    with closing(Database(Location.of(db), create=False)) as database, database.reading() as reader:
        tables = set(inspect(reader).get_table_names()) - {"alembic_version"}
        found = {table: reader.exec_driver_sql(f"SELECT * FROM {table}").all() for table in tables}
    return {table: [one._asdict() for one in some] for table, some in found.items()}


def assert_whole(collection):
    names = {Path(match.path).name for match in collection.query(photo("coffee"))}
    assert names == {"coffee.jpg", "crop.jpg"}
    assert (collection.status().missing, collection.can_undo()) == (1, True)


def test_every_row_survives_and_keys_can_be_added(released):
    before = rows(released)
    assert all(before.values())
    with Collection(released) as collection:
        assert_whole(collection)
        after = rows(released)
        for table, some in before.items():
            assert [{name: row[name] for name in some[0]} for row in after[table]] == some
        collection.add("cat", picture := encode(photo("chelsea")))
        assert [match.key for match in collection.query(picture)] == ["cat"]


def test_one_that_cannot_be_written_is_read_as_it_is(tmp_path, monkeypatch):
    path = Path(shutil.copy(FIXTURES / "released.sqlite", tmp_path))
    monkeypatch.setattr(os, "access", lambda _, mode: mode != os.W_OK)  # root may write anywhere
    with Collection(path) as collection:
        assert_whole(collection)
    assert path.read_bytes() == (FIXTURES / "released.sqlite").read_bytes()
