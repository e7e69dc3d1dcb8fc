"""What a file declares about its last save."""

import io
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from PIL import ExifTags, Image
from PIL.JpegImagePlugin import JpegImageFile
from PIL.TiffImagePlugin import TiffImageFile

from hashengine.imaging.metadata import camera_facts
from hashengine.imaging.resample import Plane
from hashengine.matching.lazy_picture import LazyPicture

_TAG = ExifTags.Base
_GREY_OR_YCBCR = (1, 6)
_MARKER_BYTES = 2


@dataclass(frozen=True, slots=True, eq=False)
class Header:
    jpeg: JpegImageFile | None = None  # the file itself, or the first piece of a TIFF
    steps: Plane | None = None  # its own, for luma and chroma, shaped (2, 8, 8)
    orientation: int = 1  # of its grid of blocks
    profile: bytes | None = None


_headers: WeakKeyDictionary[LazyPicture, Header] = WeakKeyDictionary()


def header_of(lazy: LazyPicture) -> Header:
    """A header that cannot be read declares nothing, and so excuses nothing."""
    if lazy not in _headers:
        try:
            _headers[lazy] = _read(lazy)
        except Exception:
            _headers[lazy] = Header()
    return _headers[lazy]


def _read(lazy: LazyPicture) -> Header:
    kind, file = lazy.info.format, io.BytesIO(lazy.data)
    if kind == "JPEG":
        image = JpegImageFile(file)
        return _with_jpeg(image, image)
    if kind == "TIFF" and lazy.is_lossy:
        tiff = TiffImageFile(file)
        header = _with_jpeg(tiff, JpegImageFile(io.BytesIO(_first_piece(tiff, lazy.data))))
        # Steps of red, green and blue bound the error too, but leave no lattice in luma.
        has_luma = tiff.tag_v2.get(_TAG.PhotometricInterpretation) in _GREY_OR_YCBCR
        return header if has_luma else replace(header, jpeg=None)
    if lazy.info.profile == "converted" and kind != "JXL":
        return Header(profile=Image.open(file).info.get("icc_profile"))
    return Header()


def _first_piece(tiff: TiffImageFile, data: bytes) -> bytes:
    """A strip or tile, after the tables that all of them share."""
    tags = tiff.tag_v2
    start = (tags.get(_TAG.StripOffsets) or tags[_TAG.TileOffsets])[0]
    length = (tags.get(_TAG.StripByteCounts) or tags[_TAG.TileByteCounts])[0]
    piece, tables = data[start : start + length], bytes(tags.get(_TAG.JPEGTables, b""))
    return tables[:-_MARKER_BYTES] + piece[_MARKER_BYTES:] if tables else piece


def _with_jpeg(image: Image.Image, jpeg: JpegImageFile) -> Header:
    tables = [jpeg.quantization[component[3]] for component in jpeg.layer]
    steps = np.array([tables[0], np.max(tables[1:3] or tables, axis=0)], np.float32)
    profile = image.info.get("icc_profile") if image.mode == "RGB" else None
    may_be_turned = image is not jpeg or "exif" in image.info or "xmp" in image.info
    orientation = camera_facts(image).orientation if may_be_turned else 1
    return Header(jpeg, steps.reshape(2, 8, 8).clip(1), orientation, profile)
