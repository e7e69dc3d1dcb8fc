"""Facts that are kept outside a picture's bytes: in sidecars, or by the file system."""

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache

from hashengine.disk.files import is_placeholder
from hashengine.holdings import values
from hashengine.holdings.facts import Fact, guarded, named, opaque
from hashengine.holdings.fields import OTHER
from hashengine.holdings.takeout import takeout_facts
from hashengine.holdings.xmp import xmp_facts

XMP_SUFFIX = ".xmp"
_READERS = {XMP_SUFFIX: xmp_facts, ".json": takeout_facts}
_MAX_SIDECAR_BYTES = 16 << 20
# Those of file managers. Sync tools and browsers put their own records on every file.
_AUTHORED_ATTRIBUTE = re.compile(r"user\..*(tags|comment|rating)", re.IGNORECASE)
_PICASA_LISTS = (".picasa.ini", "Picasa.ini")
_PICASA_RECORDS = re.compile(r"backuphash|originhash|moddate|width|height|IIDLIST.*|BKTag .*")


def is_sidecar(path: str) -> bool:
    """Whether it is of a kind that can be read here."""
    return os.path.splitext(path)[1].lower() in _READERS


def read_small(path: str) -> bytes:
    """Raises `OSError` for anything but a regular file of a sidecar's size."""
    status = os.lstat(path)
    is_here = stat.S_ISREG(status.st_mode) and not is_placeholder(status)
    if not is_here or status.st_size > _MAX_SIDECAR_BYTES:
        raise OSError(None, "not a small regular file on this disk", path)
    with open(path, "rb") as file:
        return file.read()


def sidecar_facts(path: str, data: bytes) -> frozenset[Fact]:
    suffix = os.path.splitext(path)[1].lower()
    return frozenset(guarded(_READERS[suffix], data, f"its {suffix} sidecar"))


def facts_of_sidecars(paths: Iterable[str]) -> frozenset[Fact]:
    """As they are now. One that cannot be read has none to offer."""
    facts: set[Fact] = set()
    for path in paths:
        with suppress(OSError):
            facts |= sidecar_facts(path, read_small(path))
    return frozenset(facts)


def attached_facts(path: str) -> frozenset[Fact]:
    """Tags that a file manager or Picasa keeps for this very path."""
    return frozenset((*_attributes(path), *_picasa_facts(path)))


def _attributes(path: str) -> Iterator[Fact]:
    if sys.platform == "linux":  # Python reads them nowhere else
        with suppress(OSError):
            for name in filter(_AUTHORED_ATTRIBUTE.match, os.listxattr(path)):
                yield from opaque(OTHER, f"file attribute {name}", os.getxattr(path, name))


def _picasa_facts(path: str) -> Iterator[Fact]:
    folder, photo = os.path.split(path)
    for name in _PICASA_LISTS:
        with suppress(OSError):
            status = os.stat(listing := os.path.join(folder, name))
            sections = _picasa_sections(listing, (status.st_mtime_ns, status.st_size))
            for line in sections.get(photo.casefold(), "").splitlines():
                key, _, value = line.partition("=")
                if not _PICASA_RECORDS.fullmatch(key):
                    yield from named(OTHER, f"Picasa {key}", value)


@lru_cache(64)
def _picasa_sections(path: str, _version: tuple[int, int]) -> dict[str, str]:
    _, *parts = re.split(r"^\[(.*)\]$", values.decoded(read_small(path)), flags=re.MULTILINE)
    sections: dict[str, str] = {}
    for photo, lines in zip(parts[::2], parts[1::2], strict=True):
        sections[photo.casefold()] = sections.get(photo.casefold(), "") + lines
    return sections
