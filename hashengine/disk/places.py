"""Where a file lies: in a trash, in a cache, in a program's own folder, or somewhere excluded."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypeAlias

from hashengine.errors import UsageError

if TYPE_CHECKING:
    from pathspec import GitIgnoreSpec

Kind: TypeAlias = Literal["trash", "cache", "program", "photo program"]
Exclusions: TypeAlias = Mapping[str, Sequence[str]]  # patterns, by the folder that they are for

_FOLDER_NAMES: dict[Kind, str] = {
    # Bins, the old versions of sync tools, and snapshots.
    "trash": r"""\$recycle\.bin | recycle[rd] | \.trash.* | [#@.]recycle(_?bin)? | \.dtrash
        | network\ trash\ folder | files_trashbin | files_versions | \.stversions | \.sync
        | \.dropbox\.cache | \.synologyworkingdirectory | [#.~]snapshots? | @recently-snapshot
        | @sharesnap | \.zfs | backups\.backupdb | \.mobilebackups | system\ volume\ information
        | recently\ deleted | \.globaltrash | \.recyclebinhw | \.debris | \.sync(archive|trash)
        | _gsdata_ | filehistory | @snapshots | \.timemachine""",
    "cache": r"""@eadir | \.?@__thumb | \.thumb(nails?|s) | \.wdmc | \.cache | .+\.lrdata
        | \.appledouble | __macosx | \.spotlight-v100 | \.tmp\.drive(down|up)load""",
    "photo program": r""".+\.(migrated)?(photos?|ap)library | (iphoto|photo\ booth)\ library
        | .+\.(lrlibrary|lrcat-data|cocatalog|cosessiondb|imovielibrary|fcpbundle)
        | \.picasaoriginals""",
    "program": r"""node_modules | site-packages | \.(git|hg|svn)
        | .+\.(app|bundle|framework|xcassets|rtfd|textbundle|pages|numbers|key|scriv)""",
}
_FOLDERS = {kind: re.compile(names, re.I | re.X) for kind, names in _FOLDER_NAMES.items()}
# Folders that are known by what they contain, or by the name of the folder above.
_MARKERS: dict[str, Kind] = {
    "cachedir.tag": "cache",
    ".git": "program",
    ".hg": "program",
    ".svn": "program",
    ".obsidian": "program",
    ".immich": "photo program",
}
_BELOW: dict[tuple[str, str], Kind] = {
    ("google photos", "trash"): "trash",
    ("google photos", "bin"): "trash",
    ("timeshift", "snapshots"): "trash",
    ("library", "caches"): "cache",
    ("captureone", "cache"): "cache",
}
_FILES: dict[Kind, tuple[str, ...]] = {"trash": (".trashed-", ".pending-"), "cache": ("._",)}
_PARTS_OF_A_PAGE = re.compile(r"(.+)[_.-](files|dateien|fichiers|archivos|bestanden|arquivos)")


@dataclass(frozen=True, slots=True)
class Place:
    kind: Kind
    top: str

    @property
    def is_transient(self) -> bool:
        """Whether what lies there may be gone at any time."""
        return self.kind in ("trash", "cache")


def lies_in(path: str, folder: str) -> bool:
    return path == folder or path.startswith(os.path.join(folder, ""))


def _names_in(folder: str) -> set[str]:
    try:
        return {name.casefold() for name in os.listdir(folder)}
    except OSError:
        return set()


def _kind_of(folder: str) -> Kind | None:
    above, name = os.path.split(folder)
    name = name.casefold()
    for kind, pattern in _FOLDERS.items():
        if pattern.fullmatch(name):
            return kind
    inside = _names_in(folder)
    if name == "trash" and inside >= {"files", "info"}:
        return "trash"
    if page := _PARTS_OF_A_PAGE.fullmatch(name):
        pages = (f"{page[1]}.{suffix}" for suffix in ("html", "htm", "xhtml"))
        if not _names_in(above).isdisjoint(pages):
            return "program"
    marked = (kind for marker, kind in _MARKERS.items() if marker in inside)
    return next(marked, _BELOW.get((os.path.basename(above).casefold(), name)))


def check_patterns(patterns: Sequence[str]) -> "GitIgnoreSpec":
    from pathspec import GitIgnoreSpec

    try:
        return GitIgnoreSpec.from_lines(patterns)
    except (ValueError, re.error) as error:
        raise UsageError(f"cannot exclude {', '.join(map(repr, patterns))}: {error}") from error


class Places:
    """A snapshot: each folder is looked at once. `named` are the paths that a person gave."""

    def __init__(self, named: Iterable[str] = (), exclusions: Exclusions | None = None) -> None:
        self.named = {spelling for path in named for spelling in (path, os.path.realpath(path))}
        self._exclusions = exclusions or {}
        self._along: dict[str, tuple[Place, ...]] = {}
        self._around: dict[str, tuple[Place, ...]] = {}
        self._excluded_folders: dict[str, bool] = {}

    def of_file(self, path: str) -> tuple[Place, ...]:
        """The places that it lies in, but for a program's folder that was named."""
        folder, name = os.path.split(path)
        places, name = self._of_folder(folder), name.casefold()
        for kind, starts in _FILES.items():
            if name.startswith(starts):
                return (*places, Place(kind, path))
        return places

    def why_left_out(self, path: str, *, is_folder: bool = False) -> str | None:
        """The reason not to index it: a category, then perhaps a colon and details."""
        for place in self._of_folder(path) if is_folder else self.of_file(path):
            if place.is_transient and not self._is_named(path, within=place):
                return f"{place.kind}: name it to index it"
        return "excluded" if self._exclusions and self._is_excluded(path, is_folder) else None

    def _is_named(self, path: str, *, within: Place) -> bool:
        """Whether it was named by a path that leads into this place."""
        ways = [one for one in self.named if lies_in(one, within.top)]
        return any(lies_in(path, one) or lies_in(os.path.realpath(path), one) for one in ways)

    def _of_folder(self, folder: str) -> tuple[Place, ...]:
        if folder not in self._around:
            # A link must not disguise where it leads.
            places = dict.fromkeys(self._above(folder) + self._above(os.path.realpath(folder)))
            self._around[folder] = tuple(
                place
                for place in places
                if place.kind != "program" or not self._is_named(folder, within=place)
            )
        return self._around[folder]

    def _above(self, folder: str) -> tuple[Place, ...]:
        unknown = []
        while folder not in self._along and (parent := os.path.dirname(folder)) != folder:
            unknown.append(folder)
            folder = parent
        places = self._along.get(folder, ())
        for folder in reversed(unknown):
            kind = _kind_of(folder)
            places = self._along[folder] = (*places, Place(kind, folder)) if kind else places
        return places

    @cached_property
    def _patterns(self) -> "dict[str, GitIgnoreSpec]":
        """The innermost folder first, since its word counts most."""
        folders = sorted(self._exclusions, key=len, reverse=True)
        return {os.path.join(one, ""): check_patterns(self._exclusions[one]) for one in folders}

    def _is_excluded(self, path: str, is_folder: bool) -> bool:
        if (
            not any(map(path.startswith, self._patterns))
            or (above := os.path.dirname(path)) == path
        ):
            return False
        if above not in self._excluded_folders:
            self._excluded_folders[above] = self._is_excluded(above, is_folder=True)
        if self._excluded_folders[above]:
            return True
        for top, patterns in self._patterns.items():
            if path.startswith(top):
                verdict = patterns.check_file(path[len(top) :] + "/" * is_folder).include
                if verdict is not None:
                    return bool(verdict)
        return False
