"""Which files take part in a run, which are preferred, and which must never be moved."""

import os
from collections.abc import Iterable

from hashengine.disk.addresses import is_file, member_of
from hashengine.disk.discovery import PathName, absolute_paths, ancestors
from hashengine.disk.places import lies_in
from hashengine.errors import HashEngineError, UsageError

Paths = PathName | Iterable[PathName]
_Key = tuple[int, int] | str


class Scope:
    """Places are compared by device and inode too, so that no spelling or link gets round them."""

    def __init__(
        self,
        paths: Paths = (),
        *,
        prefer: Paths = (),
        protect: Paths = (),
        within_folders: bool = False,
        merge_metadata: bool = False,
        between: tuple[PathName, PathName] | None = None,
    ) -> None:
        self.within_folders = within_folders
        self.merge_metadata = merge_metadata
        # A folder to clear, and the one that keeps its photos.
        self._between = tuple(absolute_paths(between or ()))
        if between is not None and len(self._between) != len(between):
            raise UsageError(f"{self._between[0]}: name two different folders")
        _keys(list(self._between))
        self.roots = absolute_paths(paths)
        self._above: dict[str, frozenset[_Key]] = {}
        self._roots = _keys(self.roots)
        self._preferred = [_keys([path]) for path in (*self._between[1:], *absolute_paths(prefer))]
        self._protected = _keys(absolute_paths(protect))

    def is_named(self, path: str) -> bool:
        """Whether it lies in the paths given. With none given, everything does."""
        if not self._roots:
            return True
        if member := member_of(path):
            return member.archive in self.roots
        return is_file(path) and self._lies_in(path, self._roots)

    def is_wanted(self, path: str, kept: str) -> bool:
        """Whether a clean-up is about this copy. Of two nested folders, the inner one counts."""
        if not self._between:
            return self.is_named(path)
        inner_first = sorted(self._between, key=len, reverse=True)
        sides = (
            next((top for top in inner_first if lies_in(one, top)), "") for one in (path, kept)
        )
        return tuple(sides) == self._between and self.is_named(path)

    def is_protected(self, path: str) -> bool:
        return self._lies_in(path, self._protected)

    def preference(self, path: str) -> int:
        """0 in the first preferred folder, 1 in the second, and highest outside all."""
        for number, keys in enumerate(self._preferred):
            if self._lies_in(path, keys):
                return number
        return len(self._preferred)

    def vouches_for(self, folder: str) -> bool:
        """Whether a preferred or protected path is this folder, or lies in it."""
        keys = self._protected.union(*self._preferred)
        return any(isinstance(key, str) and lies_in(key, folder) for key in keys)

    def takes_part(self, path: str) -> bool:
        """Preferred and protected folders may supply keepers from outside the paths given."""
        return (
            self.is_named(path)
            or self.is_protected(path)
            or self.preference(path) < len(self._preferred)
        )

    def _lies_in(self, path: str, places: frozenset[_Key]) -> bool:
        if not places:
            return False
        folder, name = os.path.split(path)
        if folder not in self._above:
            real = os.path.realpath(folder)
            chain = {folder, *ancestors(folder), real, *ancestors(real)}
            self._above[folder] = frozenset({*chain, *map(_identity, chain)})
        if not places.isdisjoint(self._above[folder]):
            return True
        return path in places or _identity(os.path.join(folder, name)) in places


def _identity(path: str) -> _Key:
    try:
        status = os.stat(path)
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path  # some shares give 0


def _keys(paths: list[str]) -> frozenset[_Key]:
    for path in paths:
        # A misspelt folder would otherwise protect nothing, without a word.
        if not os.path.exists(path):
            raise HashEngineError(f"{path}: no such file or folder")
    return frozenset({*paths, *map(os.path.realpath, paths), *map(_identity, paths)})
