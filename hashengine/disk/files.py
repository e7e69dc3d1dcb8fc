"""Reading a picture's bytes safely, wherever they are, and telling its format from the first."""

import hashlib
import io
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from hashengine.disk.addresses import archive_kind, as_path, is_file, is_url, key_of, member_of
from hashengine.errors import MissingExtraError, PictureError
from hashengine.limits import Limits, admitting

Reader: TypeAlias = Callable[[str], bytes]  # from a key to its picture

HEADER_BYTES = 64
RAW_SUFFIXES = frozenset(
    {".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".dng", ".erf", ".iiq", ".kdc", ".mef"}
    | {".mos", ".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".raw", ".rw2", ".rwl", ".sr2"}
    | {".srf", ".srw", ".x3f"}
)
PICTURE_SUFFIXES = RAW_SUFFIXES | frozenset(
    {".avif", ".bmp", ".gif", ".heic", ".heif", ".hif", ".jfif", ".jpe", ".jpeg", ".jpg", ".jxl"}
    | {".mpo", ".png", ".tif", ".tiff", ".webp"}
)
NOT_A_PICTURE = "not a picture"
PLACEHOLDER = "cloud placeholder"
_RECALLED_ON_WINDOWS = 0x400000 | 0x40000 | 0x1000  # on access, on opening, or from offline storage
_DATALESS_ON_MACOS = 0x40000000
_TOO_LARGE = "file too large"

_SIGNATURES = {
    "JPEG": (b"\xff\xd8\xff",),
    "PNG": (b"\x89PNG\r\n\x1a\n",),
    "GIF": (b"GIF87a", b"GIF89a"),
    "TIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "JXL": (b"\xff\x0a", b"\0\0\0\x0cJXL \r\n\x87\n"),
    "RAW": (b"FUJIFILMCCD-RAW", b"IIRO", b"IIRS", b"MMOR", b"IIU\0"),
}
_BMP_HEADER_SIZES = (12, 40, 52, 56, 64, 108, 124)
_CONTAINER_BRANDS = {
    "AVIF": {b"avif", b"avis"},
    "HEIF": {b"heic", b"heix", b"heim", b"heis", b"hevc", b"hevx", b"mif1", b"msf1"},
    "RAW": {b"crx "},
}


def _by_signature(header: bytes) -> str | None:
    for name, signatures in _SIGNATURES.items():
        if header.startswith(signatures):
            return name
    if header[:4] == b"RIFF" and header[8:12] == b"WEBP":
        return "WEBP"
    if header[:2] == b"BM" and int.from_bytes(header[14:18], "little") in _BMP_HEADER_SIZES:
        return "BMP"
    if header[4:8] == b"ftyp":
        end = min(int.from_bytes(header[:4], "big"), HEADER_BYTES)
        brands = {header[start : start + 4] for start in range(8, end, 4)}
        return next((name for name, known in _CONTAINER_BRANDS.items() if brands & known), None)
    return None


def detect_format(header: bytes, name: str) -> str:
    """The format of a file that starts with `header`. The name only tells RAW from TIFF."""
    if not header:
        raise PictureError(name, "empty file")
    found = _by_signature(header[:HEADER_BYTES])
    suffix = os.path.splitext(as_path(name))[1].lower()
    if suffix in RAW_SUFFIXES and found in (None, "TIFF"):
        return "RAW"
    if found is not None:
        return found
    if suffix in PICTURE_SUFFIXES:
        raise PictureError(name, "cannot decode: it starts like no supported format")
    if archive_kind(name) and not member_of(name):
        raise PictureError(name, f"{NOT_A_PICTURE}: an archive is opened only if it is named")
    raise PictureError(name, NOT_A_PICTURE)


def check_size(byte_count: int, name: str, limits: Limits) -> None:
    if byte_count > limits.max_file_bytes:
        raise PictureError(
            name,
            f"{_TOO_LARGE}: {byte_count:,} bytes, over the limit of {limits.max_file_bytes:,}"
            " (HASHENGINE_MAX_FILE_BYTES)",
        )


def is_placeholder(status: os.stat_result) -> bool:
    """Whether its bytes are in a cloud, so that reading one of them would download them all."""
    on_windows = getattr(status, "st_file_attributes", 0) & _RECALLED_ON_WINDOWS
    return bool(on_windows or getattr(status, "st_flags", 0) & _DATALESS_ON_MACOS)


def _open_without_blocking(path: str, flags: int) -> int:
    # Opening a FIFO would otherwise wait for a writer.
    return os.open(path, flags | getattr(os, "O_NONBLOCK", 0))


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PictureError(name, f"cannot read: {cause}") from error


@contextmanager
def _opened(name: str) -> Iterator[io.FileIO]:
    with _explained(name):
        # Merely opening a device can have effects, so look first.
        if not stat.S_ISREG((status := os.stat(name)).st_mode):
            raise PictureError(name, "not a regular file")
        if is_placeholder(status):
            raise PictureError(name, f"cannot read: it is a {PLACEHOLDER}")
        with open(name, "rb", buffering=0, opener=_open_without_blocking) as file:
            yield file


def read_format(path: str) -> str:
    """The format of a file, an object or a member, from its first few bytes."""
    if is_url(path):
        return detect_format(_read_url(path, Limits()), path)
    with _opened(path) as file:
        return detect_format(file.read(HEADER_BYTES), path)


def read_ending(path: str) -> bytes:
    """The last few bytes of a file; none if it is tiny or cannot be read."""
    try:
        with _opened(path) as file:
            file.seek(-HEADER_BYTES, os.SEEK_END)
            return file.read(HEADER_BYTES)
    except PictureError:
        return b""


def read_with_status(
    path: str | os.PathLike[str], limits: Limits | None = None
) -> tuple[bytes, os.stat_result]:
    """The bytes of a picture file, and the status that it had all the while they were read."""
    name, limits = os.fspath(path), limits or Limits()
    with _opened(name) as file:
        before = os.fstat(file.fileno())
        detect_format(file.read(HEADER_BYTES), name)
        check_size(before.st_size, name, limits)
        file.seek(0)
        data = file.readall()
        after = os.fstat(file.fileno())
    if (len(data), after.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
        raise PictureError(name, "changed while it was read")
    return data, before


def _read_url(url: str, limits: Limits) -> bytes:
    from hashengine.disk.archives import read_member
    from hashengine.disk.objects import describe_object, read_object

    def check(header: bytes, size: int) -> None:
        detect_format(header, url)
        check_size(size, url, limits)

    with _explained(url):
        if member := member_of(url):
            return read_member(member, HEADER_BYTES, check)
        listed = describe_object(url)
        # A request costs more than a few megabytes do, so a likely picture comes in one.
        is_likely = os.path.splitext(url)[1].lower() in PICTURE_SUFFIXES
        if not is_likely or listed.size > limits.max_file_bytes:
            check(read_object(listed, 0, HEADER_BYTES), listed.size)
        data = read_object(listed, 0, listed.size)
    if len(data) != listed.size:
        raise PictureError(url, "changed while it was read")
    check(data, len(data))
    return data


def _read_key(address: str, key: str, reader: Reader | None) -> bytes:
    if reader is None:
        raise PictureError(address, "cannot read: the collection has no reader")
    try:
        data = reader(key)
    except Exception as error:  # the caller's own code, which may fail in any way
        raise PictureError(address, f"cannot read: the reader raised {error!r}") from error
    if not isinstance(data, bytes | bytearray | memoryview):
        raise PictureError(address, f"cannot read: the reader gave {type(data).__name__}")
    return bytes(data)


def read_file(address: str | os.PathLike[str], limits: Limits | None = None) -> bytes:
    """The bytes of a picture: a file, an object or a member. Anything else is refused early."""
    if isinstance(address, str) and is_url(address):
        return _read_url(address, limits or Limits())
    return read_with_status(address, limits)[0]


def read_indexed(address: str, digest: bytes, reader: Reader | None = None) -> bytes:
    """The bytes of any indexed picture, as they are now.

    A file over the limit is read too if it has the indexed SHA-256.
    """
    if (key := key_of(address)) is not None:
        return _read_key(address, key, reader)
    if member := member_of(address):
        from hashengine.disk.archives import is_quick_to_reach

        with _explained(address):
            if not is_quick_to_reach(member):
                raise PictureError(address, "cannot read: it lies deep in a large tar file")
    try:
        return read_file(address)
    except MissingExtraError as error:
        raise PictureError(address, f"missing extra: {error}") from error
    except PictureError as error:
        if not (error.reason.startswith(_TOO_LARGE) and is_file(address)):
            raise
        with _opened(address) as file:
            if hashlib.file_digest(file, "sha256").digest() != digest:
                raise
            return read_file(address, admitting(file_bytes=file.tell()))
