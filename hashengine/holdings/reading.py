"""The facts inside a picture file of any format."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from hashengine.disk.files import detect_format
from hashengine.holdings.exif import tiff_facts
from hashengine.holdings.facts import Fact, digest_of, guarded
from hashengine.holdings.fields import UNREADABLE
from hashengine.holdings.heif import heif_facts
from hashengine.holdings.jpeg import jpeg_facts
from hashengine.holdings.jxl import jxl_facts
from hashengine.holdings.png import png_facts
from hashengine.holdings.simple_formats import bmp_facts, gif_facts, webp_facts

READERS: dict[str, Callable[[bytes], Iterable[Fact]]] = {
    "JPEG": jpeg_facts,
    "PNG": png_facts,
    "GIF": gif_facts,
    "BMP": bmp_facts,
    "WEBP": webp_facts,
    "TIFF": tiff_facts,
    "HEIF": heif_facts,
    "AVIF": heif_facts,
    "JXL": jxl_facts,
}


def facts_in(data: bytes) -> frozenset[Fact]:
    """It never fails: a file that cannot be read, or has no reader, is one fact as a whole."""
    with suppress(Exception):
        return frozenset(guarded(READERS[detect_format(data, "")], data, "structure"))
    return frozenset({Fact(f"{UNREADABLE}:structure", digest_of(data))})
