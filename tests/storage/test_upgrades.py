"""Creating, migrating and refusing databases.

For a new format's fixture: python -m tests.storage.test_upgrades
"""

import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.command import upgrade
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import inspect

from hashengine.errors import HashEngineError
from hashengine.storage import schema, upgrades
from hashengine.storage.database import Database
from hashengine.storage.location import Location
from hashengine.storage.store import Store
from tests.databases import made_up_fingerprint

FIXTURES = Path(__file__).parent / "formats"
SCRIPTS = ScriptDirectory.from_config(upgrades.alembic_config())
PICTURES = {"/photos/a.jpg": 1, "/photos/again.jpg": 1, "/photos/caf\udce9.jpg": 2}
NEXT_MIGRATION = """
import sqlalchemy as sa
from alembic import op

revision, down_revision = "next", "{head}"

def upgrade():
    with op.batch_alter_table("fingerprints") as table:
        table.alter_column("tag", type_=sa.BigInteger)
        table.add_column(sa.Column("novelty", sa.Text))
    assert {succeeds}
"""


def fill(db):
    with Store.open(db, create=True) as store:
        store.add((path, made_up_fingerprint(n, version=1)) for path, n in PICTURES.items())


def assert_filled(db):
    with Store.open(db) as store:
        found = {
            record.path: store.fingerprints([record.fingerprint_id])[record.fingerprint_id]
            for record in store.files_under()
        }
    assert found == {path: made_up_fingerprint(n, version=1) for path, n in PICTURES.items()}


def execute(db, statement):
    with closing(Database(Location.of(db), create=True)) as database, database.writing() as writer:
        result = writer.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def layout(connection):
    inspector = inspect(connection)
    parts = (
        inspector.get_multi_columns(),
        inspector.get_multi_pk_constraint(),
        inspector.get_multi_foreign_keys(),
        inspector.get_multi_unique_constraints(),
        inspector.get_multi_indexes(),
    )
    described = [{table: repr(part[table]) for table in sorted(part)} for part in parts]
    if connection.dialect.name == "sqlite":
        counted = "SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%' ORDER BY name"
        described += [
            connection.exec_driver_sql(q).all() for q in (counted, "PRAGMA application_id")
        ]
    return described


def test_a_new_database_equals_what_the_migrations_build(db):
    assert SCRIPTS.get_current_head() == schema.SCHEMA_REVISION
    database = Database(Location.of(db), create=True)
    with closing(database), database.writing() as connection:
        upgrade(upgrades.alembic_config(connection), "head")
        migrated = layout(connection)
        assert not compare_metadata(MigrationContext.configure(connection), schema.metadata)
        connection.rollback()
    with Store.open(db, create=True) as store, store.database.reading() as connection:
        assert layout(connection) == migrated


@pytest.mark.parametrize("revision", [script.revision for script in SCRIPTS.walk_revisions()])
def test_a_database_of_every_format_opens_with_its_contents(revision, tmp_path):
    assert_filled(shutil.copy(FIXTURES / f"{revision}.sqlite", tmp_path))


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Become a later release, which has one more migration."""
    folder = shutil.copytree(upgrades.migrations_folder(), tmp_path / "100% migrations")
    head = schema.SCHEMA_REVISION

    def release(*, succeeds):
        (folder / "versions/next.py").write_text(
            NEXT_MIGRATION.format(head=head, succeeds=succeeds)
        )
        monkeypatch.setattr(upgrades, "migrations_folder", lambda: folder)
        monkeypatch.setattr(schema, "SCHEMA_REVISION", "next")

    return release


def test_opening_migrates_after_a_backup(db, release, monkeypatch):
    fill(db)
    before = schema.SCHEMA_REVISION
    release(succeeds=True)
    assert_filled(db)
    assert execute(db, "SELECT novelty FROM fingerprints") == [(None,), (None,)]
    monkeypatch.setattr(schema, "SCHEMA_REVISION", before)
    if Location.of(db).path:
        assert_filled(f"{db}-backup-{before}")
    else:
        assert len(execute(db, f"SELECT * FROM hashengine_backup_{before}.files")) == len(PICTURES)


def test_a_migration_that_fails_changes_nothing(db, release):
    fill(db)
    before = schema.SCHEMA_REVISION
    release(succeeds=False)
    with pytest.raises(AssertionError):
        Store.open(db)
    assert execute(db, "SELECT * FROM alembic_version") == [(before,)]
    assert len(execute(db, "SELECT * FROM fingerprints")[0]) == len(schema.fingerprints.c)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_newer_database_is_refused_untouched(db, tmp_path):
    fill(db)
    execute(db, "UPDATE alembic_version SET version_num = '9999'")
    before = contents(tmp_path)
    with pytest.raises(HashEngineError, match=r"newer hashengine \(format 9999"):
        Store.open(db, create=True)
    assert contents(tmp_path) == before
    assert execute(db, "SELECT * FROM alembic_version") == [("9999",)]


@pytest.mark.parametrize("kind", ["text", "one byte", "folder", "DELETE", "WAL", "crashed WAL"])
def test_a_file_that_is_not_ours_is_refused_untouched(tmp_path, kind):
    path = tmp_path / "theirs"
    if kind == "folder":
        path.mkdir()
    elif kind in ("text", "one byte"):
        path.write_text("Dear diary. " * 500 if kind == "text" else "\n")
    else:
        with closing(sqlite3.connect(path)) as theirs:
            theirs.executescript(
                f"PRAGMA journal_mode = {kind.split()[-1]}; CREATE TABLE files (a)"
            )
            left_behind = contents(tmp_path) if kind == "crashed WAL" else {}
        for file, data in left_behind.items():
            file.write_bytes(data)
    before = contents(tmp_path)
    with pytest.raises(HashEngineError, match="theirs is not a hashengine database"):
        Store.open(path, create=True)
    assert contents(tmp_path) == before


def test_a_postgres_database_with_other_tables_is_refused(postgres):
    execute(postgres, "CREATE TABLE accounts (a integer)")
    with pytest.raises(HashEngineError, match="not a hashengine database"):
        Store.open(postgres, create=True)


def test_an_empty_file_becomes_a_database(tmp_path):
    (tmp_path / "made-by-mktemp").touch()
    fill(tmp_path / "made-by-mktemp")
    assert_filled(tmp_path / "made-by-mktemp")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fill(f"{scratch}/db")
        shutil.copy(f"{scratch}/db", FIXTURES / f"{schema.SCHEMA_REVISION}.sqlite")
