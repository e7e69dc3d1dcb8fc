"""The facts in a JPEG file: its segments, and whatever follows its end."""

import re
from collections.abc import Iterator
from contextlib import suppress

from hashengine.holdings import values
from hashengine.holdings.directories import Directories
from hashengine.holdings.exif import EXIF_HEAD, exif_facts
from hashengine.holdings.facts import Fact, guarded, opaque
from hashengine.holdings.fields import PICTURE, UNKNOWN
from hashengine.holdings.photoshop import RESOURCES_HEAD, resource_facts
from hashengine.holdings.tags import descriptive
from hashengine.holdings.trailers import trailer_facts
from hashengine.holdings.xmp import xmp_facts
from hashengine.imaging.boxes import Fields

_END, _SCAN, _COMMENT = 0xD9, 0xDA, 0xFE
_CODING = frozenset(range(0xC0, 0xE0)) - {0xC8}  # frames, tables and scans
_MARKER = re.compile(rb"\xff[^\x00\xd0-\xd7\xff]")
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_MORE_XMP, _MORE_XMP_HEAD = b"http://ns.adobe.com/xmp/extension/\0", 40
_PICTURES, _DUCKY = b"MPF\0", b"Ducky"
_PROFILE_AND_THUMBNAIL = (b"ICC_PROFILE\0", b"JFXX\0")
_JFIF, _JFIF_BYTES = b"JFIF\0", 14
_FIXED_LENGTHS = {b"Adobe": 12, b"AVI1": 14}
_PICTURE_LIST, _PICTURE_ENTRY_BYTES, _THUMBNAIL_CLASS = 0xB002, 16, 1
_DUCKY_TEXTS = {2: "comment", 3: "copyright notice"}


def jpeg_facts(data: bytes) -> Iterator[Fact]:
    resources, more_xmp = b"", []
    further: list[tuple[int, int, bool]] = []
    at, marker = 2, 0
    while found := _MARKER.search(data, at):
        if marker != _SCAN:
            yield from opaque(UNKNOWN, "bytes between segments", data[at : found.start()])
        at, marker = found.end(), data[found.end() - 1]
        if marker == _END:
            break
        length = int.from_bytes(data[at : at + 2])
        if length < 2 and at + 2 <= len(data):
            raise ValueError("a segment has no length")
        body, start, at = data[at + 2 : at + length], at + 2, at + length
        if body.startswith(RESOURCES_HEAD):  # a resource may run on into the next segment
            resources += body[len(RESOURCES_HEAD) :]
        elif body.startswith(_MORE_XMP):
            more_xmp.append(body[len(_MORE_XMP) :])
        elif body.startswith(_PICTURES):
            with suppress(ValueError):  # the pictures then count as bytes after the end
                further += _further_pictures(body[len(_PICTURES) :], start + len(_PICTURES))
        elif marker not in _CODING:
            yield from segment_facts(marker, body)
    else:  # cut short: the rest of a scan is picture
        at = len(data) if marker == _SCAN else at
    yield from guarded(resource_facts, resources, "Photoshop resources")
    # Each part starts with the digest and length of the whole, and its own place in that.
    whole = b"".join(part[_MORE_XMP_HEAD:] for part in sorted(more_xmp))
    yield from guarded(xmp_facts, whole, "extended XMP")
    for start, end, is_thumbnail in sorted(further):
        if at <= start < end <= len(data) and data.startswith(b"\xff\xd8", start):
            yield from trailer_facts(data[at:start])
            if not is_thumbnail:
                yield from opaque(PICTURE, "second picture", data[start:end])
            at = end
    yield from trailer_facts(data[at:])


def segment_facts(marker: int, body: bytes) -> Iterator[Fact]:
    if marker == _COMMENT:
        yield from descriptive("comment", values.decoded(body))
    elif body.startswith(EXIF_HEAD[:-1]):
        yield from guarded(exif_facts, body[len(EXIF_HEAD) :], "EXIF")
    elif body.startswith(_XMP):
        yield from guarded(xmp_facts, body[len(_XMP) :], "XMP")
    elif body.startswith(_DUCKY):
        yield from guarded(_saved_for_web, body[len(_DUCKY) :], "Ducky")
    elif not body.startswith(_PROFILE_AND_THUMBNAIL):
        yield from opaque(UNKNOWN, f"segment APP{marker & 15}", body[_harmless_bytes(body) :])


def _harmless_bytes(body: bytes) -> int:
    if body.startswith(_JFIF) and len(body) >= _JFIF_BYTES:  # which ends in a thumbnail's size
        return _JFIF_BYTES + 3 * body[_JFIF_BYTES - 2] * body[_JFIF_BYTES - 1]
    return next((length for head, length in _FIXED_LENGTHS.items() if body.startswith(head)), 0)


def _saved_for_web(data: bytes) -> Iterator[Fact]:
    fields = Fields(data)
    while fields.rest and (tag := fields.number(2)):
        body = bytes(fields.take(fields.number(2)))
        if tag in _DUCKY_TEXTS:
            yield from descriptive(_DUCKY_TEXTS[tag], body[4:].decode("utf-16-be"))
        elif tag != 1:  # the quality
            raise ValueError("an unknown tag")
    yield from opaque(UNKNOWN, "segment APP12", fields.rest)


def _further_pictures(data: bytes, base: int) -> Iterator[tuple[int, int, bool]]:
    """Start and end of each picture that a multi-picture index lists, and if it is a thumbnail."""
    index = Directories.of(data)
    for entry in index.directory(index.first)[0]:
        if entry.tag == _PICTURE_LIST and entry.data is not None:
            for at in range(entry.offset, entry.offset + len(entry.data), _PICTURE_ENTRY_BYTES):
                kind, length, offset = (index.number(at + step, 4) for step in (0, 4, 8))
                if offset:
                    yield (
                        base + offset,
                        base + offset + length,
                        kind >> 16 & 255 == _THUMBNAIL_CLASS,
                    )
