"""The facts in a PNG file."""

import re
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial

from hashengine.holdings import values
from hashengine.holdings.exif import exif_facts
from hashengine.holdings.facts import Fact, digest_of, guarded, named, opaque
from hashengine.holdings.fields import OTHER, UNKNOWN, UNREADABLE
from hashengine.holdings.jpeg import segment_facts
from hashengine.holdings.photoshop import iptc_or_resource_facts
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
    "creation time": "date taken",
    "author": "creator",
    "copyright": "copyright notice",
}
_HARMLESS_TEXT = re.compile(
    r"software|date:(create|modify|timestamp)|(jpeg|png|icc):[\w.-]+|signature"
    r"|tiff:(alpha|endian|photometric|rows-per-strip)|raw profile type ic[cm]"
)
_XMP, _PROFILE = "xml:com.adobe.xmp", "raw profile type "
_PROFILES: dict[str, Callable[[bytes], Iterable[Fact]]] = {
    "exif": exif_facts,
    "app1": exif_facts,
    "xmp": xmp_facts,
    "iptc": iptc_or_resource_facts,
    "8bim": iptc_or_resource_facts,
    **{f"app{number}": partial(segment_facts, number) for number in range(2, 16)},
}


def png_facts(data: bytes) -> Iterator[Fact]:
    fields, delays, name = Fields(data[_SIGNATURE_BYTES:]), [], ""
    texts: list[tuple[str, bytes]] = []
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
            texts.append((f"{_PROFILE}exif", bytes(body)))
        elif name in _TEXTS:
            try:
                texts.append(_text(name, body))
            except ValueError:
                yield Fact(f"{UNREADABLE}:text", digest_of(body))
        elif name not in _PICTURE | _HARMLESS:
            yield from opaque(UNKNOWN, f"chunk {name}", body)
    yield from _text_facts(texts)
    yield from timing(delays)
    yield from trailer_facts(fields.rest)


def _text(chunk: str, data: memoryview) -> tuple[str, bytes]:
    """Its keyword and its body; for a block that is kept as a text, the block."""
    fields = Fields(data)
    keyword = fields.string().decode("latin-1")
    is_compressed = chunk == "zTXt" or (chunk == "iTXt" and fields.number(1))
    fields.take(0 if chunk == "tEXt" else 1)
    for _ in range(2 if chunk == "iTXt" else 0):  # the language, and the keyword in it
        fields.string()
    body = _inflated(fields.rest) if is_compressed else bytes(fields.rest)
    if keyword.lower() == _XMP:
        return f"{_PROFILE}xmp", body
    if _block_name(keyword):
        _, _, digits = body.lstrip().split(b"\n", 2)  # a name and a length come first
        return keyword, bytes.fromhex("".join(digits.decode().split()))
    return keyword, body


def _block_name(keyword: str) -> str:
    name = keyword.lower().removeprefix(_PROFILE)
    return name if name in _PROFILES and name != keyword.lower() else ""


def _text_facts(texts: list[tuple[str, bytes]]) -> Iterator[Fact]:
    blocks = {_block_name(keyword): body for keyword, body in texts}
    has_exif, packet = "exif" in blocks or "app1" in blocks, blocks.get("xmp", b"")
    for keyword, body in texts:
        key = keyword.lower()
        # ImageMagick repeats each EXIF tag and each plain XMP property as a text.
        prefix, _, tag = keyword.rpartition(":")
        is_in_xmp = prefix and f":{tag}".encode() in packet and body in packet
        is_repeated = is_in_xmp or (has_exif and key.partition(":")[0] in ("exif", "unknown"))
        if block := _block_name(keyword):
            yield from guarded(_PROFILES[block], body, block.upper())
        elif key in _FIELDS:
            yield from descriptive(_FIELDS[key], values.decoded(body))
        elif not is_repeated and not _HARMLESS_TEXT.fullmatch(key):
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
