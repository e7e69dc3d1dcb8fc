"""Everything that writes to the store, as steps of one transaction."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from sqlalchemy import ColumnElement, Connection, bindparam, exists, select

from hashengine.storage import queries
from hashengine.storage.queries import KEYS, batches
from hashengine.storage.records import FileRecord, FingerprintRow, State, tag_of
from hashengine.storage.schema import decoders, files, fingerprints, properties
from hashengine.storage.stored_names import key_bytes, stored_name
from hashengine.storage.upgrades import new_token

_FILE_COLUMNS = [field.name for field in fields(FileRecord) if field.name != "id"]
_FINGERPRINT_COLUMNS = [field.name for field in fields(FingerprintRow) if field.name != "decoders"]
_UNUSED = select(fingerprints.c.id).where(
    ~exists().where(files.c.fingerprint_id == fingerprints.c.id)
)
_UNUSED_AMONG = _UNUSED.where(fingerprints.c.id.in_(KEYS))


class Changes:
    """Holds the write lock, so whatever it reads stays true until it commits."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    def add_fingerprints(
        self, rows: Iterable[FingerprintRow], *, redo_up_to: int = 0
    ) -> dict[bytes, int]:
        """Store fingerprints, and return the id of each digest.

        One that is there already stays, unless it is of another version or its id is at most
        `redo_up_to`. Then it is replaced, and its files move on to the new id.
        """
        offered = {row.digest: row for row in rows}
        stored = queries.by_digest(self.connection, offered)
        ids = {
            digest: number
            for digest, (number, version) in stored.items()
            if version == offered[digest].version and number > redo_up_to
        }
        new = [row for digest, row in offered.items() if digest not in ids]
        if not new:
            return ids
        replaced = {digest: number for digest, (number, _) in stored.items() if digest not in ids}
        for batch in batches(replaced.values()):
            self.connection.execute(fingerprints.delete().where(fingerprints.c.id.in_(batch)))
        self._insert(new)
        added = queries.by_digest(self.connection, (row.digest for row in new))
        ids |= {digest: number for digest, (number, _) in added.items()}
        if replaced:
            self.connection.execute(
                files.update().where(files.c.fingerprint_id == bindparam("old")),
                [{"old": old, "fingerprint_id": ids[digest]} for digest, old in replaced.items()],
            )
        self._new_revision()
        return ids

    def put_files(self, records: Sequence[FileRecord]) -> None:
        """Store records by path. A path that is known keeps its id."""
        known = queries.files_at(self.connection, (record.path for record in records))
        new = [_file_values(record) for record in records if record.path not in known]
        changed = [
            _file_values(record) | {"known_id": known[record.path].id}
            for record in records
            if record.path in known
        ]
        if new:
            self.connection.execute(files.insert(), new)
        if changed:
            by_id = files.update().where(files.c.id == bindparam("known_id"))
            self.connection.execute(by_id, changed)

    def bring_back(self, records: Sequence[FileRecord]) -> None:
        """Mark known paths as present, on the device and inode that they have now."""
        statement = files.update().where(
            files.c.path == bindparam("known_path"), files.c.state != "skipped"
        )
        values = [
            {"known_path": stored_name(record.path), "device": record.device, "inode": record.inode}
            for record in records
        ]
        self.connection.execute(statement.values(state="present"), values)

    def set_state(self, file_ids: Iterable[int], state: State) -> None:
        statement = files.update().where(files.c.id.in_(KEYS)).values(state=state)
        for batch in batches(file_ids):
            self.connection.execute(statement, {"keys": batch})

    def remove_files(self, file_ids: Iterable[int]) -> None:
        for batch in batches(file_ids):
            self._remove_where(files.c.id.in_(batch))

    def forget(self, path: str | None, *, only_missing: bool = False) -> int:
        """Remove the rows at or beneath a path (None: anywhere), and count the pictures."""
        chosen = [] if path is None else [queries.at_or_beneath(path)]
        if only_missing:
            return self._remove_where(*chosen, files.c.state == "missing")
        self._remove_where(*chosen, files.c.state == "skipped")
        return self._remove_where(*chosen)

    def remove_unused_fingerprints(self, *, among: Iterable[int | None] | None = None) -> None:
        """Without `among`, this looks at every fingerprint."""
        if among is None:
            unused = self.connection.scalars(_UNUSED).all()
        else:
            unused = [row.id for row in queries.rows_for(self.connection, _UNUSED_AMONG, among)]
        for batch in batches(unused):
            self.connection.execute(fingerprints.delete().where(fingerprints.c.id.in_(batch)))
        if unused:
            self._new_revision()

    def _remove_where(self, *conditions: ColumnElement[bool]) -> int:
        return self.connection.execute(files.delete().where(*conditions)).rowcount

    def _insert(self, rows: Sequence[FingerprintRow]) -> None:
        decoders_ids = {name: self._decoders_id(name) for name in {row.decoders for row in rows}}
        values = [
            {column: getattr(row, column) for column in _FINGERPRINT_COLUMNS}
            | {"tag": tag_of(row.digest), "decoders_id": decoders_ids[row.decoders]}
            for row in rows
        ]
        self.connection.execute(fingerprints.insert(), values)

    def _decoders_id(self, versions: str) -> int:
        find = select(decoders.c.id).where(decoders.c.versions == versions)
        if self.connection.scalar(find) is None:
            self.connection.execute(decoders.insert(), {"versions": versions})
        return int(self.connection.execute(find).scalar_one())

    def _new_revision(self) -> None:
        revision = properties.update().where(properties.c.name == "revision")
        self.connection.execute(revision, {"value": new_token()})


def _file_values(record: FileRecord) -> dict[str, Any]:
    values = {column: getattr(record, column) for column in _FILE_COLUMNS}
    return values | {"path": stored_name(record.path), "key": key_bytes(record.path)}
