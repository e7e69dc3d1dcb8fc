"""What a file declares about its last save."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image, JpegImagePlugin

from hashengine.imaging.metadata import camera_facts
from hashengine.imaging.resample import Plane
from hashengine.matching.lazy_picture import LazyPicture


@dataclass(frozen=True, slots=True, eq=False)
class Header:
    steps: Plane | None = None  # a JPEG's, for luma and chroma, shaped (2, 8, 8)
    orientation: int = 1  # of a JPEG's grid of blocks
    profile: bytes | None = None


def header_of(lazy: LazyPicture) -> Header:
    """A header that cannot be read declares nothing, and so excuses nothing."""
    try:
        if lazy.info.format == "JPEG":
            return _of_jpeg(JpegImagePlugin.JpegImageFile(io.BytesIO(lazy.data)))
        if lazy.info.profile == "converted" and lazy.info.format != "JXL":
            return Header(profile=Image.open(io.BytesIO(lazy.data)).info.get("icc_profile"))
    except Exception:
        return Header()
    return Header()


def _of_jpeg(image: JpegImagePlugin.JpegImageFile) -> Header:
    tables = [image.quantization[component[3]] for component in image.layer]
    steps = np.array([tables[0], np.max(tables[1:3] or tables, axis=0)], np.float32)
    profile = image.info.get("icc_profile") if image.mode == "RGB" else None
    return Header(steps.reshape(2, 8, 8).clip(1), camera_facts(image).orientation, profile)
