"""The directories of tags that TIFF files, EXIF blocks and most maker notes consist of."""

import struct
from dataclasses import dataclass, field
from typing import Literal, Self

BYTE, ASCII, LONG, UNDEFINED, POINTER = 1, 2, 4, 7, 13
_FORMS = {1: "B", 2: "B", 3: "H", 4: "I", 5: "II", 6: "b", 7: "B", 8: "h", 9: "i", 10: "ii"}
_FORMS |= {11: "f", 12: "d", 13: "I", 16: "Q", 17: "q", 18: "Q", 129: "B"}
# Directories may overlap or repeat one another, so a small file could ask for any amount of work.
_MAX_READ_PER_BYTE = 8


@dataclass(frozen=True, slots=True)
class Entry:
    """`data` is None if the type is unknown, or the value lies outside the block."""

    tag: int
    type: int
    data: memoryview | None
    offset: int  # of the value
    order: str

    def integers(self) -> list[int]:
        if self.data is None or _FORMS[self.type] in "fd":
            raise ValueError(f"tag {self.tag} holds no whole numbers")
        return [parts[0] for parts in struct.iter_unpack(self.order + _FORMS[self.type], self.data)]

    def numerals(self) -> list[str]:
        """Each number as text; a fraction with its slash."""
        rows = struct.iter_unpack(self.order + _FORMS[self.type], self.data or b"")
        return ["/".join(map(str, parts)) for parts in rows]


@dataclass(slots=True)
class Directories:
    """A block in TIFF's layout. `end` is the highest offset that was found to be in use."""

    data: memoryview
    order: Literal["little", "big"]
    width: int = 4  # of an offset; 8 in BigTIFF
    first: int = 0
    end: int = 0
    _seen: set[int] = field(default_factory=set)
    _bytes_read: int = 0

    @classmethod
    def of(cls, data: bytes | memoryview) -> Self:
        view = memoryview(data)
        if bytes(view[:2]) not in (b"II", b"MM"):
            raise ValueError("no TIFF header")
        block = cls(view, "little" if view[0] == ord("I") else "big")
        block.width = 8 if block.number(2, 2) == ord("+") else 4
        block.first = block.number(block.width, block.width)
        return block

    def take(self, start: int, length: int) -> memoryview:
        if not 0 <= start <= start + length <= len(self.data):
            raise ValueError("an offset points outside the block")
        self._bytes_read += length
        if self._bytes_read > _MAX_READ_PER_BYTE * len(self.data):
            raise ValueError("its parts overlap")
        self.end = max(self.end, start + length)
        return self.data[start : start + length]

    def number(self, start: int, length: int) -> int:
        return int.from_bytes(self.take(start, length), self.order)

    def directory(self, start: int) -> tuple[list[Entry], int]:
        """Its entries, and the offset of the next directory, or 0."""
        if start in self._seen:
            raise ValueError("its directories go in a circle")
        self._seen.add(start)
        head, step = (8, 20) if self.width == 8 else (2, 12)
        stop = start + head + step * self.number(start, head)
        entries = [self._entry(at) for at in range(start + head, stop, step)]
        return entries, self.number(stop, self.width) if stop + self.width <= len(self.data) else 0

    def _entry(self, at: int) -> Entry:
        tag, kind, count = (
            self.number(at, 2),
            self.number(at + 2, 2),
            self.number(at + 4, self.width),
        )
        order, offset = "<" if self.order == "little" else ">", at + 4 + self.width
        length = count * struct.calcsize(order + _FORMS.get(kind, "B"))
        pointer = self.number(offset, self.width)
        offset = pointer if length > self.width else offset
        is_sound = kind in _FORMS and offset + length <= len(self.data)
        return Entry(tag, kind, self.take(offset, length) if is_sound else None, offset, order)
