"""Writing a keeper's sidecar, and putting it back as it was."""

import base64
import hashlib
import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, Self

from hashengine.disk.moves import Refusal, move, partial_path, read_digest, sync_folder, unlink


@dataclass(frozen=True, slots=True, kw_only=True)
class SidecarChange:
    """As the journal has it. `before` is the old file in Base64, or None if there was none."""

    path: str  # relative to the journal's base, where it can be
    items: list[int]  # whose metadata it takes
    sha256: str  # of what is written
    before: str | None
    mode: int
    atime_ns: int
    mtime_ns: int

    @classmethod
    def of(
        cls, path: str, base: str, items: Iterable[int], before: bytes | None, after: bytes
    ) -> Self:
        # A new sidecar is as private as its photo.
        status = os.stat(os.path.splitext(path)[0] if before is None else path)
        mode = stat.S_IMODE(status.st_mode)
        with suppress(ValueError):  # on another drive
            path = os.path.relpath(path, base)
        return cls(
            path=path,
            items=list(items),
            sha256=hashlib.sha256(after).hexdigest(),
            before=None if before is None else base64.b64encode(before).decode(),
            mode=mode & 0o666 | stat.S_IWUSR if before is None else mode,
            atime_ns=status.st_atime_ns,
            mtime_ns=status.st_mtime_ns,
        )

    @property
    def old_bytes(self) -> bytes | None:
        return None if self.before is None else base64.b64decode(self.before, validate=True)

    def state(self, path: str) -> Literal["before", "written", "changed"]:
        if not os.path.lexists(path):
            return "before" if self.before is None else "changed"
        with suppress(OSError):
            digest, old = read_digest(path)[0], self.old_bytes
            if old is not None and digest == hashlib.sha256(old).digest():
                return "before"
            if digest.hex() == self.sha256:
                return "written"
        return "changed"

    def write(self, path: str, after: bytes) -> None:
        if (state := self.state(path)) == "changed":
            raise Refusal("the keeper's sidecar changed just before it was written")
        if state == "before":
            self._put(path, after, None)

    def revert(self, path: str) -> None:
        """Only for one that is as it was written, so that all it has is back elsewhere."""
        if (old := self.old_bytes) is None:
            unlink(path)
        else:
            self._put(path, old, (self.atime_ns, self.mtime_ns))

    def _put(self, path: str, data: bytes, times: tuple[int, int] | None) -> None:
        """Whole or not at all, and on the disk before it returns."""
        folder = os.path.dirname(path)
        partial = partial_path(folder)
        with suppress(FileNotFoundError):
            unlink(partial)  # left by a run that was killed
        try:
            with open(partial, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError, OverflowError):  # not every file system has modes
                os.chmod(partial, self.mode)
                if times:
                    os.utime(partial, ns=times)
            if self.before is None:
                move(partial, path, into_quarantine=False)
            else:
                os.replace(partial, path)
        finally:
            with suppress(OSError):
                unlink(partial)
        sync_folder(folder)
