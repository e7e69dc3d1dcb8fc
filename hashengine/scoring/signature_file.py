"""What is kept of a reference so that copies can be scored without it, and its file format."""

import os
import struct
import zlib
from dataclasses import dataclass, field
from typing import Self

from hashengine.errors import HashEngineError
from hashengine.scoring.small_files import read_small_file, write_small_file

FORMAT_VERSION = 1
_MAGIC = b"\x89HESIG"
_KIND = "signature file"
# Magic, format version, method version, width, height, length of the method's name.
_HEADER = struct.Struct("<6sBBIIB")
_CHECKSUM = struct.Struct("<I")
_MAX_BYTES = 1 << 20


@dataclass(frozen=True, slots=True, kw_only=True)
class Signature:
    """One method's description of a reference of `width` × `height` pixels."""

    method: str
    method_version: int
    width: int
    height: int
    data: bytes = field(repr=False)

    @property
    def bits(self) -> int:
        """The size of the description, without the file's header."""
        return 8 * len(self.data)

    def to_bytes(self) -> bytes:
        name = self.method.encode("ascii")
        versions = (FORMAT_VERSION, self.method_version)
        body = (
            _HEADER.pack(_MAGIC, *versions, self.width, self.height, len(name)) + name + self.data
        )
        return body + _CHECKSUM.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes, *, name: str = "<bytes>") -> Self:
        """Read what `to_bytes` wrote. `name` is what an error calls the source."""
        if not data.startswith(_MAGIC):
            raise HashEngineError(f"{name}: not a {_KIND}; `hashengine signature` writes them")
        if len(data) < _HEADER.size + _CHECKSUM.size:
            raise HashEngineError(f"{name}: damaged {_KIND}: it is cut short")
        _, version, method_version, width, height, name_length = _HEADER.unpack_from(data)
        if version > FORMAT_VERSION:
            raise HashEngineError(
                f"{name}: {_KIND} of format {version}: it is damaged or needs a newer hashengine"
            )
        body, checksum = data[: -_CHECKSUM.size], data[-_CHECKSUM.size :]
        if checksum != _CHECKSUM.pack(zlib.crc32(body)):
            raise HashEngineError(f"{name}: damaged {_KIND}: its checksum is wrong")
        start = _HEADER.size + name_length
        method = body[_HEADER.size : start]
        if 0 in (version, width, height) or len(body) <= start or not method.isascii():
            raise HashEngineError(f"{name}: damaged {_KIND}: its header is impossible")
        return cls(
            method=method.decode(),
            method_version=method_version,
            width=width,
            height=height,
            data=body[start:],
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file. It may replace an earlier signature, but no other kind of file."""
        write_small_file(path, _KIND, _MAGIC, self.to_bytes())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        return cls.from_bytes(read_small_file(path, _KIND, _MAX_BYTES), name=os.path.abspath(path))
