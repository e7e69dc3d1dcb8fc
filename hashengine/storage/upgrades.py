"""Making a database ready for use: created, migrated after a backup, or refused untouched."""

import os
import secrets
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Column, Connection, MetaData, PrimaryKeyConstraint, String, Table, inspect

from hashengine.errors import HashEngineError
from hashengine.storage import schema
from hashengine.storage.database import APPLICATION_ID, Database, no_database, not_ours
from hashengine.storage.location import BACKUP_SUFFIX

if TYPE_CHECKING:
    from alembic.config import Config

# Alembic's own table. Alembic is slow to import, so it is left out unless a migration is due.
_stamp = Table(
    "alembic_version",
    MetaData(),
    Column("version_num", String(32), nullable=False),
    PrimaryKeyConstraint("version_num", name="alembic_version_pkc"),
)

# What makes an older database look like a current one, where it cannot be migrated.
_READ_ONLY_VIEWS: dict[str | None, str] = {
    "0001": "CREATE TEMP VIEW files AS SELECT *, NULL AS edition, NULL AS key FROM main.files"
}


def new_token() -> str:
    return secrets.token_hex(16)


def migrations_folder() -> Path:
    """Inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "migrations"
    return inside if (inside / "env.py").exists() else package.parent / "migrations"


def alembic_config(connection: Connection | None = None) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_folder()).replace("%", "%%"))
    return config


def make_ready(database: Database, *, create: bool) -> None:
    with database.reading() as connection:
        revision = _revision(database, connection)
    if revision is None and not create:
        raise no_database(database.location)
    path = database.location.path
    is_writable = path is None or all(os.access(one, os.W_OK) for one in (path, path.parent))
    if revision in _READ_ONLY_VIEWS and not is_writable:
        database.start_connections_with(_READ_ONLY_VIEWS[revision])
    elif revision != schema.SCHEMA_REVISION:
        if revision is not None:
            _refuse_unknown(database, revision)
        # SQLite alters a table by copying and dropping it, which would cascade to its children.
        with database.writing(foreign_keys=False) as connection:
            revision = _revision(database, connection)  # another process may have been first
            if revision is None:
                _create(connection)
            elif revision != schema.SCHEMA_REVISION:
                _migrate(database, connection, revision)
    if create and path is not None and os.access(path.parent, os.W_OK):
        with database.reading() as connection:
            database.run_when_free(connection, "PRAGMA journal_mode = WAL")


def _revision(database: Database, connection: Connection) -> str | None:
    """The format of a database, or None if it is empty."""
    tables = set(inspect(connection).get_table_names())
    if not tables:
        return None
    if not tables >= {_stamp.name, schema.properties.name}:
        raise not_ours(database.location)
    return str(connection.scalar(_stamp.select()))


def _refuse_unknown(database: Database, revision: str) -> None:
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory.from_config(alembic_config())
    if revision not in {script.revision for script in scripts.walk_revisions()}:
        raise HashEngineError(
            f"{database.location} was written by a newer hashengine (format {revision}; this one"
            f" reads up to {schema.SCHEMA_REVISION}) and was left untouched: upgrade hashengine"
        )


def _create(connection: Connection) -> None:
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"PRAGMA application_id = {APPLICATION_ID}")
    schema.metadata.create_all(connection, checkfirst=False)
    _stamp.create(connection)
    connection.execute(_stamp.insert(), {"version_num": schema.SCHEMA_REVISION})
    tokens = [{"name": name, "value": new_token()} for name in ("uuid", "revision")]
    connection.execute(schema.properties.insert(), tokens)


def _migrate(database: Database, connection: Connection, revision: str) -> None:
    from alembic.command import upgrade

    if database.location.path is None:
        _back_up_tables(connection, f"hashengine_backup_{revision}")
    else:
        _back_up_file(database.location.path, revision)
    upgrade(alembic_config(connection), "head")


def _back_up_file(path: Path, revision: str) -> None:
    backup = Path(f"{path}{BACKUP_SUFFIX}{revision}")
    partial = Path(f"{backup}.partial")
    try:
        partial.unlink(missing_ok=True)
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(partial)) as copy:
            source.backup(copy)
        partial.replace(backup)
    finally:
        partial.unlink(missing_ok=True)


def _back_up_tables(connection: Connection, backup: str) -> None:
    quote = connection.dialect.identifier_preparer.quote
    connection.exec_driver_sql(f"CREATE SCHEMA IF NOT EXISTS {quote(backup)}")
    for table in map(quote, inspect(connection).get_table_names()):
        connection.exec_driver_sql(
            f"CREATE TABLE IF NOT EXISTS {quote(backup)}.{table} AS TABLE {table}"
        )
