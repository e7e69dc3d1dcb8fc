"""The groups at one moment: filtered, summed up, and by folder."""

import os
import re
import unicodedata
from collections import defaultdict
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple, get_args

from hashengine.collection.duplicates.folder_pairs import FolderSurvey
from hashengine.collection.group_reports import Group, IndexedFile, Member
from hashengine.collection.reports import Status
from hashengine.collection.viewing import Viewer
from hashengine.web.schemas import Filter, GroupRelation, HeldBack, Overview

_ALL = "all"
_FILTERS_REMEMBERED = 8
_DAY = re.compile(r"([12]\d{3})[:-](\d\d)[:-](\d\d)")
_UNDECODABLE = re.compile("[\ud800-\udfff]")


class _Traits(NamedTuple):
    """Of one file, as a filter sees it."""

    folder: str
    name: str
    day: str


def _searchable(text: str) -> str:
    """Browsers send the replacement character for a byte that is not UTF-8."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _UNDECODABLE.sub("\ufffd", text))
    return text.casefold()


class Listing:
    """Safe to share between threads: at worst, two of them work out the same thing."""

    def __init__(self, revision: int, groups: list[Group], status: Status, viewer: Viewer) -> None:
        self.revision = revision
        self.groups = groups
        self.status = status
        self.freeable_bytes = sum(group.freeable_bytes for group in groups)
        self._viewer = viewer
        self._by_relation = lru_cache(_FILTERS_REMEMBERED)(self._sort_by_relation)

    def matching(self, wanted: Filter) -> list[Group]:
        return self._by_relation(wanted.for_any_relation())[wanted.relation or _ALL]

    def counts(self, wanted: Filter) -> dict[str, int]:
        found = self._by_relation(wanted.for_any_relation())
        return {relation: len(groups) for relation, groups in found.items()}

    @cached_property
    def folders(self) -> FolderSurvey:
        return self._viewer.folder_survey(self.groups)

    @cached_property
    def overview(self) -> Overview:
        copies = [member for group in self.groups for member in group.copies]
        held: dict[str, list[Member]] = defaultdict(list)
        for member in copies:
            if member.held_for is not None:
                held[member.held_for].append(member)
        return Overview(
            revision=self.revision,
            files=self.status.files,
            file_bytes=self.status.file_bytes,
            skipped_by_reason=dict(self.status.skipped_by_reason),
            counts=self.counts(Filter()),
            removable=sum(member.removable for member in copies),
            freeable_bytes=self.freeable_bytes,
            held=[_held_back(some) for some in sorted(held.values(), key=len, reverse=True)],
            folders=self.folders.outlines,
        )

    def _sort_by_relation(self, wanted: Filter) -> dict[str, list[Group]]:
        groups = self.groups
        if wanted.folder or wanted.name or wanted.since or wanted.until:
            folder, name = _searchable(wanted.folder), _searchable(wanted.name)
            since, until = str(wanted.since or date.min), str(wanted.until or date.max)
            groups = [
                group
                for group, files in zip(groups, self._traits, strict=True)
                if any(
                    folder in f.folder and name in f.name and since <= f.day <= until for f in files
                )
            ]
        if wanted.held:
            groups = [g for g in groups if any(one.held_for == wanted.held for one in g.members)]
        found: dict[str, list[Group]] = {_ALL: groups}
        found |= {relation: [] for relation in get_args(GroupRelation)}
        for group in groups:
            for relation in {member.relation for member in group.members}:
                found[relation].append(group)
        return found

    @cached_property
    def _traits(self) -> list[list[_Traits]]:
        def traits(file: IndexedFile) -> _Traits:
            folder, separator, name = _searchable(file.path).rpartition(os.sep)
            return _Traits(folder + separator, name, self._day_of(file))

        return [
            [traits(group.keeper), *(traits(member.file) for member in group.members)]
            for group in self.groups
        ]

    def _day_of(self, file: IndexedFile) -> str:
        """When it was taken, or else when it was last changed."""
        if taken := _DAY.match(file.captured_at or ""):
            return "-".join(taken.groups())
        record = self.folders.records.get(file.path)
        return str(date.fromtimestamp(max(record.mtime_ns, 0) / 1e9) if record else date.min)


def _held_back(members: list[Member]) -> HeldBack:
    return HeldBack(
        files=len(members),
        bytes=sum(member.file.bytes for member in members),
        mergeable=sum(member.mergeable for member in members),
        example=members[0],
    )
