"""How a file codes its samples, from its header. The decoders' plugins do not all tell."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hashengine.imaging.boxes import child
from hashengine.imaging.heif_items import heif_items
from hashengine.imaging.jxl_header import jxl_header

PNG_BIT_DEPTH_AT = 24
# JPEG (old, new and DNG's), JPEG 2000, JPEG XR, WebP and JPEG XL (two numbers).
_LOSSY_IN_TIFF = frozenset({6, 7, 34892, 34712, 34934, 50001, 50002, 52546})
_WEBP_HEAD_BYTES = 8192
_AV1_FLAGS_AT, _AV1_DEEP, _AV1_TWELVE_BITS = 2, 0x40, 0x20
_HEVC_DEPTH_AT = 17


@dataclass(frozen=True, slots=True)
class Coding:
    is_lossy: bool = False
    bit_depth: int = 8  # at least


def coding_of(data: bytes, kind: str) -> Coding:
    """For a file of a format that `detect_format` names. A broken header tells nothing."""
    with suppress(Exception):
        if kind in _READERS:
            return _READERS[kind](data)
    return Coding(is_lossy=kind in ("JPEG", "AVIF", "HEIF"), bit_depth=16 if kind == "RAW" else 8)


def _tiff(data: bytes) -> Coding:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages[0].aspage()
        return Coding(page.compression in _LOSSY_IN_TIFF, max(8, int(np.max(page.bitspersample))))


def _jpeg_xl(data: bytes) -> Coding:
    header = jxl_header(data)
    holds_a_jpeg = not data.startswith(b"\xff") and bool(child(data, b"jbrd"))
    return Coding(header.is_xyb or holds_a_jpeg, max(8, header.bit_depth))


def _heif(data: bytes) -> Coding:
    items = heif_items(data)
    depths = [8 + (body[_HEVC_DEPTH_AT] & 7) for body in items.primary_properties(b"hvcC")]
    for body in items.primary_properties(b"av1C"):
        flags = body[_AV1_FLAGS_AT]
        depths.append(12 if flags & _AV1_TWELVE_BITS else 10 if flags & _AV1_DEEP else 8)
    return Coding(True, max(depths, default=8))


_READERS: dict[str, Callable[[bytes], Coding]] = {
    "PNG": lambda data: Coding(False, max(8, data[PNG_BIT_DEPTH_AT])),
    "WEBP": lambda data: Coding(b"VP8L" not in data[:_WEBP_HEAD_BYTES]),
    "TIFF": _tiff,
    "JXL": _jpeg_xl,
    "AVIF": _heif,
    "HEIF": _heif,
}
