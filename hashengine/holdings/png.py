"""The facts in a PNG file."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from hashengine.holdings import values
from hashengine.holdings.exif import exif_facts
from hashengine.holdings.facts import Fact, guarded, named, opaque
from hashengine.holdings.fields import OTHER, UNKNOWN
from hashengine.holdings.photoshop import iptc_facts, resource_facts
from hashengine.holdings.simple_formats import timing
from hashengine.holdings.tags import descriptive
from hashengine.holdings.trailers import trailer_facts
from hashengine.holdings.xmp import xmp_facts
from hashengine.imaging.boxes import Fields

_SIGNATURE_BYTES = 8
_PICTURE = frozenset({"IHDR", "PLTE", "IDAT", "IEND", "tRNS", "acTL", "fdAT"})
# Colour, resolution, the time of saving, and hints for decoders.
_HARMLESS = frozenset(
    {"gAMA", "cHRM", "sRGB", "iCCP", "cICP", "mDCV", "cLLI", "sBIT", "bKGD", "hIST", "sPLT"}
    | {"pHYs", "tIME", "iDOT", "vpAg", "caNv", "orNT"}
)
_TEXTS = ("tEXt", "zTXt", "iTXt")
_DELAY_AT = 20
_MAX_TEXT_BYTES = 16 << 20
_FIELDS = {
    "title": "title",
    "description": "caption",
    "comment": "comment",
    "author": "creator",
    "copyright": "copyright notice",
}
_HARMLESS_TEXT = re.compile(
    r"software|date:(create|modify|timestamp)|(jpeg|png|icc):[\w.-]+|signature"
    r"|tiff:(alpha|endian|photometric|rows-per-strip)|raw profile type ic[cm]"
)
_MIRROR_OF_EXIF, _PROFILE = "exif:", "raw profile type "


def _photoshop_or_iptc(data: bytes) -> Iterable[Fact]:
    data = data.removeprefix(b"Photoshop 3.0\0")
    return resource_facts(data) if data.startswith(b"8BIM") else iptc_facts(data)


_PROFILES: dict[str, Callable[[bytes], Iterable[Fact]]] = {
    "exif": exif_facts,
    "app1": exif_facts,
    "xmp": xmp_facts,
    "iptc": _photoshop_or_iptc,
    "8bim": _photoshop_or_iptc,
}


def png_facts(data: bytes) -> Iterator[Fact]:
    fields, delays, name = Fields(data[_SIGNATURE_BYTES:]), [], ""
    texts: list[Fact] = []
    has_exif = False
    while len(fields.rest) >= 12 and name != "IEND":
        length, name = fields.number(4), bytes(fields.take(4)).decode("latin-1")
        if name == "IDAT" and length + 4 > len(fields.rest):
            fields.take(len(fields.rest))  # cut short
            break
        body, _ = fields.take(length), fields.take(4)
        if name == "fcTL":
            delay = Fields(body[_DELAY_AT:])
            delays.append(1000 * delay.number(2) / (delay.number(2) or 100))
        elif name == "eXIf":
            has_exif = True
            yield from guarded(exif_facts, body, "EXIF")
        elif name in _TEXTS:
            has_exif |= (
                bytes(body[:24])
                .lower()
                .startswith((b"raw profile type exif", b"raw profile type app1"))
            )
            texts += guarded(partial(_text_facts, name), body, "text")
        elif name not in _PICTURE | _HARMLESS:
            yield from opaque(UNKNOWN, f"chunk {name}", body)
    # ImageMagick repeats each EXIF tag as a text.
    mirror = f"{OTHER}:text {_MIRROR_OF_EXIF}"
    yield from (fact for fact in texts if not (has_exif and fact.field.startswith(mirror)))
    yield from timing(delays)
    yield from trailer_facts(fields.rest)


def _text_facts(chunk: str, data: bytes) -> Iterator[Fact]:
    fields = Fields(data)
    keyword = fields.string().decode("latin-1")
    is_compressed = chunk == "zTXt" or (chunk == "iTXt" and fields.number(1))
    fields.take(0 if chunk == "tEXt" else 1)
    for _ in range(2 if chunk == "iTXt" else 0):  # the language, and the keyword in it
        fields.string()
    body, key = _inflated(fields.rest) if is_compressed else bytes(fields.rest), keyword.lower()
    if key == "xml:com.adobe.xmp":
        yield from xmp_facts(body)
    elif read := _PROFILES.get(key.removeprefix(_PROFILE) if key.startswith(_PROFILE) else ""):
        _, _, digits = body.lstrip().split(b"\n", 2)  # a name and a length come first
        yield from read(bytes.fromhex("".join(digits.decode().split())))
    elif key in _FIELDS:
        yield from descriptive(_FIELDS[key], values.decoded(body))
    elif not _HARMLESS_TEXT.fullmatch(key):
        yield from named(OTHER, f"text {keyword}", values.decoded(body))


def _inflated(data: memoryview) -> bytes:
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(data, _MAX_TEXT_BYTES)
    except zlib.error as error:
        raise ValueError("broken compression") from error
    if not inflater.eof or inflater.unused_data:
        raise ValueError("a text is too long, or does not end with its chunk")
    return text
