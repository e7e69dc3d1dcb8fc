"""The facts in a JPEG XL file."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from typing import Any

from hashengine.errors import import_extra
from hashengine.holdings.facts import Fact, digest_of, guarded, opaque
from hashengine.holdings.fields import LAYERS, PICTURE, TIMING, UNKNOWN
from hashengine.holdings.heif import boxed_exif_facts
from hashengine.holdings.jpeg import jpeg_facts
from hashengine.holdings.trailers import trailer_facts
from hashengine.holdings.xmp import xmp_facts
from hashengine.imaging.boxes import boxes
from hashengine.imaging.jxl_header import jxl_header

_CODESTREAM = (b"jxlc", b"jxlp")
_HARMLESS = (b"JXL ", b"ftyp", b"jxll", b"jxli")
_COMPRESSED, _JPEG_RECIPE, _GAIN_MAP = b"brob", b"jbrd", b"jhgm"


def _decoded(data: bytes) -> tuple[Any, ...]:
    """Whether it gave back a JPEG file, its header, that file or pixels, its profile and boxes."""
    plugin = import_extra("pillow_jxl", extra="jxl", purpose="JPEG XL")
    try:
        return tuple(plugin.Decoder(num_threads=0)(data))
    except RuntimeError as error:
        raise ValueError("it does not decode") from error


def jxl_facts(data: bytes) -> Iterator[Fact]:
    """Only for a file that the loader has accepted, since it is decoded with no limit."""
    header, stream = jxl_header(data), data
    if not data.startswith(b"\xff"):
        stream = yield from _container_facts(data)
    if header.other_channels:
        yield Fact(f"{LAYERS}:extra channels", digest_of(stream))
    if header.is_animated:  # the plugin shows no frame but the first
        yield Fact(f"{TIMING}:animation", digest_of(stream))
    # A codestream does not state its length, but it cannot spare its own last byte.
    with suppress(ValueError):
        _decoded(stream.rstrip(b"\0")[:-1])
        yield Fact(f"{UNKNOWN}:bytes after the picture", digest_of(stream))


def _container_facts(data: bytes) -> Generator[Fact, None, bytes]:
    """Returns the codestream."""
    found, end = [], 0
    with suppress(ValueError):
        for box in boxes(data):
            found.append((box.name, bytes(box.body)))
            end = box.start + len(box.body)
    yield from trailer_facts(data[end:])
    stream = b"".join(body[4 * (name == b"jxlp") :] for name, body in found if name in _CODESTREAM)
    inflated: list[tuple[bytes, bytes]] = []
    is_jpeg = False
    if any(name in (_COMPRESSED, _JPEG_RECIPE) for name, _ in found):
        is_jpeg, _, original, _, unpacked = _decoded(data[:end])
        inflated = [(bytes(box.box_type), bytes(box.data)) for box in unpacked]
        if is_jpeg:  # whose comments and other segments only the recipe has
            yield from jpeg_facts(bytes(original))
    for name, body in found:
        if name == _COMPRESSED and (same := [one for one in inflated if one[0] == body[:4]]):
            for one in same:
                yield from _box_facts(*one)
        elif name not in (*_CODESTREAM, *_HARMLESS) and not (is_jpeg and name == _JPEG_RECIPE):
            yield from _box_facts(name, body)
    return stream


def _box_facts(name: bytes, body: bytes) -> Iterator[Fact]:
    if name == b"Exif":
        return guarded(boxed_exif_facts, body, "EXIF")
    if name == b"xml ":
        return guarded(xmp_facts, body, "XMP")
    return opaque(PICTURE if name == _GAIN_MAP else UNKNOWN, f"box {name.decode('latin-1')}", body)
