"""Maker notes, compared tag by tag: a program that rewrites EXIF moves their offsets."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from hashengine.holdings.directories import LONG, POINTER, Directories, Entry
from hashengine.holdings.facts import Fact, digest_of, opaque
from hashengine.holdings.fields import CAMERA

_NAME = "MakerNote"
_HEADER_LENGTHS = (0, 2, 6, 8, 10, 12, 14, 16, 18)  # that makers put before the directory
_NIKON, _NIKON_TIFF_AT = b"Nikon\0\x02", 10
# The tags of embedded thumbnails and their places, by how a note starts.
_THUMBNAILS = {
    _NIKON: (0x11,),
    b"OLYMP": (0x88, 0x89, 0x280),
    b"OLYMPUS": (0x2020_0101, 0x2020_0102, 0x100),
    b"QVC": (3, 4, 0x2000),
    b"AOC": (3, 4),
    b"PENTAX": (3, 4),
    b"SONY": (0x2001,),
    b"MLT0": (0x81, 0x88, 0x89),  # Minolta's have no header: this is their first value
}
_HEAD_BYTES = 14
_MIN_ENTRIES = 2
_LARGEST_EXIF_BYTES = 1 << 16
_ORDERS: tuple[Literal["little", "big"], ...] = ("little", "big")


@dataclass(frozen=True, slots=True)
class _Reading:
    """One guess at the layout of a note, which covers `span` of the block."""

    block: Directories
    span: range
    thumbnails: frozenset[int]

    def values(self, start: int, parent: int = 0) -> Iterator[str]:
        """Raises `ValueError` unless there is a directory whose values all lie in the note."""
        count = self.block.number(start, 2)
        table = range(start, start + 2 + 12 * count)
        if count < _MIN_ENTRIES or start not in self.span or table[-1] not in self.span:
            raise ValueError("no directory")
        for entry in self.block.directory(start)[0]:
            tag = parent << 16 | entry.tag
            if tag in self.thumbnails or entry.type == 0:  # or a slot left empty
                continue
            is_inline = entry.data is not None and len(entry.data) <= self.block.width
            if entry.data is None or entry.offset not in self.span:
                raise ValueError("a value lies outside")
            if (entry.offset in table) != is_inline:
                raise ValueError("a value lies in the table")
            yield from (parent == 0 and self._inner(entry)) or [f"{tag} {digest_of(entry.data)}"]

    def _inner(self, entry: Entry) -> list[str]:
        """A plain number may point to a directory, and a pointer must."""
        try:
            if entry.type in (LONG, POINTER):
                [start] = entry.integers()
                return list(self.values(start, entry.tag))
        except ValueError:
            if entry.type == POINTER:
                raise
        return []


def maker_note_facts(note: Entry, exif: memoryview) -> Iterator[Fact]:
    """One fact in two spellings, either of which will do: the digest of its bytes or its values."""
    data = bytes(note.data or b"")
    for fact in opaque(CAMERA, _NAME, data):
        if data.startswith(_NIKON):  # some leave the header out of the note's length
            data = bytes(exif[note.offset :][: len(data) + _NIKON_TIFF_AT])
        listed = "\n".join(sorted(_values(data, note.offset))).encode()
        yield Fact(fact.field, f"{fact.value}\n{digest_of(listed)}") if listed else fact


def _values(note: bytes, offset: int) -> list[str]:
    thumbnails = frozenset(
        tag for head, tags in _THUMBNAILS.items() if head in note[:_HEAD_BYTES] for tag in tags
    )
    for length in _HEADER_LENGTHS:
        for order in _ORDERS:
            for block, start in _origins(note, offset, length, order):
                with suppress(ValueError):
                    reading = _Reading(block, range(start, len(block.data)), thumbnails)
                    return list(reading.values(start + length))
    return []


def _origins(
    note: bytes, offset: int, length: int, order: Literal["little", "big"]
) -> Iterator[tuple[Directories, int]]:
    """The note at each place that its offsets may assume, padded to there, and that place."""
    if note.startswith(_NIKON):  # it has a TIFF header of its own
        yield Directories(memoryview(note)[_NIKON_TIFF_AT:], order), 0
        return
    # Many programs move a note and leave its offsets. Its values still follow its table.
    count = int.from_bytes(note[length : length + 2], order)
    table_end, offsets = length + 2 + 12 * count, []
    if table_end > len(note):
        return
    with suppress(ValueError):
        entries = Directories(memoryview(note), order).directory(length)[0]
        offsets = [entry.offset for entry in entries if entry.offset >= table_end and entry.type]
    lowest = min(offsets, default=0) - table_end
    for start in dict.fromkeys((lowest - 4, lowest, 0, offset)):
        if 0 <= start <= max(offset, _LARGEST_EXIF_BYTES):
            yield Directories(memoryview(bytes(start) + note), order), start
