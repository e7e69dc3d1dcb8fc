"""The several ways in which Windows and macOS let one path be written."""

import ntpath
import os
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

_IGNORES_SPELLING = sys.platform in ("win32", "darwin")
_LIMITS_LENGTH = sys.platform == "win32"
_LONGEST_PLAIN_PATH = 247  # UTF-16 units. Windows allows a folder this many, and a file 259
_EXTENDED = "\\\\?\\"


def folded(name: str) -> str:
    """The same for names that differ only in case, or in how their accents are encoded."""
    return unicodedata.normalize("NFC", unicodedata.normalize("NFD", name).casefold())


def as_on_disk(paths: Iterable[str]) -> Iterator[str]:
    """Absolute paths as their folders list them, so that one file is not indexed under two."""

    @cache
    def listing(folder: str) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        with suppress(OSError):
            for name in os.listdir(folder):
                names.setdefault(folded(name), []).append(name)
        return names

    def spelt(path: str) -> str:
        folder, name = os.path.split(path)
        if not name:
            return path.upper() if path[1:2] == ":" else path
        folder = spelt(folder)
        listed = listing(folder).get(folded(name), [])
        if len(listed) == 1 and listed != [name] and os.path.lexists(os.path.join(folder, name)):
            name = listed[0]
        return os.path.join(folder, name)

    return map(spelt, paths) if _IGNORES_SPELLING else iter(paths)


def extended(path: str) -> str:
    """An absolute path in the form that Windows accepts at any length. Elsewhere, unchanged."""
    if not _LIMITS_LENGTH or path.startswith(_EXTENDED):
        return path
    path = ntpath.normpath(path)  # in this form, Windows itself no longer does that
    return _EXTENDED + (f"UNC{path[1:]}" if path.startswith("\\\\") else path)


def long_form(path: str) -> str:
    """`extended` only where that is needed, since people get to see the path."""
    units = len(path.encode("utf-16-le", "surrogatepass")) // 2
    return extended(path) if units > _LONGEST_PLAIN_PATH else path
