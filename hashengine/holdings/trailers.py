"""Bytes after the end of a picture, where phones put the video of a motion photo."""

from collections.abc import Iterator

from hashengine.holdings.facts import Data, Fact, opaque
from hashengine.holdings.fields import UNKNOWN, VIDEO

_VIDEO_WITHIN_BYTES = 4096  # makers put a short header first


def trailer_facts(data: Data) -> Iterator[Fact]:
    is_video = b"ftyp" in bytes(data[:_VIDEO_WITHIN_BYTES])
    return opaque(VIDEO if is_video else UNKNOWN, "bytes after the picture", data)
