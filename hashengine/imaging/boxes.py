"""The boxes that HEIF, AVIF and JPEG XL files are made of (ISO/IEC 14496-12)."""

from collections.abc import Iterator
from typing import NamedTuple

FULL_BOX_HEAD = 4  # a version and flags


class Box(NamedTuple):
    name: bytes
    body: memoryview
    start: int  # of the body, in the bytes that were searched


def boxes(data: bytes | memoryview, *, may_be_cut: bool = False) -> Iterator[Box]:
    """Each box in turn. Raises `ValueError` on reaching one that does not fit."""
    view, start = memoryview(data), 0
    while start < len(view):
        length, body = int.from_bytes(view[start : start + 4]), start + 8
        if length == 1:  # the real length follows
            length, body = int.from_bytes(view[body : body + 8]), body + 8
        end = start + length if length else len(view)
        if end < body or (end > len(view) and not may_be_cut):
            raise ValueError("a box is cut short")
        yield Box(bytes(view[start + 4 : start + 8]), view[body:end], body)
        start = end


def child(data: bytes | memoryview, name: bytes) -> memoryview:
    """The body of the first box of this name; empty if there is none."""
    return next((box.body for box in boxes(data) if box.name == name), memoryview(b""))


class Fields:
    """Reads big-endian numbers and strings in turn. Raises `ValueError` past the end."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.rest = memoryview(data)

    def take(self, count: int) -> memoryview:
        if count > len(self.rest):
            raise ValueError("a field is cut short")
        taken, self.rest = self.rest[:count], self.rest[count:]
        return taken

    def number(self, count: int) -> int:
        return int.from_bytes(self.take(count))

    def string(self) -> bytes:
        """Up to a zero byte, or the end."""
        text, _, rest = bytes(self.rest).partition(b"\0")
        self.rest = memoryview(rest)
        return text
