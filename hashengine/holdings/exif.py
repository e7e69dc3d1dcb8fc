"""The facts in an EXIF block or a TIFF file."""

import os
import re
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import suppress

from PIL import ExifTags

from hashengine.disk.files import PICTURE_SUFFIXES
from hashengine.holdings import values
from hashengine.holdings.directories import ASCII, BYTE, UNDEFINED, Directories, Entry
from hashengine.holdings.facts import Fact, digest_of, guarded, named, opaque
from hashengine.holdings.fields import CAMERA, LAYERS, OTHER, PICTURE, UNKNOWN, UNREADABLE
from hashengine.holdings.maker_notes import maker_note_facts
from hashengine.holdings.photoshop import iptc_or_resource_facts, resource_facts
from hashengine.holdings.tags import HARMLESS_TAGS, camera_tag, descriptive, rating_in_percent
from hashengine.holdings.xmp import xmp_facts

EXIF_HEAD = b"Exif\0\0"
_NAMES = ExifTags.TAGS | {0xEA1C: "Padding", 0xEA1D: "OffsetSchema", 37724: "Layers"}
_NAMES |= {0x5110: "ResolutionUnit", 0x5111: "XResolution", 0x5112: "YResolution"}  # of GDI+
_INTEROP_NAMES = _NAMES | {1: "InteropIndex", 2: "InteropVersion"}
_INNER = {"ExifOffset": _NAMES, "GPSInfo": ExifTags.GPSTAGS}
_INNER |= {"ExifInteroperabilityOffset": _INTEROP_NAMES}
_BLOCKS: dict[str, tuple[Callable[[bytes], Iterable[Fact]], str]] = {
    "XMLPacket": (xmp_facts, "XMP"),
    "IPTCNAA": (iptc_or_resource_facts, "IPTC"),
    "ImageResources": (resource_facts, "Photoshop resources"),
}
_FIELDS = {
    "ImageDescription": "caption",
    "UserComment": "comment",
    "XPComment": "comment",
    "XPTitle": "title",
    "XPSubject": "caption",
    "XPKeywords": "keyword",
    "XPAuthor": "creator",
    "Artist": "creator",
    "Copyright": "copyright notice",
    "Rating": "rating",
}
_LISTS = ("XPKeywords", "XPAuthor", "Artist")
_DATES = {"date taken": "Original", "date digitised": "Digitized"}
_FIX = ("GPSDateStamp", "GPSTimeStamp")
_PIXELS = (
    ("StripOffsets", "StripByteCounts"),
    ("TileOffsets", "TileByteCounts"),
    ("JpegIFOffset", "JpegIFByteCount"),
)
_COMMENT_HEAD = 8  # bytes that name the encoding
_MAX_NUMERALS = 256  # bytes; a longer value is known by its digest
_IS_REDUCED = 1
_SEPARATED = "5"  # into inks, which no RGB export gives back
_ALPHAS: tuple[list[int], ...] = ([], [1], [2])
_SHAPE_OF_AN_ARRAY = re.compile(r'\{"shape": \[[\d, ]+\]\}')  # tifffile's own description

Tags = dict[str, Entry]


def exif_facts(data: bytes) -> Iterator[Fact]:
    """For a block inside another file. What no tag points to is padding: cameras leave junk."""
    yield from _chain(Directories.of(data.removeprefix(EXIF_HEAD)), is_file=False)


def tiff_facts(data: bytes) -> Iterator[Fact]:
    block = Directories.of(data)
    yield from _chain(block, is_file=True)
    yield from opaque(UNKNOWN, "bytes after the picture", data[block.end :])


def _chain(block: Directories, *, is_file: bool) -> Iterator[Fact]:
    start = block.first
    while start:
        tags: Tags = {}
        start = yield from _collect(block, start, _NAMES, tags)
        if is_file:
            yield from _page(block, tags)
        yield from _facts(block, tags)


def _collect(
    block: Directories, start: int, names: Mapping[int, str], tags: Tags
) -> Generator[Fact, None, int]:
    """Put a directory and those within it into `tags`, and return where the next one starts."""
    entries, following = block.directory(start)
    for entry in entries:
        name = names.get(entry.tag, f"tag {entry.tag}")
        if entry.data is None:
            if name not in HARMLESS_TAGS and (entry.tag or entry.type):
                yield Fact(f"{UNREADABLE}:EXIF {name}", digest_of(block.data))
        elif name in _INNER and names is _NAMES and name not in tags:
            tags[name] = entry
            for offset in filter(None, entry.integers()[:1]):
                try:
                    yield from _collect(block, offset, _INNER[name], tags)
                except ValueError:
                    yield Fact(f"{UNREADABLE}:EXIF {name}", digest_of(block.data))
        elif name in tags and tags[name].data != entry.data:
            yield from _facts(block, {name: entry})
        else:
            tags[name] = entry
    return following


def _pixels(block: Directories, tags: Tags) -> list[memoryview]:
    places = (
        zip(tags[starts].integers(), tags[lengths].integers(), strict=True)
        for starts, lengths in _PIXELS
        if starts in tags and lengths in tags
    )
    return [block.take(start, length) for place in places for start, length in place]


