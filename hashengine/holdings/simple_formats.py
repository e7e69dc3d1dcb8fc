"""The facts in WebP, GIF and BMP files."""

from collections.abc import Iterator, Sequence

from hashengine.holdings import values
from hashengine.holdings.exif import exif_facts
from hashengine.holdings.facts import Fact, guarded, named, opaque
from hashengine.holdings.fields import TIMING, UNKNOWN
from hashengine.holdings.tags import descriptive
from hashengine.holdings.trailers import trailer_facts
from hashengine.holdings.xmp import xmp_facts
from hashengine.imaging.boxes import Fields

_WEBP_PICTURE = frozenset({"VP8 ", "VP8L", "VP8X", "ALPH", "ANIM", "ICCP"})
_WEBP_DELAY = slice(12, 15)
_GIF_PICTURE, _GIF_EXTENSION, _GIF_END = b",!;"
_GIF_CONTROL, _GIF_COMMENT = 0xF9, 0xFE
_GIF_HARMLESS = (b"NETSCAPE2.0", b"ANIMEXTS1.0", b"ICCRGBG1012", b"ImageMagick")
_GIF_XMP, _GIF_XMP_TAIL_BYTES = b"\x0bXMP DataXMP", 258
_BMP_FILE_HEADER, _BMP_CORE_HEADER, _BMP_HEADER_WITH_PROFILE = 14, 12, 124
_BMP_UNCOMPRESSED = (0, 3, 6)


def timing(delays_ms: Sequence[float]) -> Iterator[Fact]:
    """Of an animation, in GIF's hundredths of a second, which any conversion can keep."""
    if len(delays_ms) > 1:
        yield from named(TIMING, "delays", " ".join(str(round(one / 10)) for one in delays_ms))


def _little(data: bytes | memoryview, *, signed: bool = False) -> int:
    return int.from_bytes(data, "little", signed=signed)


def webp_facts(data: bytes) -> Iterator[Fact]:
    end = 8 + _little(data[4:8])
    fields, delays = Fields(data[12:end]), []
    while fields.rest:
        name = bytes(fields.take(4)).decode("latin-1")
        body = fields.take(_little(fields.take(4)))
        fields.take(min(len(body) % 2, len(fields.rest)))
        if name == "ANMF":
            delays.append(_little(body[_WEBP_DELAY]))
        elif name == "EXIF":
            yield from guarded(exif_facts, body, "EXIF")
        elif name in ("XMP ", "XMP\0"):  # the second is ImageMagick's
            yield from guarded(xmp_facts, body, "XMP")
        elif name not in _WEBP_PICTURE:
            yield from opaque(UNKNOWN, f"chunk {name}", body)
    yield from timing(delays)
    yield from trailer_facts(data[end:])


def _skip_palette(fields: Fields, flags: int) -> None:
    fields.take(6 << (flags & 7) if flags & 0x80 else 0)


def _gif_blocks(fields: Fields) -> bytes:
    return b"".join(map(fields.take, iter(lambda: fields.number(1), 0)))


def gif_facts(data: bytes) -> Iterator[Fact]:
    fields, delays = Fields(data), []
    _skip_palette(fields, fields.take(13)[10])
    while fields.rest and (kind := fields.number(1)) != _GIF_END:
        if kind == _GIF_PICTURE:
            _skip_palette(fields, fields.take(9)[8])
            fields.take(1)
            _gif_blocks(fields)
            continue
        if kind != _GIF_EXTENSION:
            raise ValueError("an unknown block")
        label, before = fields.number(1), fields.rest
        body = _gif_blocks(fields)
        if label == _GIF_CONTROL:
            delays.append(10 * _little(body[1:3]))
        elif label == _GIF_COMMENT:
            yield from descriptive("comment", values.decoded(body))
        elif before[: len(_GIF_XMP)] == _GIF_XMP:  # stored as it is, not in blocks
            end = len(before) - len(fields.rest) - _GIF_XMP_TAIL_BYTES
            yield from guarded(xmp_facts, before[len(_GIF_XMP) : end], "XMP")
        elif not body.startswith(_GIF_HARMLESS):
            yield from opaque(UNKNOWN, f"extension {label}", body)
    yield from timing(delays)
    yield from trailer_facts(fields.rest)


def bmp_facts(data: bytes) -> Iterator[Fact]:
    header = data[_BMP_FILE_HEADER:][: _little(data[14:18])]
    if len(header) == _BMP_CORE_HEADER:
        width, rows, bits, method = _little(header[4:6]), _little(header[6:8]), header[10], 0
    else:
        width, rows = _little(header[4:8]), abs(_little(header[8:12], signed=True))
        bits, method = _little(header[14:16]), _little(header[16:20])
    is_plain = method in _BMP_UNCOMPRESSED
    end = _little(data[10:14])
    end += (width * bits + 31) // 32 * 4 * rows if is_plain else _little(header[20:24])
    if (
        len(header) == _BMP_HEADER_WITH_PROFILE
        and _BMP_FILE_HEADER + _little(header[112:116]) == end
    ):
        end += _little(header[116:120])
    yield from trailer_facts(data[end:])
