"""Camera RAW, and the deep TIFFs that Pillow refuses or misreads."""

import io
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from PIL import ExifTags, Image

from hashengine.errors import import_extra
from hashengine.imaging.colour import to_eight_bits
from hashengine.imaging.decoded import Decoded, Request, check_pixels, from_image, reduction_for
from hashengine.imaging.metadata import CameraFacts, camera_facts

_TAG = ExifTags.Base
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB = 0, 1, 2
_UNCOMPRESSED = 1
_SEPARATE_PLANES = 2
_FLOAT = 3
_IS_THUMBNAIL = 1
_MAX_CHANNELS = 4


def _tags(data: bytes) -> dict[int, Any]:
    """The tags of the first page that choose a decoder; none if they are broken."""
    wanted = (
        *(_TAG.NewSubfileType, _TAG.SubIFDs, _TAG.DNGVersion, _TAG.Make),
        *(_TAG.BitsPerSample, _TAG.SampleFormat, _TAG.SamplesPerPixel),
        *(_TAG.PhotometricInterpretation, _TAG.PlanarConfiguration, _TAG.Compression),
    )
    with suppress(Exception):
        exif = Image.Exif()
        exif.load_from_fp(io.BytesIO(data))
        return {tag: exif[tag] for tag in wanted if tag in exif}
    return {}


def is_camera_raw(data: bytes) -> bool:
    """Whether a TIFF is really a RAW file, whose first page is only a preview."""
    tags = _tags(data)
    hides_its_picture = tags.get(_TAG.NewSubfileType) == _IS_THUMBNAIL and _TAG.SubIFDs in tags
    is_cr2 = data[8:11] == b"CR\x02"
    return is_cr2 or _TAG.DNGVersion in tags or (hides_its_picture and _TAG.Make in tags)


def needs_deep_decoder(data: bytes) -> bool:
    tags = _tags(data)
    colour, channels = tags.get(_TAG.PhotometricInterpretation), tags.get(_TAG.SamplesPerPixel, 1)
    bits, kind = (np.max(tags.get(tag, 1)) for tag in (_TAG.BitsPerSample, _TAG.SampleFormat))
    if bits < 16 or colour not in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB):
        return False
    if colour != _RGB:
        return bool(colour == _WHITE_IS_ZERO or channels > 1)
    has_bare_planes = (
        tags.get(_TAG.PlanarConfiguration) == _SEPARATE_PLANES
        and tags.get(_TAG.Compression, _UNCOMPRESSED) == _UNCOMPRESSED
    )
    return bool(kind == _FLOAT or bits > 16 or has_bare_planes)


def _facts(data: bytes) -> CameraFacts:
    holder = Image.new("L", (1, 1))
    holder.info["exif"] = data
    return camera_facts(holder)


def decode_deep_tiff(data: bytes, request: Request) -> Decoded:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages[request.frame].aspage()
        check_pixels((page.imagewidth, page.imagelength), request)
        if page.samplesperpixel > _MAX_CHANNELS or page.imagedepth > 1:
            raise ValueError(f"a TIFF shaped {page.shape} is not a picture")
        samples = to_eight_bits(page.asarray(maxworkers=1))
        if page.planarconfig == _SEPARATE_PLANES and samples.ndim == 3:
            samples = np.moveaxis(samples, 0, 2)
        if page.photometric == _WHITE_IS_ZERO:
            np.atleast_3d(samples)[..., 0] ^= 255
        return replace(
            from_image(Image.fromarray(samples), request),
            facts=_facts(data),
            profile=page.iccprofile,
            frames=len(file.pages),
            bit_depth=page.bitspersample,
        )


def decode_raw(data: bytes, request: Request) -> Decoded:
    rawpy = import_extra("rawpy", extra="raw", purpose="Camera RAW")
    with rawpy.imread(io.BytesIO(data)) as raw:
        size = (int(raw.sizes.width), int(raw.sizes.height))
        check_pixels(size, request)
        if raw.sizes.flip in (5, 6):  # LibRaw delivers the pixels upright
            size = (size[1], size[0])
        half_size = reduction_for(size, request.min_side) > 1
        samples = raw.postprocess(use_camera_wb=True, half_size=half_size)
    decoded = from_image(Image.fromarray(samples), request, size if half_size else None)
    # Most RAW containers are TIFF, with ordinary EXIF.
    return replace(decoded, facts=replace(_facts(data), orientation=1), bit_depth=16)
