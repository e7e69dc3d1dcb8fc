"""What belongs to a photo on disk: companions beside it, and symbolic links that lead to it."""

import os
from collections import defaultdict
from collections.abc import Iterable

from hashengine.disk.files import PICTURE_SUFFIXES, RAW_SUFFIXES

_VIDEO_SUFFIXES = frozenset({".mov", ".mp4", ".m4v", ".mp"})
_SIDECAR_SUFFIXES = frozenset(
    {".aae", ".acr", ".arp", ".cos", ".dop", ".json", ".on1", ".pp3", ".thm", ".txt", ".wav"}
    | {".xml", ".xmp", ".yaml", ".yml"}
)
_COMPANION_SUFFIXES = RAW_SUFFIXES | _VIDEO_SUFFIXES | _SIDECAR_SUFFIXES


def is_raw(path: str) -> bool:
    return _suffix(path) in RAW_SUFFIXES


def _suffix(name: str) -> str:
    return os.path.splitext(name)[1].lower()


def _stem(name: str) -> str:
    """IMG_1 for IMG_1.jpg, IMG_1.xmp, IMG_1.jpg.xmp and IMG_1.jpg.supplemental-metadata.json."""
    parts = name.casefold().split(".")
    if _suffix(name) not in PICTURE_SUFFIXES:
        for position in range(len(parts) - 2, 0, -1):
            if f".{parts[position]}" in PICTURE_SUFFIXES:
                return ".".join(parts[:position])
    return ".".join(parts[:-1] or parts)


def _belongs(name: str, photo: str) -> bool:
    """Whether a file is a companion of a photo with the same stem."""
    if name == photo:
        return False
    if _suffix(name) in PICTURE_SUFFIXES:
        return is_raw(name) != is_raw(photo)
    is_for_any_format = os.path.splitext(name)[0].casefold() == _stem(photo)
    return is_for_any_format or name.casefold().startswith(f"{photo.casefold()}.")


class FolderListings:
    """A snapshot: each folder is listed once. `symlinks` are those known from indexing."""

    def __init__(self, symlinks: Iterable[str] = ()) -> None:
        self._stems: dict[str, dict[str, list[str]]] = {}
        self._links: dict[tuple[int, int], set[str]] = defaultdict(set)
        for link in symlinks:
            self._note_link(link)

    def companions(self, path: str) -> list[str]:
        """Its RAW or JPEG partner, Live Photo video and sidecars."""
        folder, photo = os.path.split(path)
        stems = self._listing(folder)
        names = stems.get(_stem(photo), ()) if stems else ()
        return [os.path.join(folder, name) for name in names if _belongs(name, photo)]

    def other_owners(self, companion: str, path: str) -> list[str]:
        """The photos that share a companion with `path`, apart from its own partners."""
        folder, name = os.path.split(companion)
        item = {path, *self.companions(path)}
        photos = [
            os.path.join(folder, photo)
            for photo in self._listing(folder).get(_stem(name), ())
            if _suffix(photo) in PICTURE_SUFFIXES and _belongs(name, photo)
        ]
        return [photo for photo in photos if photo not in item]

    def links_to(self, path: str, status: os.stat_result) -> list[str]:
        self._listing(os.path.dirname(path))
        return sorted(self._links.get((status.st_dev, status.st_ino), ()))

    def _listing(self, folder: str) -> dict[str, list[str]]:
        """The folder's names by stem; empty if none of them could be a companion."""
        if folder not in self._stems:
            try:
                with os.scandir(folder) as found:
                    entries = [entry for entry in found if not entry.is_dir(follow_symlinks=False)]
            except OSError:
                entries = []
            for entry in entries:
                if entry.is_symlink():
                    self._note_link(entry.path)
            names = sorted(entry.name for entry in entries)
            stems: dict[str, list[str]] = {}
            if not _COMPANION_SUFFIXES.isdisjoint(map(_suffix, names)):
                for name in names:
                    if _suffix(name) in _COMPANION_SUFFIXES or _suffix(name) in PICTURE_SUFFIXES:
                        stems.setdefault(_stem(name), []).append(name)
            self._stems[folder] = stems
        return self._stems[folder]

    def _note_link(self, link: str) -> None:
        try:
            target = os.stat(link)
        except OSError:
            return
        if target.st_ino and os.path.islink(link):
            self._links[target.st_dev, target.st_ino].add(link)
