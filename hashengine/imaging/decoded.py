"""What is asked of a decoder, and the samples that every decoder returns."""

import math
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from hashengine.errors import PictureError
from hashengine.imaging.colour import Colour, plain_mode
from hashengine.imaging.metadata import CameraFacts, camera_facts
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import reduce
from hashengine.limits import Limits


@dataclass(frozen=True, slots=True)
class Request:
    name: str
    limits: Limits
    min_side: int | None
    frame: int


@dataclass(frozen=True, slots=True, eq=False)
class Decoded:
    samples: Pixels  # grey, RGB or CMYK
    size: tuple[int, int]
    reduction: int
    facts: CameraFacts
    alpha: Pixels | None = None
    profile: Colour = None
    frames: int = 1
    bit_depth: int = 8
    jpeg_quality: int | None = None
    damaged: bool = False
    cut_short: bool = False  # the decoder stopped, and left its last rows in one flat colour


def reduction_for(size: tuple[int, int], min_side: int | None) -> int:
    """The largest power of two that leaves the root of the area at `min_side` or more."""
    if min_side is None:
        return 1
    return 1 << max(0, int(math.sqrt(size[0] * size[1]) / min_side).bit_length() - 1)


def check_pixels(size: tuple[int, int], request: Request) -> None:
    if size[0] * size[1] > request.limits.max_pixels:
        raise PictureError(
            request.name,
            f"too many pixels: {size[0]} x {size[1]}, over the limit of"
            f" {request.limits.max_pixels:,} (HASHENGINE_MAX_PIXELS)",
        )
    if 0 in size:
        raise PictureError(request.name, "cannot decode: it has no pixels")


def from_image(
    image: Image.Image, request: Request, size: tuple[int, int] | None = None
) -> Decoded:
    """Samples of a Pillow image. `size` is the full size, if the decoder has reduced it."""
    size = size or image.size
    check_pixels(size, request)
    image.load()  # applies the orientation of a TIFF, so read the tag afterwards
    reduction = reduction_for(size, request.min_side)
    remaining = max(1, reduction // round(max(size) / max(image.size)))
    plain = plain_mode(image)
    if remaining > 1:
        plain = plain.reduce(remaining)
    alpha = None
    if plain.mode in ("LA", "RGBA"):
        alpha = np.asarray(plain.getchannel("A"))
        plain = plain.convert(plain.mode[:-1])
    return Decoded(
        samples=np.asarray(plain),
        size=size,
        reduction=reduction,
        facts=camera_facts(image),
        alpha=alpha if alpha is not None and alpha.min() < 255 else None,
        profile=image.info.get("icc_profile"),
        bit_depth=16 if image.mode.startswith(("I", "F")) else 8,
    )


def averaged(decoded: Decoded, reduction: int) -> Decoded:
    """At a greater reduction, without decoding again. The samples must be opaque."""
    samples = reduce(decoded.samples, reduction // decoded.reduction)
    return replace(decoded, samples=samples, reduction=reduction)


def rows_delivered(samples: np.ndarray) -> int:
    """Decoders leave the rows that they never reached in one flat colour."""
    differing = np.flatnonzero((samples != samples[-1, -1]).reshape(len(samples), -1).any(axis=1))
    return int(differing[-1]) + 1 if differing.size else 0
