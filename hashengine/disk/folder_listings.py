"""What belongs to a photo on disk: its companions, and symbolic links that lead to it."""

import os
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

from hashengine.disk.companions import (
    CAPTURE_ONE,
    SIDECAR_FOLDERS,
    belongs,
    derived_names,
    is_picture,
    parallel_trees,
    stem_of,
)
from hashengine.disk.spelling import folded


@dataclass(eq=False)
class _Listing:
    files: list[str] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)

    @cached_property
    def by_stem(self) -> dict[str, list[str]]:
        stems = defaultdict(list)
        for name in self.files:
            stems[stem_of(name)].append(name)
        return dict(stems)

    @cached_property
    def others(self) -> dict[str, str]:
        return {folded(name): name for name in self.files if not is_picture(name)}

    def beside(self, photo: str) -> list[str]:
        names = [name for name in self.by_stem.get(stem_of(photo), ()) if belongs(name, photo)]
        if self.others:
            names += (self.others[one] for one in derived_names(photo) if one in self.others)
        return sorted(set(names))


class FolderListings:
    """A snapshot: each folder is listed once. `symlinks` are those known from indexing."""

    def __init__(self, symlinks: Iterable[str] = ()) -> None:
        self._listings: dict[str, _Listing] = {}
        self._related: dict[str, list[str]] = {}
        self._owners: dict[str, dict[str, list[str]]] = {}
        self._links: dict[tuple[int, int], set[str]] = defaultdict(set)
        for link in symlinks:
            self._note_link(link)

    def companions(self, path: str) -> list[str]:
        """Its RAW or JPEG partner, Live Photo video, sidecars and labels."""
        folder, photo = os.path.split(path)
        found = [os.path.join(folder, name) for name in self._listing(folder).beside(photo)]
        for other in self._related_to(folder):
            names = self._listing(other).by_stem.get(stem_of(photo), ())
            found += (os.path.join(other, name) for name in names)
        return found

    def other_owners(self, companion: str, path: str) -> list[str]:
        """The photos that share a companion with `path`, apart from its own partners."""
        folder = os.path.dirname(path)
        if folder not in self._owners:
            owners = self._owners[folder] = defaultdict(list)
            for name in filter(is_picture, self._listing(folder).files):
                for one in self.companions(photo := os.path.join(folder, name)):
                    owners[one].append(photo)
        item = {path, *self.companions(path)}
        return [photo for photo in self._owners[folder][companion] if photo not in item]

    def links_to(self, path: str, status: os.stat_result) -> list[str]:
        self._listing(os.path.dirname(path))
        return sorted(self._links.get((status.st_dev, status.st_ino), ()))

    def _related_to(self, folder: str) -> list[str]:
        """Other folders, in which any file with a photo's stem is its companion."""
        if folder not in self._related:
            self._related[folder] = [
                os.path.normpath(os.path.join(top, name, below))
                for top, wanted, below in ((folder, SIDECAR_FOLDERS, ""), *parallel_trees(folder))
                for name in self._listing(top).folders
                if name.casefold() in wanted
            ]
            if CAPTURE_ONE in self._listing(folder).folders:
                own = os.path.join(folder, CAPTURE_ONE)
                settings = (one for one in self._listing(own).folders if one.startswith("Settings"))
                self._related[folder] += (os.path.join(own, name) for name in settings)
        return self._related[folder]

    def _listing(self, folder: str) -> _Listing:
        if folder not in self._listings:
            listing = self._listings[folder] = _Listing()
            with suppress(OSError), os.scandir(folder) as found:
                for entry in sorted(found, key=lambda entry: entry.name):
                    if entry.is_symlink():
                        self._note_link(entry.path)
                    is_folder = os.path.isdir(entry) if entry.is_symlink() else entry.is_dir()
                    (listing.folders if is_folder else listing.files).append(entry.name)
        return self._listings[folder]

    def _note_link(self, link: str) -> None:
        try:
            target = os.stat(link)
        except OSError:
            return
        if target.st_ino and os.path.islink(link):
            self._links[target.st_dev, target.st_ino].add(link)
