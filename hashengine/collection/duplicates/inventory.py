"""The indexed files by content, with aliases collapsed and the best of equal files first."""

import os
import re
import stat
import sys
from collections import Counter, defaultdict
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

from hashengine.collection.duplicates.scope import Scope
from hashengine.collection.group_reports import IndexedFile
from hashengine.disk.addresses import is_file, key_of
from hashengine.disk.files import is_placeholder
from hashengine.disk.folder_listings import FolderListings
from hashengine.disk.places import Place
from hashengine.imaging.picture import PictureInfo
from hashengine.storage.findings import digests_and_facts
from hashengine.storage.records import SEARCHABLE, FileRecord, signed
from hashengine.storage.roots_and_links import load_paths, stored_places
from hashengine.storage.store import Store

_NAMED_AS_COPY = re.compile(r"\bcopy\b|_copy|\(\d{1,2}\)\.[^.]*$", re.IGNORECASE)
# Between files that are equally good, the first of these that tells them apart decides.
TIE_BREAKS = (
    "it is in a protected folder",
    "it has companion files",
    "other paths link to it",
    "it is not named as a copy",
    "it is the oldest file",
    "it is the smallest file",
    "its path is the shortest",
    "its path sorts first",
)
# Whether it lies where it could not stand in for others, and which preferred folder it is in.
Preference = tuple[bool, int]
Standing = tuple[bool, bool, bool, bool, int, int, int, str]


@dataclass(frozen=True, slots=True)
class File:
    """A file, object, member or key. `status` is what `lstat` says now, if it says anything."""

    record: FileRecord
    status: os.stat_result | None
    aliases: tuple[str, ...]
    places: tuple[Place, ...]
    preference: Preference
    standing: Standing  # one value for each of `TIE_BREAKS`; lower is better

    @property
    def path(self) -> str:
        return self.record.path

    @property
    def is_offline(self) -> bool:
        return self.status is None if is_file(self.path) else self.record.state == "offline"

    @property
    def is_symlink(self) -> bool:
        return self.status is not None and stat.S_ISLNK(self.status.st_mode)

    @property
    def may_keep(self) -> bool:
        """A file that went missing since `index` keeps its place, and so blocks its group."""
        return self.record.state == "present" and not self.is_symlink

    @property
    def is_unchanged(self) -> bool:
        status, record = self.status, self.record
        if not is_file(record.path):
            return not self.is_offline  # as far as is known; whoever reads it checks its digest
        return (
            status is not None
            and stat.S_ISREG(status.st_mode)
            and not is_placeholder(status)
            and (status.st_size, signed(status.st_mtime_ns)) == (record.size, record.mtime_ns)
        )


@dataclass(frozen=True, slots=True)
class Content:
    """The files that have the same bytes, best first."""

    id: int
    digest: bytes
    info: PictureInfo
    files: tuple[File, ...]

    def describe(self, file: File) -> IndexedFile:
        info = self.info
        return IndexedFile(
            id=file.record.id,
            path=file.path,
            bytes=file.record.size,
            width=info.width,
            height=info.height,
            format=info.format,
            frames=info.frames,
            camera=info.camera,
            captured_at=info.captured_at,
            damaged=info.damaged,
            offline=file.is_offline,
            key=key_of(file.path),
            aliases=file.aliases,
        )