def _page(block: Directories, tags: Tags) -> Iterator[Fact]:
    """The pixels of a TIFF page that the loader does not show."""
    pixels = _pixels(block, tags)
    if (tags["ExtraSamples"].integers() if "ExtraSamples" in tags else []) not in _ALPHAS:
        yield from opaque(LAYERS, "extra channels", b"".join(pixels))
    if _text(tags.get("PhotometricInterpretation")) == _SEPARATED:
        yield Fact(f"{LAYERS}:inks", "CMYK")
    for start in tags.pop("SubIFDs").integers() if "SubIFDs" in tags else ():
        while start:
            inner: Tags = {}
            start = yield from _collect(block, start, _NAMES, inner)
            pixels, kind = _pixels(block, inner), inner.get("NewSubfileType")
            if kind is None or kind.integers() != [_IS_REDUCED] or "SubIFDs" in inner:
                yield Fact(f"{PICTURE}:inner page", digest_of(b"".join(pixels)))
            yield from _facts(block, inner)


def _text(entry: Entry | None, name: str = "") -> str:
    data = b"" if entry is None else bytes(entry.data or b"")
    if name == "UserComment" and data.startswith(b"UNICODE\0"):
        return _wide_text(data[_COMMENT_HEAD:], entry is not None and entry.order == ">")
    if name == "UserComment" and data.startswith((b"ASCII\0", b"\0" * _COMMENT_HEAD)):
        data = data[_COMMENT_HEAD:]
    if name.startswith("XP"):
        return _wide_text(data, is_big_endian=False)
    if entry is not None and entry.type not in (BYTE, ASCII, UNDEFINED, 129):
        return " ".join(entry.numerals())
    return values.decoded(data)


def _wide_text(data: bytes, is_big_endian: bool) -> str:
    """Programs do not keep to the block's byte order, so a mark or Latin letters overrule it."""
    first, second = data[::2].count(0), data[1::2].count(0)
    if data[:2] in (b"\xfe\xff", b"\xff\xfe"):
        is_big_endian = data[0] < data[1]
    elif abs(first - second) > max(1, len(data.strip(b"\0")) // 4):
        is_big_endian = first > second
    return values.tidy(
        data.decode("utf-16-be" if is_big_endian else "utf-16-le", "backslashreplace")
    )


def _dates(tags: Tags) -> Iterator[Fact]:
    stamps = {}
    for field, which in _DATES.items():
        parts = (f"{part}{which}" for part in ("DateTime", "SubsecTime", "OffsetTime"))
        stamp, fraction, zone = (_text(tags.pop(name, None)) for name in parts)
        if values.date(stamp):
            stamps[field] = (
                stamp + (fraction and f".{fraction}") + (zone if zone.strip(": ") else "")
            )
    # Old cameras and scanners write only the tag that editors use for the time of saving.
    if not stamps and ("Make" in tags or "Software" not in tags):
        stamps["date taken"] = _text(tags.get("DateTime"))
    for field, stamp in stamps.items():
        yield from descriptive(field, stamp)


def _place(tags: Tags) -> Iterator[Fact]:
    sides = [_text(tags.pop(f"GPS{axis}Ref", None)) for axis in ("Latitude", "Longitude")]
    if "GPSLatitude" in tags and "GPSLongitude" in tags:
        angles = (_text(tags.pop(f"GPS{axis}")).split() for axis in ("Latitude", "Longitude"))
        yield from descriptive("place", values.place(*map(values.degrees, angles, sides)))
    is_below = _text(tags.pop("GPSAltitudeRef", None)) in ("\x01", "1")
    if metres := values.setting(_text(tags.pop("GPSAltitude", None))):
        level = values.number(metres) * (-1 if is_below else 1)
        yield from descriptive("height above sea level", values.height(level))


def _time_of_fix(tags: Tags) -> Iterator[Fact]:
    """Half of it, or one that is no time, stays as camera tags."""
    with suppress(ValueError):
        day, time = (_text(tags.get(name)) for name in _FIX)
        hours, minutes, seconds = map(values.number, time.split())
        if values.is_date(stamp := f"{day} {hours:02g}:{minutes:02g}:{seconds:06.3f}Z"):
            for name in _FIX:
                del tags[name]
            yield from descriptive("date of the GPS fix", stamp)


def _facts(block: Directories, tags: Tags) -> Iterator[Fact]:
    yield from _dates(tags)
    yield from _time_of_fix(tags)
    try:
        yield from _place(tags)
    except ValueError:
        yield Fact(f"{UNREADABLE}:EXIF place", digest_of(block.data))
    for name, entry in tags.items():
        if name not in HARMLESS_TAGS and name not in _INNER:
            yield from _tag(block, name, entry)


def _tag(block: Directories, name: str, entry: Entry) -> Iterator[Fact]:
    assert entry.data is not None
    if name in _BLOCKS:
        yield from guarded(_BLOCKS[name][0], entry.data, _BLOCKS[name][1])
    elif name in _FIELDS:
        text = _text(entry, name)
        for part in text.split(";") if name in _LISTS else [text]:
            if not _SHAPE_OF_AN_ARRAY.fullmatch(part):
                yield from descriptive(_FIELDS[name], part)
    elif name == "RatingPercent":
        yield from rating_in_percent(_text(entry))
    elif name == "MakerNote":
        yield from maker_note_facts(entry, block.data)
    elif name == "Layers":
        yield from opaque(LAYERS, "Photoshop layers", entry.data)
    elif name == "DocumentName":  # where converters put the name of the file
        if os.path.splitext(text := _text(entry))[1].lower() not in PICTURE_SUFFIXES:
            yield from named(OTHER, name, text)
    elif entry.type == ASCII:
        yield from camera_tag(name, [_text(entry)])
    elif len(entry.data) <= _MAX_NUMERALS:
        yield from camera_tag(name, entry.numerals())
    else:
        yield from opaque(CAMERA, name, entry.data)
