"""Photoshop's image resources, and the IPTC records that they carry."""

import re
from collections import defaultdict
from collections.abc import Iterator

from hashengine.holdings import values
from hashengine.holdings.facts import Fact, guarded, named, opaque
from hashengine.holdings.fields import LAYERS, OTHER, UNKNOWN
from hashengine.holdings.tags import descriptive
from hashengine.holdings.xmp import xmp_facts
from hashengine.imaging.boxes import Fields

RESOURCES_HEAD = b"Photoshop 3.0\0"
_IPTC, _XMP = 0x0404, 0x0424
_PATHS = range(2000, 3000)
# Resolution, print settings, thumbnails, profiles, versions, digests and the state of the window.
_HARMLESS_RESOURCES = frozenset(
    {0x03E9, 0x03ED, 0x03F3, 0x03F4, 0x03F5, 0x03F7, 0x03F8, 0x0400, 0x0402, 0x0406, 0x0409}
    | {0x040C, 0x040D, 0x040F, 0x0411, 0x0414, 0x0419, 0x041A, 0x041E, 0x0421, 0x0425, 0x0426}
    | {0x0428, 0x042D, 0x042F, 0x0430, 0x043A, 0x043B, 0x043C, 0x043D, 0x2710}
    | {0x03F2, 0x0444}
)
_GUIDES, _EMPTY_GUIDES_BYTES = 0x0408, 16
_MARKER = 0x1C
_FIELDS = {
    "2:5": "title",
    "2:25": "keyword",
    "2:40": "note of instructions",
    "2:80": "creator",
    "2:90": "city",
    "2:92": "location name",
    "2:95": "state",
    "2:100": "country code",
    "2:101": "country",
    "2:105": "headline",
    "2:110": "credit line",
    "2:115": "source",
    "2:116": "copyright notice",
    "2:120": "caption",
}
_DATES = {"date taken": ("2:55", "2:60"), "date digitised": ("2:62", "2:63")}
# Versions of the records, their encoding, and the program with its version.
_HARMLESS_RECORDS = frozenset({"1:0", "1:20", "1:22", "1:90", "2:0", "2:65", "2:70"})
_FACEBOOK_STAMP = re.compile(r"FBMD[0-9a-f]+")


def iptc_or_resource_facts(data: bytes) -> Iterator[Fact]:
    """Converters put either one in the place of the other."""
    data = data.removeprefix(RESOURCES_HEAD)
    return resource_facts(data) if data.startswith(b"8BIM") else iptc_facts(data)


def resource_facts(data: bytes) -> Iterator[Fact]:
    fields = Fields(data)
    while any(fields.rest[:4]):
        if fields.take(4) != memoryview(b"8BIM"):
            raise ValueError("a resource has no signature")
        number = fields.number(2)
        name = fields.take(fields.number(1) | 1)  # padded to an even length
        body = fields.take(fields.number(4))
        fields.take(min(len(body) % 2, len(fields.rest)))
        if number == _IPTC:
            yield from guarded(iptc_facts, body, "IPTC")
        elif number == _XMP:
            yield from guarded(xmp_facts, body, "XMP")
        elif number in _PATHS:
            yield from opaque(LAYERS, "Photoshop path", bytes(name) + body)
        elif number not in _HARMLESS_RESOURCES and (
            number != _GUIDES or len(body) > _EMPTY_GUIDES_BYTES
        ):
            yield from opaque(OTHER, f"Photoshop resource {number}", body)
    yield from opaque(UNKNOWN, "bytes after the Photoshop resources", fields.rest)


def iptc_facts(data: bytes) -> Iterator[Fact]:
    fields = Fields(data)
    records: dict[str, list[str]] = defaultdict(list)
    while fields.rest and fields.rest[0] == _MARKER:
        _, record, dataset, length = (fields.number(width) for width in (1, 1, 1, 2))
        if length & 0x8000:  # then it counts the bytes of the real length
            length = fields.number(length & 0x7FFF)
        records[f"{record}:{dataset}"].append(values.decoded(bytes(fields.take(length))))
    yield from opaque(UNKNOWN, "bytes after the IPTC records", fields.rest)
    for field, (day, time) in _DATES.items():
        if len(records[day]) == 1 and len(records[time]) <= 1:
            yield from descriptive(field, "T".join(records.pop(day) + records.pop(time)))
    for name, texts in records.items():
        for text in texts:
            if name in _FIELDS:
                yield from descriptive(_FIELDS[name], text)
            elif name not in _HARMLESS_RECORDS and not _FACEBOOK_STAMP.fullmatch(text):
                yield from named(OTHER, f"IPTC {name}", text)
