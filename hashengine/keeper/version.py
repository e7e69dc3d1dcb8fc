"""One side of a duel: an indexed file, decoded only as far as the evidence needs."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import cv2
import numpy as np
from PIL import Image

from hashengine.disk.files import Reader, read_indexed
from hashengine.errors import PictureError
from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.imaging.jpeg_saves import JpegSettings, jpeg_settings
from hashengine.imaging.loader import upright
from hashengine.imaging.picture import Picture, Pixels
from hashengine.imaging.resample import resize, side_of
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.proof.header import header_of
from hashengine.matching.proof.proving import as_stored

_UNDO_ORIENTATION = {6: 8, 8: 6}
_THUMBNAIL = (64, 64)
_PALETTE_COLOURS = 256
_PALETTE_SAMPLE_SIDE = 200


@dataclass(frozen=True, slots=True)
class _Header:
    orientation: int = 1
    jpeg: JpegSettings | None = None


class Version:
    """The judge is given `lazy`, and so shares the decodes."""

    def __init__(self, path: str, data: bytes, fingerprint: Fingerprint | None = None) -> None:
        self.lazy = LazyPicture(path, data, fingerprint)
        self.info = self.lazy.info

    @classmethod
    def read(cls, path: str, fingerprint: Fingerprint, reader: Reader | None = None) -> Self | None:
        """None unless the file still has the indexed bytes."""
        try:
            data = read_indexed(path, fingerprint.digest, reader)
        except PictureError:
            return None
        is_same = hashlib.sha256(data).digest() == fingerprint.digest
        return cls(path, data, fingerprint) if is_same else None

    @cached_property
    def header(self) -> _Header:
        header = header_of(self.lazy)
        jpeg = None if header.jpeg is None else jpeg_settings(header.jpeg)
        return _Header(header.orientation, jpeg)

    @property
    def stored(self) -> Picture:
        """At full size and without its colour profile, so that the marks of compression show."""
        return as_stored(self.lazy)

    @cached_property
    def has_palette(self) -> bool:
        pixels = self.stored.pixels
        step = max(1, round(side_of(self.lazy.size) / _PALETTE_SAMPLE_SIDE))
        sample = Image.fromarray(np.ascontiguousarray(pixels[::step, ::step]))
        few: list[Any] = sample.getcolors(_PALETTE_COLOURS) or []
        return any(len(set(colour)) > 1 for _, colour in few)  # greys are few by nature

    def as_source_of(self, other: "Version") -> Pixels:
        """Its pixels as they would have gone into the other's file: turned to its block grid."""
        pixels = self.stored.pixels
        if self.info.profile == "converted" != other.info.profile:
            # Some programs apply a profile before they save, and some just drop it.
            pixels = min(
                (pixels, self.lazy.picture(None).pixels),
                key=lambda ours: _apart(ours, other.stored.pixels),
            )
        orientation = other.header.orientation
        return upright(pixels, _UNDO_ORIENTATION.get(orientation, orientation))

    @property
    def as_saved(self) -> Pixels:
        return self.as_source_of(self)


def _apart(one: Pixels, other: Pixels) -> float:
    ours, theirs = (resize(pixels, _THUMBNAIL) for pixels in (one, other))
    return cv2.norm(ours, theirs)
