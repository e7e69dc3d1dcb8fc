"""Finding files: each folder once, whatever links lead to it, and never a quarantine."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from hashengine.disk.files import PICTURE_SUFFIXES, PLACEHOLDER, is_placeholder, read_format
from hashengine.disk.places import Places, lies_in
from hashengine.disk.spelling import as_on_disk
from hashengine.errors import PictureError

QUARANTINE_NAME = ".hashengine-quarantine"
_JUNCTION = 0xA0000003  # IO_REPARSE_TAG_MOUNT_POINT, which Python names only on Windows
_ICLOUD_STUB = re.compile(r"\.(.+)\.icloud", re.IGNORECASE)

PathName: TypeAlias = str | os.PathLike[str]
_Identity: TypeAlias = tuple[int, int]


@dataclass(frozen=True, slots=True)
class Found:
    """A regular file. For a symbolic link, `status` describes its target."""

    path: str
    status: os.stat_result


@dataclass(frozen=True, slots=True)
class PassedOver:
    """Something that is not a file to read. `unreachable`: there may be files behind it."""

    path: str
    reason: str
    unreachable: bool = False


def absolute_paths(paths: PathName | Iterable[PathName]) -> list[str]:
    """One path or many, absolute and without repeats. Links keep their own names."""
    many = [paths] if isinstance(paths, str | bytes | os.PathLike) else paths
    return list(dict.fromkeys(as_on_disk(os.path.abspath(os.fsdecode(path)) for path in many)))


def ancestors(path: str) -> Iterator[str]:
    """The folders above an absolute path, nearest first."""
    while (parent := os.path.dirname(path)) != path:
        yield (path := parent)


def outermost(paths: list[str]) -> list[str]:
    """Those absolute paths that do not lie inside another."""
    named = set(paths)
    return [path for path in paths if named.isdisjoint(ancestors(path))]


def in_quarantine(path: PathName) -> bool:
    """Whether a path, once its links are followed, is a quarantine or lies in one."""
    real = os.path.realpath(path)
    return any(map(_is_quarantine, (real, *ancestors(real))))


def _is_quarantine(folder: str) -> bool:
    marker = os.path.join(folder, QUARANTINE_NAME)
    return os.path.basename(folder) == QUARANTINE_NAME or os.path.isfile(marker)


def find_files(paths: PathName | Iterable[PathName]) -> Iterator[Path]:
    """The likely pictures in each folder, sorted, and any other path just as it was named."""
    listed: set[str] = set()
    for root in absolute_paths(paths):
        found = [root]
        if os.path.isdir(root):
            files = (entry.path for entry in walk(root) if isinstance(entry, Found))
            found = sorted(filter(_is_likely_picture, files))
        yield from (Path(path) for path in found if path not in listed)
        listed.update(found)


def _is_likely_picture(path: str) -> bool:
    is_resource_fork = os.path.basename(path).startswith("._")  # macOS, on foreign volumes
    if os.path.splitext(path)[1].lower() in PICTURE_SUFFIXES and not is_resource_fork:
        return True
    try:
        read_format(path)
    except PictureError:
        return False
    return True


def walk(
    paths: PathName | Iterable[PathName],
    *,
    leave_out: Iterable[PathName] = (),
    places: Places | None = None,
) -> Iterator[Found | PassedOver]:
    """Everything under `paths`, in a repeatable order, without opening any file.

    Symbolic links come last, so that whatever has a real name here is found under that name.
    With `places`, what they leave out is passed over.
    """
    return _Walk(leave_out, places).run(absolute_paths(paths))


def _identity(status: os.stat_result) -> _Identity:
    return status.st_dev, status.st_ino


def _is_link(status: os.stat_result) -> bool:
    """A junction of Windows is one too, though its mode is that of a folder."""
    return stat.S_ISLNK(status.st_mode) or getattr(status, "st_reparse_tag", 0) == _JUNCTION


def unreadable(path: str, error: OSError) -> PassedOver:
    return PassedOver(path, f"cannot read: {error.strerror or error}", unreachable=True)


class _Walk:
    def __init__(self, leave_out: Iterable[PathName], places: Places | None) -> None:
        self._places = places
        self._left_out = {os.path.realpath(path) for path in leave_out}
        self._left_out_names = {os.path.basename(path) for path in self._left_out}
        self._routes: dict[_Identity, str] = {}  # folders entered, and files named or linked to
        self._links: list[str] = []

    def run(self, roots: list[str]) -> Iterator[Found | PassedOver]:
        absent = [root for root in roots if not os.path.lexists(root)]
        starts = {*outermost(roots), *absent}
        for root in sorted(starts, key=lambda root: (os.path.realpath(root) != root, root)):
            if in_quarantine(root):
                yield PassedOver(root, "in a quarantine")
            elif os.path.islink(root) and not os.path.isdir(root):
                self._links.append(root)
            else:
                yield from self._descend(root)
        file_links = []
        while self._links:
            links, self._links = self._links, []
            for link in links:
                if os.path.isdir(link):
                    yield from self._follow(link)
                else:
                    file_links.append(link)
        for link in file_links:
            yield from self._follow(link)

    def _follow(self, link: str) -> Iterator[Found | PassedOver]:
        target = os.path.realpath(link)
        if target in self._left_out or in_quarantine(target):
            return
        try:
            identity = _identity(os.stat(link))
            home = _identity(os.stat(os.path.dirname(target)))
        except OSError as error:
            yield unreadable(link, error)
            return
        if target in ancestors(os.path.join(os.path.realpath(os.path.dirname(link)), "link")):
            yield PassedOver(link, "link loop")
        elif identity in self._routes or (home in self._routes and os.path.isfile(link)):
            yield PassedOver(link, f"alias: of {self._routes.get(identity, target)}")
        else:
            yield from self._descend(link)

    def _descend(self, top: str) -> Iterator[Found | PassedOver]:
        stack = [top]
        while stack:
            path = stack.pop()
            if self._is_left_out(path):
                continue
            try:
                status = os.stat(path) if path == top else os.lstat(path)
                is_folder = stat.S_ISDIR(status.st_mode)
                if stub := _ICLOUD_STUB.fullmatch(os.path.basename(path)):
                    real = os.path.join(os.path.dirname(path), stub[1])
                    yield PassedOver(real, PLACEHOLDER, unreachable=True)
                elif self._places and (
                    reason := self._places.why_left_out(path, is_folder=is_folder)
                ):
                    yield PassedOver(path, reason)
                    inside = (
                        one for one in self._places.named if one != path and lies_in(one, path)
                    )
                    stack += sorted(filter(os.path.exists, outermost(list(inside))), reverse=True)
                elif stat.S_ISREG(status.st_mode) and is_placeholder(status):
                    yield PassedOver(path, PLACEHOLDER, unreachable=True)
                elif stat.S_ISREG(status.st_mode):
                    if path == top:
                        self._routes.setdefault(_identity(status), path)
                    yield Found(path, status)
                elif _is_link(status):
                    self._links.append(path)
                elif not is_folder:
                    yield PassedOver(path, "not a regular file")
                elif status.st_ino and _identity(status) in self._routes:  # some shares give 0
                    yield PassedOver(path, f"alias: of {self._routes[_identity(status)]}")
                elif not _is_quarantine(path):
                    names = sorted(os.listdir(path), reverse=True)
                    self._routes[_identity(status)] = path
                    stack += (os.path.join(path, name) for name in names)
            except OSError as error:
                yield unreadable(path, error)

    def _is_left_out(self, path: str) -> bool:
        return (
            os.path.basename(path) in self._left_out_names
            and os.path.realpath(path) in self._left_out
        )
