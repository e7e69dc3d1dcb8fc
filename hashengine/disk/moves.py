"""Moving one file so that, whenever the process dies, a whole copy of it exists."""

import errno
import hashlib
import os
import shutil
import stat
import sys
from contextlib import suppress

from hashengine.disk.spelling import long_form

_PARTIAL_NAME = ".hashengine-partial"


class Refusal(Exception):
    """A safety check said no. The message is the reason, fit to show to a person."""


def reason_of(error: Exception) -> str:
    if isinstance(error, OSError):
        return ": ".join(map(str, filter(None, (error.strerror or error, error.filename))))
    return str(error)


def state_of(status: os.stat_result) -> tuple[int, int]:
    """What changes when a file is written, and not when it is moved."""
    return status.st_size, status.st_mtime_ns


def read_digest(path: str) -> tuple[bytes, os.stat_result]:
    """The SHA-256 of a real file, and its status from before it was read."""
    status = os.lstat(path)
    if not stat.S_ISREG(status.st_mode):
        raise OSError(errno.EINVAL, "not a regular file", path)
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").digest()
    if state_of(os.lstat(path)) != state_of(status):
        raise OSError(errno.EBUSY, "changed while it was read", path)
    return digest, status


def is_same_file(one: str, other: str) -> bool:
    ours, theirs = os.stat(one), os.stat(other)
    if ours.st_ino and theirs.st_ino:
        return os.path.samestat(ours, theirs)
    return os.path.realpath(one) == os.path.realpath(other)  # some shares give no inodes


def sync(descriptor: int) -> None:
    """Wait until it is on the disk. On macOS, `fsync` alone leaves it in the drive's own cache."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # not every file system can
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def sync_folder(folder: str) -> None:
    with suppress(OSError):  # Windows and some shares cannot
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)


def partial_path(folder: str) -> str:
    return long_form(os.path.join(folder, _PARTIAL_NAME))


def unlink(path: str) -> None:
    """Drop a name whose bytes are safe elsewhere. Windows and its shares refuse if read-only."""
    try:
        os.unlink(path)
    except PermissionError:
        mode = stat.S_IMODE(os.lstat(path).st_mode)
        if mode & stat.S_IWUSR:
            raise
        os.chmod(path, mode | stat.S_IWUSR)
        try:
            os.unlink(path)
        except OSError:
            os.chmod(path, mode)
            raise


def move(source: str, target: str, *, into_quarantine: bool) -> None:
    """Move a file with its times and mode, never over another.

    Nobody else writes in a quarantine, so a rename is safe there. Elsewhere, making a link is
    the way to fail if the name has just been taken, which on Windows a rename does by itself.
    """
    if os.path.lexists(target):
        raise FileExistsError(errno.EEXIST, "a file is in the way", target)
    os.makedirs(os.path.dirname(target), exist_ok=True)
    place = os.rename if into_quarantine else _rename_unless_taken
    try:
        place(source, target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        _move_across(source, target)


def _rename_unless_taken(source: str, target: str) -> None:
    if sys.platform == "win32":
        os.rename(source, target)
        return
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno in (errno.EEXIST, errno.EXDEV) or os.path.lexists(target):
            raise
        os.rename(source, target)  # a file system without links, such as FAT
    else:
        _let_go(source, target)


def _move_across(source: str, target: str) -> None:
    """The source goes only once its copy is on the disk, under its name, and reads back equal."""
    folder = os.path.dirname(target)
    partial = partial_path(folder)
    digest, before = read_digest(source)
    with suppress(FileNotFoundError):
        unlink(partial)  # left by a run that was killed
    try:
        with open(source, "rb") as original, open(partial, "xb") as copy:
            shutil.copyfileobj(original, copy)
            copy.flush()
            sync(copy.fileno())
        if read_digest(partial)[0] != digest or state_of(os.lstat(source)) != state_of(before):
            raise OSError(errno.EIO, "its copy did not read back the same", source)
        with suppress(OSError):  # not every file system has modes; the journal remembers
            shutil.copystat(source, partial)
        _rename_unless_taken(partial, target)
    finally:
        with suppress(OSError):
            unlink(partial)
    sync_folder(folder)
    _let_go(source, target)


def _let_go(source: str, target: str) -> None:
    try:
        unlink(source)
    except OSError:
        if os.path.lexists(source):  # such as in a read-only folder: leave all as it was
            unlink(target)
            raise
