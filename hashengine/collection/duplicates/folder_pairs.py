"""From groups to folders: which are wholly or mostly elsewhere, and what of them is not."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from hashengine.collection.duplicates.covers import Cover, Tree, find_covers
from hashengine.collection.group_reports import FolderPair, Group, Member
from hashengine.collection.reports import Progress
from hashengine.disk.addresses import is_file
from hashengine.disk.folder_listings import FolderListings
from hashengine.disk.places import Place, lies_in
from hashengine.disk.twins import Digests, entries_under, without_twin
from hashengine.holdings.outside import attached_facts
from hashengine.storage.records import SEARCHABLE
from hashengine.storage.roots_and_links import stored_places
from hashengine.storage.store import Store

_DIGESTS = "other-files.json"
_SAMPLES = 8


@dataclass(frozen=True, slots=True, kw_only=True)
class Outline:
    """A `FolderPair`, as far as the photos tell. `samples` are the ids of a few of them."""

    folder: str
    covered_by: str
    photos: int
    covered: int
    freeable_bytes: int
    samples: tuple[int, ...]


class FolderSurvey:
    """`outlines` come at once, largest saving first. Only `pair` reads other files."""

    def __init__(self, store: Store, groups: Iterable[Group]) -> None:
        self._store = store
        self._places = stored_places(store, ())
        self._tree = Tree(self._places.named)
        self.records = {
            record.path: record
            for record in store.files_under()
            if record.state in SEARCHABLE
            and record.fingerprint_id is not None
            and is_file(record.path)
        }
        self._same_bytes: dict[int | None, list[str]] = defaultdict(list)
        for record in self.records.values():
            self._same_bytes[record.fingerprint_id].append(record.path)
        self._keeper_of: dict[str, str] = {}
        self._removable: set[str] = set()
        for group in groups:
            for member in group.copies:
                if self._adds_nothing(member, group.keep):
                    self._keeper_of[member.path] = group.keep
                if member.removable:
                    self._removable.add(member.path)
        # By the keepers alone, so that no two folders are each said to be spare for the other.
        keepers = {path: [kept] for path, kept in self._keeper_of.items()}
        covers = find_covers(self._tree, self.records, keepers)
        self._photos: dict[str, list[str]] = {cover.folder: [] for cover in covers}
        for path in self.records if covers else ():
            for folder in self._photos.keys() & self._tree.around(path):
                self._photos[folder].append(path)
        self._stand_ins: dict[str, str] = {}  # for each covered photo, the file that covers it
        self.outlines = sorted(
            map(self._outline, covers), key=lambda one: (-one.freeable_bytes, one.folder)
        )

    def pairs(self, limit: int | None, progress: Progress | None) -> list[FolderPair]:
        pairs: list[FolderPair] = []
        outlines = self.outlines[:limit]
        for outline in outlines:
            if progress is not None:
                progress(len(pairs), len(outlines))
            pairs.append(self.pair(outline))
        return pairs

    def pair(self, outline: Outline) -> FolderPair:
        """Whatever is not an indexed photo is compared by its bytes, new photos included."""

        def is_left_out(folder: str) -> bool:
            return folder in self._photos or bool(self._places.why_left_out(folder, is_folder=True))

        photos = self._photos[outline.folder]
        others = {path for path in entries_under(outline.folder) if path not in self.records}
        there = entries_under(outline.covered_by, is_left_out)
        lasting = (path for path in there if not self._places.why_left_out(path))
        try:
            absent = self._lone_companions(outline.folder, others)
            absent.update(without_twin(others - absent, lasting, self._digests))
        finally:
            self._digests.save()
        return FolderPair(
            folder=outline.folder,
            covered_by=outline.covered_by,
            photos=outline.photos,
            covered=outline.covered,
            other_files=len(absent),
            freeable_bytes=outline.freeable_bytes,
            not_there=(*(path for path in photos if path not in self._stand_ins), *sorted(absent)),
        )

    def still_holds(self, outline: Outline) -> bool:
        """Whether its covered photos, and those that cover them, are as they were."""
        return all(
            self.records[one].is_current()
            for path in self._photos[outline.folder]
            if path in self._stand_ins
            for one in (path, self._stand_ins[path])
        )

    def programs_around(self, folder: str) -> list[Place]:
        places = self._places.of_file(os.path.join(folder, ""))
        return [place for place in places if not place.is_transient]

    def _lone_companions(self, folder: str, others: set[str]) -> set[str]:
        """A rating or a label has the same bytes for many photos, so it counts beside its own."""
        listings = FolderListings()
        beside: dict[str, list[str]] = {}
        for photo in self._photos[folder] if others else ():
            for companion in others.intersection(listings.companions(photo)):
                stand_in = self._stand_ins.get(photo)
                theirs = listings.companions(stand_in) if stand_in else []
                outside = (one for one in theirs if not lies_in(one, folder))
                beside.setdefault(companion, []).extend(outside)
        return {path for path in beside if without_twin([path], beside[path], self._digests)}

    @cached_property
    def _digests(self) -> Digests:
        return Digests(self._store.cache_directory / _DIGESTS)

    def _adds_nothing(self, member: Member, kept: str) -> bool:
        """A companion is one of the other files, and is accounted for with those."""
        if not {member.path, kept} <= self.records.keys():
            return False
        if member.removable or member.held_for == "companion":
            return True
        return member.held_for in ("scope", "place", "link") and self._equals(member.path, kept)

    def _equals(self, path: str, other: str) -> bool:
        """Whether the other is a second, real file with the same bytes and tags, as of now."""
        ours, theirs = self.records[path], self.records[other]
        return (
            ours.fingerprint_id == theirs.fingerprint_id
            and ours.is_current()
            and theirs.is_current()
            and not os.path.islink(other)
            and os.path.realpath(path) != os.path.realpath(other)
            and attached_facts(path) <= attached_facts(other)
        )

    def _outline(self, cover: Cover) -> Outline:
        def is_kept_there(path: str) -> bool:
            kept = self._keeper_of.get(path)
            return bool(
                kept and lies_in(kept, cover.covered_by) and not lies_in(kept, cover.folder)
            )

        def equals_there(path: str) -> Iterator[str]:
            for one in dict.fromkeys((path, self._keeper_of.get(path, path))):
                for other in self._same_bytes[self.records[one].fingerprint_id]:
                    if self._lasts_in(other, cover.covered_by) and self._equals(one, other):
                        yield other

        photos = self._photos[cover.folder]
        kept = set(filter(is_kept_there, photos))
        for path in photos:
            stand_in = self._keeper_of[path] if path in kept else next(equals_there(path), None)
            if stand_in is not None:
                self._stand_ins[path] = stand_in
        step = max(1, len(photos) // _SAMPLES)
        return Outline(
            folder=cover.folder,
            covered_by=cover.covered_by,
            photos=len(photos),
            covered=sum(path in self._stand_ins for path in photos),
            freeable_bytes=sum(self.records[path].size for path in kept & self._removable),
            samples=tuple(self.records[path].id for path in photos[::step][:_SAMPLES]),
        )

    def _lasts_in(self, path: str, folder: str) -> bool:
        """Neither in a trash there, nor in a part of it that is itself said to be spare."""
        chain = self._tree.around(path)
        return (
            folder in chain
            and self._photos.keys().isdisjoint(chain[: chain.index(folder)])
            and not self._places.why_left_out(path)
        )
