"""The list of cache segments, and the check that their files are whole."""

import json
import os
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

CACHE_FORMAT = 2
MANIFEST = "manifest.json"
# Larger files are summed again only if their time has changed; it would slow every query.
_ALWAYS_SUMMED_BYTES = 64 << 20


@dataclass(frozen=True, slots=True)
class CacheFile:
    name: str
    size: int
    mtime_ns: int
    crc: int


@dataclass(frozen=True, slots=True)
class Manifest:
    revision: str = ""  # of the store, when the segments were last checked against it
    segments: tuple[tuple[CacheFile, ...], ...] = ()


def _crc(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            total = zlib.crc32(chunk, total)
    return total


def describe_file(path: Path) -> CacheFile:
    status = path.stat()
    return CacheFile(path.name, status.st_size, status.st_mtime_ns, _crc(path))


def is_whole(directory: Path, files: tuple[CacheFile, ...]) -> bool:
    try:
        for file in files:
            status = (directory / file.name).stat()
            trusted = file.size > _ALWAYS_SUMMED_BYTES and status.st_mtime_ns == file.mtime_ns
            if status.st_size != file.size:
                return False
            if not trusted and _crc(directory / file.name) != file.crc:
                return False
    except OSError:
        return False
    return True


def read_manifest(directory: Path) -> Manifest:
    """An unreadable manifest counts as an empty one."""
    with suppress(OSError, ValueError, TypeError):
        checksum, body = (directory / MANIFEST).read_bytes().split(b"\n", 1)
        if json.loads(checksum) == [CACHE_FORMAT, zlib.crc32(body)]:
            record = json.loads(body)
            segments = (tuple(CacheFile(**file) for file in files) for files in record["segments"])
            return Manifest(record["revision"], tuple(segments))
    return Manifest()


def write_manifest(directory: Path, manifest: Manifest) -> None:
    body = json.dumps(asdict(manifest)).encode()
    draft = directory / f"{MANIFEST}.new"
    draft.write_bytes(json.dumps([CACHE_FORMAT, zlib.crc32(body)]).encode() + b"\n" + body)
    os.replace(draft, directory / MANIFEST)