class Inventory:
    """Looks at the disk only for the contents that are asked for."""

    def __init__(
        self, store: Store, scope: Scope, records: Iterable[FileRecord], *, everywhere: bool = False
    ) -> None:
        """Trash, caches and what is excluded take no part, unless `everywhere`."""
        self.scope = scope
        self.listings = FolderListings(load_paths(store, "symlink"))
        self.records: dict[int, list[FileRecord]] = defaultdict(list)
        self.ever_seen: Counter[int] = Counter()  # paths, those cleaned away included
        self.places = stored_places(store, scope.roots)
        self._store = store
        self._contents: dict[int, Content] = {}
        for record in records:
            if record.fingerprint_id is not None and (everywhere or self._takes_part(record.path)):
                self.ever_seen[record.fingerprint_id] += 1
                if record.state in SEARCHABLE:
                    self.records[record.fingerprint_id].append(record)

    def _takes_part(self, path: str) -> bool:
        if not is_file(path):
            return self.scope.is_named(path)
        return self.scope.takes_part(path) and not self.places.why_left_out(path)

    def parts(self) -> "list[Inventory]":
        """Those that are grouped apart from one another: itself, or one for each folder."""
        if not self.scope.within_folders:
            return [self]
        parts: dict[str, Inventory] = {}
        for number, records in self.records.items():
            for record in records:
                if (folder := os.path.dirname(record.path)) not in parts:
                    parts[folder] = part = copy(self)
                    part.records, part._contents = defaultdict(list), {}
                parts[folder].records[number].append(record)
        return list(parts.values())

    def cannot_be_relied_on(self, place: Place) -> bool:
        """A program may drop its files at any time, unless a person says that it will not."""
        return place.is_transient or not self.scope.vouches_for(place.top)

    def contents(self, ids: Iterable[int]) -> dict[int, Content]:
        """Those of these fingerprints that have files in the scope, by ascending id."""
        wanted = sorted(number for number in set(ids) if number in self.records)
        new = [number for number in wanted if number not in self._contents]
        stored = digests_and_facts(self._store, new) if new else {}
        for number, (digest, facts) in stored.items():
            files = self._files(self.records[number])
            self._contents[number] = Content(number, digest, PictureInfo(**facts), files)
        return {number: self._contents[number] for number in wanted if number in self._contents}

    def located(self, path: str) -> tuple[Content, File]:
        """The file at this very path. Raises `KeyError` if it is not indexed."""
        record = self._record_at[path]
        assert record.fingerprint_id is not None
        if (content := self.contents([record.fingerprint_id]).get(record.fingerprint_id)) is None:
            raise KeyError(path)
        known = (file for file in content.files if file.path == path)
        return content, next(known, None) or self._file(record)

    @cached_property
    def _record_at(self) -> dict[str, FileRecord]:
        return {record.path: record for records in self.records.values() for record in records}

    def _file(self, record: FileRecord) -> File:
        if not is_file(record.path):  # it keeps only what no file can
            last = (True, True, True, False, 0, record.size, len(record.path), record.path)
            return File(record, None, (), (), (True, sys.maxsize), last)
        status = _status(record.path)
        links = self.listings.links_to(record.path, status) if status else []
        has_companions = bool(self.listings.companions(record.path))
        is_linked = bool(links) or (status is not None and status.st_nlink > 1)
        standing = (
            not self.scope.is_protected(record.path),
            not has_companions,
            not is_linked,
            _NAMED_AS_COPY.search(os.path.basename(record.path)) is not None,
            # A RAW file and its JPEG must choose the same folder, whatever their dates.
            0 if has_companions else record.mtime_ns,
            record.size,
            len(record.path),
            record.path,
        )
        places = self.places.of_file(record.path)
        preference = any(map(self.cannot_be_relied_on, places)), self.scope.preference(record.path)
        return File(record, status, tuple(links), places, preference, standing)

    def _files(self, records: list[FileRecord]) -> tuple[File, ...]:
        files = [self._file(record) for record in records]
        if len(files) == 1:
            return tuple(files)
        files.sort(key=lambda file: (not file.may_keep, file.preference, file.standing))
        routes: dict[object, list[File]] = defaultdict(list)
        for file in files:
            routes[_identity(file)].append(file)
        return tuple(_merged(*same) for same in routes.values())


def indexed_file(store: Store, file_id: int) -> IndexedFile | None:
    record = store.files_by_id([file_id]).get(file_id) if 0 < file_id < 2**63 else None
    if record is None:
        return None
    try:
        content, file = Inventory(store, Scope(), [record], everywhere=True).located(record.path)
    except KeyError:
        return None
    return content.describe(file)


def _merged(file: File, *others: File) -> File:
    if not others:
        return file
    aliases = tuple(sorted({*file.aliases, *(other.path for other in others)} - {file.path}))
    return replace(file, aliases=aliases)


def _status(path: str, *, follow: bool = False) -> os.stat_result | None:
    try:
        return os.stat(path, follow_symlinks=follow)
    except OSError:
        return None


def _identity(file: File) -> object:
    if not is_file(file.path):
        return file.path
    status = _status(file.path, follow=True) if file.is_symlink else file.status
    if status is None or not status.st_ino:
        return os.path.realpath(file.path)
    return status.st_dev, status.st_ino
