"""A decoded picture and what its file says about it."""

import os
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Pixels: TypeAlias = NDArray[np.uint8]
Source: TypeAlias = str | os.PathLike[str] | bytes | Image.Image | NDArray[np.generic]
Profile: TypeAlias = Literal["srgb", "converted", "broken", "missing"]

# Fingerprints start from a picture reduced by a power of two to no less than this side
# (the square root of the area). It lets most camera JPEGs decode at one eighth.
ANALYSIS_SIDE = 336


@dataclass(frozen=True, slots=True)
class PictureInfo:
    """Facts about the file. Sizes are upright and at full scale."""

    width: int
    height: int
    format: str = "pixels"
    frames: int = 1
    bit_depth: int = 8
    damaged: bool = False
    profile: Profile = "srgb"
    jpeg_quality: int | None = None  # libjpeg's scale, estimated from the luma table
    camera: str | None = None
    captured_at: str | None = None  # EXIF's own spelling, with sub-seconds where present
    exposure: str | None = None  # shutter, aperture, ISO and bias; only ever compared
    has_location: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Picture:
    """Upright sRGB pixels, shaped (rows, columns, 3), at 1/`reduction` of full size."""

    pixels: Pixels
    info: PictureInfo
    reduction: int = 1
    alpha: Pixels | None = None  # present only if some pixel is not opaque
    missing: NDArray[np.bool_] | None = None  # pixels that a damaged file did not deliver
