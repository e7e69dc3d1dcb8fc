"""Members of zip and tar files, read into memory and never unpacked to disk.

A process keeps the last few archives open, since finding a member means reading a directory or,
in a tar file, all that comes before it. Every failure is an `OSError`.
"""

import atexit
import bz2
import copy
import errno
import gzip
import io
import lzma
import os
import re
import stat
import tarfile
import threading
import time
import zipfile
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any, Self

from hashengine.disk.addresses import Member, is_url
from hashengine.disk.objects import Listed, ObjectStream, describe_object
from hashengine.errors import HashEngineError

_ARCHIVES_KEPT_OPEN = 4
_TRUSTED_SECONDS = 2  # for which an open object is not asked again whether it has changed
_READ_AHEAD_BYTES = {"zip": 256 << 10, "tar": 4 << 20}  # a zip file is read here and there
_STEP_BYTES = 16 << 20  # so that most members of a remote archive come in one request
_LZMA_STEP_BYTES = 16 << 10  # zipfile expands each step whole, up to 7,000 times
_MAX_TAR_HEADER_BYTES = 1 << 20  # long names and attributes, which tarfile reads whole
_MAX_NAME_CHARACTERS = 1024  # as for objects; each folder in a name costs memory and a look
# A compressed or remote tar file can only be read from its start: this much takes seconds.
_QUICKLY_PASSED_BYTES = 256 << 20
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_ZIP_ENCRYPTED = 1


@dataclass(frozen=True, slots=True)
class _Entry:
    size: int
    edition: str
    open: Callable[[], Any]
    step: int = _STEP_BYTES


def describe_archive(address: str) -> Listed:
    if is_url(address):
        return describe_object(address)
    if not stat.S_ISREG((status := os.stat(address)).st_mode):
        raise OSError(errno.EINVAL, "not a regular file")
    return Listed(address, status.st_size, f"{status.st_mtime_ns}-{status.st_ctime_ns}")


class _Archive:
    """Its directory is read only as far as is needed."""

    def __init__(self, kind: str, listed: Listed) -> None:
        self.listed = listed
        self.checked_at = time.monotonic()
        self.names: list[str] = []
        self.entries: dict[str, _Entry] = {}
        self.parts = ExitStack()
        self._unread = self._zip_entries() if kind == "zip" else self._tar_entries()

    def read_on(self) -> bool:
        """Learn of one more member, if there is one."""
        if (found := next(self._unread, None)) is None:
            return False
        name = re.sub(r"\A(\.?/)+|/+\Z", "", found[0][-_MAX_NAME_CHARACTERS:])
        # `::` ends a member's name in an address, and a name may occur several times.
        name = wanted = re.sub(r":(?=:|\Z)|\0", "_", name) or "_"
        if name in self.entries:
            stem, suffix = os.path.splitext(wanted)
            while name in self.entries:
                name = f"{stem}~{len(self.names)}{suffix}"
                stem += "~"
        self.names.append(name)
        self.entries[name] = found[1]
        return True

    def _stream(self, kind: str) -> IO[bytes]:
        if is_url(self.listed.address):
            return io.BufferedReader(ObjectStream(self.listed), _READ_AHEAD_BYTES[kind])
        return self.parts.enter_context(open(self.listed.address, "rb"))

    def _zip_entries(self) -> Iterator[tuple[str, _Entry]]:
        archive = self.parts.enter_context(zipfile.ZipFile(self._stream("zip")))
        for info in archive.infolist():
            if not info.filename.endswith("/") and not stat.S_ISLNK(info.external_attr >> 16):
                opener = partial(_open_zipped, archive, info)
                step = _LZMA_STEP_BYTES if info.compress_type == zipfile.ZIP_LZMA else _STEP_BYTES
                yield info.filename, _Entry(info.file_size, f"{info.CRC:08x}", opener, step)

    def _tar_entries(self) -> Iterator[tuple[str, _Entry]]:
        stream = self._stream("tar")
        start = stream.read(tarfile.BLOCKSIZE)
        stream.seek(0)
        for magic, decompressed in _DECOMPRESSORS.items():
            if start.startswith(magic) and b"ustar" not in start[257:262]:
                stream = self.parts.enter_context(decompressed(stream))
        headers: Any = _Rationed(stream)
        archive: Any = self.parts.enter_context(tarfile.TarFile(fileobj=headers, tarinfo=_Header))
        while (info := archive.next()) is not None:
            if info.size < 0 or archive.offset <= info.offset:  # it would be listed for ever
                raise ValueError("a member has a negative size")
            headers.allowance = None
            # Long names pack into almost nothing, so none is kept whole.
            name, info.name, info.linkname, info.pax_headers = info.name, "", "", {}
            if info.isreg():
                # A tar file has no sums of contents, so any change to it puts all in doubt.
                opener = partial(archive.extractfile, info)
                yield name, _Entry(info.size, self.listed.edition, opener)
            headers.allowance = _MAX_TAR_HEADER_BYTES
        headers.allowance = None


