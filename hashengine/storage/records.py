"""Rows as plain values. They cross between processes, so this module imports little."""

import dataclasses
import json
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, Self, TypeAlias

from hashengine.disk.addresses import is_file

if TYPE_CHECKING:
    from hashengine.fingerprints.fingerprint import Fingerprint

State: TypeAlias = Literal["present", "offline", "missing", "skipped"]
SEARCHABLE: tuple[State, ...] = ("present", "offline")


def signed(number: int) -> int:
    """Wrapped to SQL's signed 64 bits, which inode numbers and far-off times can exceed."""
    return (number + 2**63) % 2**64 - 2**63


@dataclass(frozen=True, slots=True)
class FileRecord:
    """An address as it was last seen. For a symbolic link, the numbers describe its target."""

    path: str
    size: int = 0
    mtime_ns: int = 0
    ctime_ns: int = 0
    device: int = 0
    inode: int = 0
    state: State = "present"
    fingerprint_id: int | None = None
    reason: str | None = None  # why it was skipped
    conditions: str | None = None  # the limits and decoders under which it was skipped
    id: int = 0  # 0 until it is stored
    edition: str | None = None  # of an object or a member, which has this and no times

    @classmethod
    def of(cls, path: str, status: os.stat_result) -> Self:
        numbers = (status.st_mtime_ns, status.st_ctime_ns, status.st_dev, status.st_ino)
        mtime_ns, ctime_ns, device, inode = map(signed, numbers)
        return cls(path, status.st_size, mtime_ns, ctime_ns, device, inode)

    @property
    def identity(self) -> tuple[int, int]:
        """Equal for aliases: hard links, symbolic links and two routes to one folder."""
        return self.device, self.inode

    def looks_like(self, other: "FileRecord") -> bool:
        return (self.size, self.mtime_ns, self.edition) == (
            other.size,
            other.mtime_ns,
            other.edition,
        )

    def is_current(self) -> bool:
        """Whether the file is there now, with the recorded size and modification time.

        For anything else, asking would cost a request, so the last word stands.
        """
        if not is_file(self.path):
            return self.state == "present"
        try:
            return self.looks_like(self.of(self.path, os.stat(self.path)))
        except OSError:
            return False


@dataclass(frozen=True, slots=True)
class FingerprintRow:
    """A fingerprint in its stored form, which the indexing process handles without NumPy."""

    digest: bytes
    version: int
    decoders: str
    damaged: bool
    info: str
    ccwt_cs: bytes
    global_code: bytes
    local_codes: bytes
    preview: bytes
    signature: bytes

    @classmethod
    def of(cls, fingerprint: "Fingerprint", decoders: str) -> Self:
        facts = {
            field.name: value
            for field in dataclasses.fields(fingerprint.info)
            if (value := getattr(fingerprint.info, field.name)) != field.default
        }
        return cls(
            fingerprint.digest,
            fingerprint.version,
            decoders,
            fingerprint.info.damaged,
            json.dumps(facts, separators=(",", ":")),
            fingerprint.ccwt_cs,
            fingerprint.global_code,
            fingerprint.local_codes,
            fingerprint.preview,
            fingerprint.signature,
        )


def tag_of(digest: bytes) -> int:
    """31 bits of a digest: enough for a cache to notice that an id means something else."""
    return int.from_bytes(digest[:4], "big") >> 1
