"""Whether files of any kind are in another folder byte for byte, reading as little as will tell."""

import json
import os
import stat
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from hashengine.disk.discovery import QUARANTINE_NAME
from hashengine.disk.files import is_placeholder
from hashengine.disk.moves import read_digest

_HEAD_BYTES = 4096  # tell most files of one size apart
_WORTH_REMEMBERING_BYTES = 1 << 20


def entries_under(top: str, is_left_out: Callable[[str], bool] | None = None) -> Iterator[str]:
    """All but folders and quarantines. A link is an entry, as is a folder that cannot be listed."""
    folders = [top]
    while folders:
        folder = folders.pop()
        try:
            with os.scandir(folder) as listing:
                entries = [(one, one.is_dir(follow_symlinks=False)) for one in listing]
        except OSError:
            yield folder
            continue
        for entry, is_folder in entries:
            if not is_folder:
                yield entry.path
            elif entry.name != QUARANTINE_NAME and not (is_left_out and is_left_out(entry.path)):
                folders.append(entry.path)


class Digests:
    """Those of large files are kept in a cache file, so that a video is read only once."""

    def __init__(self, cache_file: Path) -> None:
        self._file = cache_file
        self._known: dict[str, str] = {}
        self._has_new = False
        with suppress(OSError, ValueError, TypeError):
            self._known = dict(json.loads(cache_file.read_bytes()))

    def of(self, path: str) -> str:
        status = os.lstat(path)
        if status.st_size < _WORTH_REMEMBERING_BYTES:
            return read_digest(path)[0].hex()
        name = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {path}"
        if name not in self._known:
            self._known[name], self._has_new = read_digest(path)[0].hex(), True
        return self._known[name]

    def save(self) -> None:
        """A torn or missing cache only costs the reading again."""
        if self._has_new:
            self._has_new = False
            with suppress(OSError):
                self._file.write_text(json.dumps(dict(self._known)), encoding="ascii")


def without_twin(paths: Iterable[str], candidates: Iterable[str], digests: Digests) -> list[str]:
    """Those that no candidate equals. What cannot be read, or is no real file, equals nothing."""
    if not (sizes := {path: _size(path) for path in paths}):
        return []
    by_size: dict[int | None, list[str]] = defaultdict(list)
    for candidate in candidates:
        by_size[_size(candidate)].append(candidate)

    @cache
    def by_head(size: int) -> dict[bytes, list[str]]:
        heads = defaultdict(list)
        for candidate in by_size[size]:
            with suppress(OSError):
                heads[_head(candidate)].append(candidate)
        return heads

    @cache
    def digests_there(size: int, head: bytes) -> set[str]:
        found = set()
        for candidate in by_head(size).get(head, ()):
            with suppress(OSError):
                found.add(digests.of(candidate))
        return found

    def has_twin(path: str, size: int | None) -> bool:
        with suppress(OSError):
            if size is not None and size in by_size and (there := digests_there(size, _head(path))):
                return digests.of(path) in there
        return False

    return [path for path, size in sizes.items() if not has_twin(path, size)]


def _size(path: str) -> int | None:
    try:
        status = os.lstat(path)
    except OSError:
        return None
    return status.st_size if stat.S_ISREG(status.st_mode) and not is_placeholder(status) else None


def _head(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read(_HEAD_BYTES)
