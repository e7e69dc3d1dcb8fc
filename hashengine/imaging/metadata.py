"""Orientation, camera facts and JPEG quality, from headers that may be malformed."""

import re
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from PIL import ExifTags, Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

_TAG = ExifTags.Base
_EXPOSURE_TAGS = (_TAG.ExposureTime, _TAG.FNumber, _TAG.ISOSpeedRatings, _TAG.ExposureBiasValue)
_TIME_TAGS = (_TAG.DateTimeOriginal, _TAG.SubsecTimeOriginal)
_STANDARD_LUMA_TABLE_SUM = 3688  # ITU-T T.81, table K.1
_MAX_TEXT = 120
_HEAD_BYTES = 1 << 17
_XMP_BURST, _XMP_FRAME = b"GCamera:BurstID", b"aux:ImageNumber"
_XMP_VALUE = re.compile(rb"(?:=[\"']|>)([\w-]{1,120})")
_APPLE_NOTE = b"Apple iOS\0\0\1MM"
_APPLE_BURST, _APPLE_CONTENT, _ASCII = 0x0B, 0x11, 2


@dataclass(frozen=True, slots=True)
class CameraFacts:
    orientation: int = 1
    camera: str | None = None
    captured_at: str | None = None
    exposure: str | None = None
    has_location: bool = False


@dataclass(frozen=True, slots=True)
class ShotMarks:
    """What tells the frames of a burst from other shots, and from each other."""

    burst: bytes | None = None
    frame: bytes | None = None

    def differ(self, other: "ShotMarks") -> bool:
        pairs = ((self.burst, other.burst), (self.frame, other.frame))
        return any(ours and theirs and ours != theirs for ours, theirs in pairs)


def shot_marks(data: bytes) -> ShotMarks:
    """From XMP or Apple's maker note, which look the same in every format that holds them."""
    head = data[:_HEAD_BYTES]
    marks = {name: _xmp_value(head, name) for name in (_XMP_BURST, _XMP_FRAME)}
    apple = _apple_texts(head)
    burst = marks[_XMP_BURST] or apple.get(_APPLE_BURST)
    return ShotMarks(burst, marks[_XMP_FRAME] or apple.get(_APPLE_CONTENT))


def _xmp_value(head: bytes, name: bytes) -> bytes | None:
    start = head.find(name)  # far quicker than a pattern's own search
    found = _XMP_VALUE.match(head, start + len(name)) if start >= 0 else None
    return found[1] if found else None


def _apple_texts(head: bytes) -> dict[int, bytes]:
    texts = {}
    if (start := head.find(_APPLE_NOTE)) >= 0:
        with suppress(struct.error):
            first = start + len(_APPLE_NOTE) + 2
            for entry in range(struct.unpack_from(">H", head, first - 2)[0]):
                tag, kind, length, at = struct.unpack_from(">HHII", head, first + 12 * entry)
                if kind == _ASCII and 4 < length <= _MAX_TEXT:
                    texts[tag] = head[start + at : start + at + length]
    return texts


def _text(*values: object) -> str | None:
    words = " ".join(str(value) for value in values if value is not None)
    return " ".join("".join(filter(str.isprintable, words)).split())[:_MAX_TEXT] or None


def _directory(exif: Image.Exif, pointer: int) -> Mapping[int, object]:
    """Like `get_ifd`, which converts every tag at a tenth of the cost of a camera photo."""
    if pointer not in exif or not hasattr(exif, "head"):
        return exif.get_ifd(pointer)
    directory = ImageFileDirectory_v2(exif.head, group=pointer)
    exif.fp.seek(exif[pointer])
    directory.load(exif.fp)
    return directory


def camera_facts(image: Image.Image) -> CameraFacts:
    """What EXIF says. Broken metadata must not cost the picture, so it counts as absent."""
    try:
        if not (exif := image.getexif()):
            return CameraFacts()
        orientation = exif.get(_TAG.Orientation, 1)
        camera = _text(exif.get(_TAG.Make), exif.get(_TAG.Model))
    except Exception:
        return CameraFacts()
    shot: Mapping[int, object] = {}
    has_location = False
    with suppress(Exception):
        directory = _directory(exif, ExifTags.IFD.Exif)
        shot = {tag: directory.get(tag) for tag in (*_TIME_TAGS, *_EXPOSURE_TAGS)}
        has_location = ExifTags.GPS.GPSLatitude in _directory(exif, ExifTags.IFD.GPSInfo)
    captured_at = _text(shot.get(_TAG.DateTimeOriginal))
    if captured_at and (fraction := _text(shot.get(_TAG.SubsecTimeOriginal))):
        captured_at += f".{fraction}"
    exposure = [shot.get(tag) for tag in _EXPOSURE_TAGS]
    return CameraFacts(
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        camera=camera,
        captured_at=captured_at,
        exposure=_text(*map(_setting, exposure)) if any(v is not None for v in exposure) else None,
        has_location=has_location,
    )


def _setting(value: object) -> str:
    # Programs rewrite 1/125 as 8/1000 or 0.008000001.
    try:
        return f"{float(str(value)):.3g}"
    except (ValueError, ZeroDivisionError):
        return "-"


def jpeg_quality(image: Image.Image) -> int | None:
    """The libjpeg quality whose luma table is as coarse as this file's."""
    tables = getattr(image, "quantization", None)
    if not tables:
        return None
    table = tables[min(tables)]
    if max(table) >= 255:  # clipped entries hide the scale; the first one still shows it
        percent = 100 * table[0] / 16
    else:
        percent = 100 * sum(table) / _STANDARD_LUMA_TABLE_SUM
    if max(table) == 1:
        return 100
    return max(1, round(100 - percent / 2 if percent <= 100 else 5000 / percent))