class _Header(tarfile.TarInfo):
    """tarfile takes a damaged header for the archive's end, and what follows would seem deleted."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except (tarfile.InvalidHeaderError, tarfile.TruncatedHeaderError) as error:  # type: ignore[attr-defined]
            raise tarfile.ReadError(str(error)) from None


class _Rationed:
    """A stream that gives at most `allowance` more bytes, unless that is None."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.allowance: int | None = _MAX_TAR_HEADER_BYTES
        self.seek, self.tell, self.seekable = stream.seek, stream.tell, stream.seekable
        self._stream = stream

    def read(self, size: int) -> bytes:
        if self.allowance is not None:
            if not 0 <= size <= self.allowance:
                raise OSError(errno.EFBIG, "a header in the archive is too large")
            self.allowance -= size
        return self._stream.read(size)


def _open_zipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Any:
    if info.flag_bits & _ZIP_ENCRYPTED:
        raise PermissionError(errno.EACCES, "it is encrypted")
    if info.compress_type != zipfile.ZIP_BZIP2:
        return archive.open(info)
    # zipfile would expand a block of this to any size, whatever size the member declares.
    packed = copy.copy(info)
    packed.compress_type, packed.file_size = zipfile.ZIP_STORED, info.compress_size
    del packed.CRC  # bzip2 has its own
    return bz2.open(archive.open(packed))


_lock = threading.RLock()
_open: OrderedDict[tuple[str, str], _Archive] = OrderedDict()


@atexit.register
def close_archives() -> None:
    """Windows cannot delete an archive while it is open."""
    with _lock:
        while _open:
            _open.popitem()[1].parts.close()


@contextmanager
def _using(kind: str, address: str, listed: Listed | None = None) -> Iterator[_Archive]:
    with _lock:
        archive = _open.pop((kind, address), None)
        try:
            is_recent = archive and time.monotonic() - archive.checked_at < _TRUSTED_SECONDS
            if archive is None or listed or not (is_recent and is_url(address)):
                listed = listed or describe_archive(address)
                if archive is not None and archive.listed != listed:
                    archive.parts.close()
                if archive is None or archive.listed != listed:
                    archive = _Archive(kind, listed)
                archive.checked_at = time.monotonic()
            with _explained(kind):
                yield archive
        except BaseException as error:
            if archive is not None and not isinstance(error, HashEngineError):
                archive.parts.close()
                archive = None
            raise
        finally:
            if archive is not None:
                _open[kind, address] = archive
            while len(_open) > _ARCHIVES_KEPT_OPEN:
                _open.popitem(last=False)[1].parts.close()


@contextmanager
def _explained(kind: str) -> Iterator[None]:
    try:
        yield
    except HashEngineError:
        raise
    except Exception as error:  # each decompressor has its own
        if isinstance(error, OSError) and error.errno:
            raise
        raise OSError(errno.EIO, f"not a whole {kind} file ({error})") from None


def list_members(kind: str, listed: Listed) -> Iterator[Listed]:
    """Its regular files in the order stored, which is the quick order to read them in."""
    number = 0
    while True:
        with _using(kind, listed.address, listed) as archive:
            while number >= len(archive.names):
                if not archive.read_on():
                    return
            name = archive.names[number]
            entry = archive.entries[name]
        yield Listed(Member(kind, name, listed.address).address, entry.size, entry.edition)
        number += 1


def read_member(member: Member, header_bytes: int, check: Callable[[bytes, int], None]) -> bytes:
    """Its bytes, unless `check`, which is shown the first few and the size, raises."""
    with _using(member.kind, member.archive) as archive:
        while member.name not in archive.entries:
            if not archive.read_on():
                raise FileNotFoundError(errno.ENOENT, "no such member")
        entry = archive.entries[member.name]
        with entry.open() as stream:
            data = bytearray(stream.read(min(header_bytes, entry.size)))
            check(bytes(data), entry.size)
            while chunk := stream.read(min(entry.step, entry.size - len(data))):
                data += chunk
        if len(data) < entry.size:
            raise EOFError("the member ends early")
        return bytes(data)


def is_quick_to_reach(member: Member) -> bool:
    """Whether one member can be read on its own, without passing through gigabytes."""
    if member.kind == "zip" or (member.archive.endswith(".tar") and not is_url(member.archive)):
        return True
    with _using(member.kind, member.archive) as archive:
        return archive.listed.size <= _QUICKLY_PASSED_BYTES
