"""The journal of one clean in one quarantine: every move that was intended, written once.

How far the run got is read from the disk, so there is no later write to tear. Each file lies
under `files/` at its old relative path, and can be found even without its journal.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import cached_property
from itertools import groupby
from pathlib import PurePath
from typing import Any, Self

from hashengine.collection.cleanup.sidecar_changes import SidecarChange
from hashengine.disk.companions import suffix_of
from hashengine.disk.discovery import QUARANTINE_NAME
from hashengine.disk.moves import partial_path, sync_folder, unlink
from hashengine.disk.spelling import extended, long_form
from hashengine.errors import HashEngineError

JOURNAL_NAME = "journal.json"
JOURNAL_VERSION = 2  # which adds sidecars. One without any is still written as 1
_FORMAT = "hashengine journal"
_FILES = "files"
_SHA256 = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """One file. A photo and its companions share an `item`, and the photo comes last."""

    path: str  # relative to the journal's base
    item: int
    relation: str  # to `kept`; "companion" for a companion
    sha256: str
    kept: str
    kept_sha256: str
    size: int
    mode: int
    atime_ns: int
    mtime_ns: int


@dataclass(frozen=True)
class Journal:
    """`base` is None for the folder that holds the quarantine, wherever that is by now."""

    path: str
    base: str | None
    entries: tuple[Entry, ...]
    sidecars: tuple[SidecarChange, ...] = ()

    @property
    def folder(self) -> str:
        return os.path.dirname(self.path)

    def home(self, entry: Entry | SidecarChange) -> str:
        base = self.base or os.path.dirname(os.path.dirname(self.folder))
        return os.path.normpath(os.path.join(base, entry.path))

    def stored(self, entry: Entry) -> str:
        return long_form(os.path.join(self.folder, _FILES, entry.path))

    def holds(self, entry: Entry) -> bool:
        """Only a plain absence counts as no: an unreadable quarantine may hold anything."""
        try:
            os.lstat(self.stored(entry))
        except (FileNotFoundError, NotADirectoryError):
            return False
        except OSError:
            pass
        return True

    def is_spent(self) -> bool:
        """Whether it holds nothing. On a drive that was just unplugged, there is no telling."""
        has_files = any(map(self.holds, self.entries))
        return not has_files and not self._can_revert_one() and os.path.exists(self.path)

    def absent_sources(self, change: SidecarChange) -> list[Entry]:
        """The files that are not at home, and whose metadata this sidecar has taken."""
        sources = (entry for number in change.items for entry in self._items.get(number, ()))
        return [one for one in sources if self.holds(one) or not os.path.lexists(self.home(one))]

    @cached_property
    def _items(self) -> dict[int, list[Entry]]:
        return {item: list(some) for item, some in groupby(self.entries, lambda one: one.item)}

    def _can_revert_one(self) -> bool:
        return any(
            change.state(self.home(change)) == "written" and not self.absent_sources(change)
            for change in self.sidecars
        )

    def write(self) -> None:
        """All or nothing, and on the disk before it returns."""
        body: dict[str, object] = {
            "base": self.base,
            "entries": [asdict(entry) for entry in self.entries],
        }
        if self.sidecars:
            body["sidecars"] = [asdict(change) for change in self.sidecars]
        head = {
            "format": _FORMAT,
            "version": JOURNAL_VERSION if self.sidecars else 1,
            "checksum": _checksum(body),
        }
        quarantine = os.path.dirname(self.folder)
        os.makedirs(quarantine, exist_ok=True)
        os.mkdir(self.folder, 0o700)  # the photos may come from a private folder
        with open(partial_path(self.folder), "x", encoding="ascii") as file:
            file.write(json.dumps(head | body, indent=1) + "\n")
            file.flush()
            os.fsync(file.fileno())
        os.rename(partial_path(self.folder), self.path)
        for folder in (self.folder, quarantine, os.path.dirname(quarantine)):
            sync_folder(folder)

    def tidy(self) -> None:
        """Remove empty folders, and the journal itself once it has no file to account for."""
        for folder, _, _ in os.walk(extended(os.path.join(self.folder, _FILES)), topdown=False):
            with suppress(OSError):
                unlink(partial_path(folder))
            with suppress(OSError):
                os.rmdir(folder)
        for change in self.sidecars:
            with suppress(OSError):
                unlink(partial_path(os.path.dirname(self.home(change))))
        if os.path.lexists(os.path.join(self.folder, _FILES)) or self._can_revert_one():
            return
        for path in (self.path, partial_path(self.folder)):
            with suppress(OSError):
                os.unlink(path)
        with suppress(OSError):
            os.rmdir(self.folder)
        with suppress(OSError):
            os.rmdir(os.path.dirname(self.folder))

    @classmethod
    def read(cls, path: str) -> Self:
        """Raises `HashEngineError` unless the journal is whole and lies in its quarantine."""
        if os.path.basename(os.path.dirname(os.path.dirname(path))) != QUARANTINE_NAME:
            raise HashEngineError(f"{path}: not a journal inside a {QUARANTINE_NAME} folder")
        try:
            with open(path, "rb") as file:
                document = json.load(file)
            if document["format"] != _FORMAT:
                raise ValueError("it is some other file")
            if document["version"] > JOURNAL_VERSION:
                raise HashEngineError(
                    f"{path}: this journal is of format {document['version']}, and this hashengine"
                    f" reads up to {JOURNAL_VERSION}: upgrade hashengine"
                )
            body = {name: document[name] for name in ("base", "entries")}
            if document["version"] > 1:
                body["sidecars"] = document["sidecars"]
            if document["checksum"] != _checksum(body):
                raise ValueError("its checksum is wrong")
            if body["base"] is not None and not os.path.isabs(body["base"]):
                raise ValueError("its base is not an absolute path")
            return cls(
                path,
                body["base"],
                tuple(map(_entry, body["entries"])),
                tuple(map(_sidecar, body.get("sidecars", ()))),
            )
        except OSError as error:
            raise HashEngineError(f"{path}: cannot read the journal: {error.strerror}") from error
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            files = os.path.join(os.path.dirname(path), _FILES)
            raise HashEngineError(
                f"{path}: the journal is damaged ({error}). Nothing was restored; its files are"
                f" in {files} under their old names"
            ) from error


def _checksum(body: object) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _entry(values: dict[str, Any]) -> Entry:
    entry = Entry(**values)
    if any(type(values[field.name]) is not field.type for field in fields(Entry)):
        raise TypeError("a field has the wrong type")
    path = PurePath(entry.path)
    if path.anchor or not path.parts or ".." in path.parts or b"\0" in os.fsencode(entry.path):
        raise ValueError(f"{entry.path!r} is not a path inside its folder")
    if not (_SHA256.fullmatch(entry.sha256) and _SHA256.fullmatch(entry.kept_sha256)):
        raise ValueError("a digest is malformed")
    return entry


def _sidecar(values: dict[str, Any]) -> SidecarChange:
    change = SidecarChange(**values)
    if any(
        type(one) is not int
        for one in (*change.items, change.mode, change.atime_ns, change.mtime_ns)
    ):
        raise TypeError("a field has the wrong type")
    if (
        suffix_of(change.path) != ".xmp"
        or "\0" in change.path
        or not _SHA256.fullmatch(change.sha256)
    ):
        raise ValueError(f"{change.path!r} is not a sidecar")
    _ = change.old_bytes  # raises unless it is Base64
    return change


def journal_path(top: str, batch: str, run: str) -> str:
    return os.path.join(top, QUARANTINE_NAME, f"{batch}.{run}", JOURNAL_NAME)


def journals_at(path: str) -> list[str]:
    """A journal, or those of the last clean in a quarantine or in the folder that holds one."""
    if os.path.isfile(path):
        return [path]
    if os.path.isfile(journal := os.path.join(path, JOURNAL_NAME)):
        return [journal]
    inside = os.path.join(path, QUARANTINE_NAME)
    quarantine = inside if os.path.isdir(inside) else path
    names = sorted(os.listdir(quarantine)) if os.path.isdir(quarantine) else []
    runs = [name for name in names if os.path.isfile(os.path.join(quarantine, name, JOURNAL_NAME))]
    if not runs:
        raise HashEngineError(f"{path}: there is no journal here")
    batch = runs[-1].partition(".")[0]
    return [os.path.join(quarantine, run, JOURNAL_NAME) for run in runs if run.startswith(batch)]
