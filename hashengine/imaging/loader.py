"""The one loader: a path, bytes, a Pillow image or an array becomes upright sRGB pixels."""

import os
from dataclasses import replace
from typing import Any, TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.disk.addresses import address_of
from hashengine.disk.files import check_size, detect_format, read_file
from hashengine.errors import PictureError
from hashengine.imaging.colour import composite, to_eight_bits, to_srgb
from hashengine.imaging.decoded import Decoded, Request, from_image, rows_delivered
from hashengine.imaging.decoders import decode
from hashengine.imaging.picture import Picture, PictureInfo, Pixels, Source
from hashengine.limits import Limits

MIN_INTACT_SHARE = 0.5
_JPEG_ROW_OF_BLOCKS = 16
_FLIPS = {2: 1, 3: -1, 4: 0, 6: 1, 7: -1, 8: 0}  # by orientation: across, both ways, or down
_Sample = TypeVar("_Sample", np.uint8, np.bool_)


def source_name(source: Source) -> str:
    """How messages and results refer to a source."""
    if isinstance(source, str | os.PathLike):
        return address_of(source)
    if isinstance(source, Image.Image):
        return "<image>"
    return "<array>" if isinstance(source, np.ndarray) else "<bytes>"


def load(
    source: Source,
    *,
    min_side: int | None = None,
    limits: Limits | None = None,
    name: str | None = None,
    frame: int = 0,
    use_profile: bool = True,
) -> Picture:
    """Decode a picture, or raise `PictureError`.

    With `min_side`, it is reduced by the largest power of two that keeps the root of its area
    at or above that. `name` is the file that a bytes source came from.
    """
    request = Request(name or source_name(source), limits or Limits(), min_side, frame)
    return as_picture(*read_samples(source, request), request.name, use_profile=use_profile)


def read_samples(source: Source, request: Request) -> tuple[str, Decoded]:
    """The costly half of `load`: the format, and the samples as stored."""
    if isinstance(source, Image.Image | np.ndarray):
        return "pixels", _from_memory(source, request)
    data = _bytes_of(source, request)
    return decode(data, detect_format(data, request.name), request)


def as_picture(kind: str, decoded: Decoded, name: str, *, use_profile: bool = True) -> Picture:
    missing = _missing_pixels(decoded, kind, name) if decoded.cut_short else None
    pixels, profile = to_srgb(decoded.samples, decoded.profile if use_profile else None)
    if decoded.alpha is not None:
        pixels = composite(pixels, decoded.alpha)
    facts = decoded.facts
    width, height = decoded.size[::-1] if facts.orientation > 4 else decoded.size
    info = PictureInfo(
        width=width,
        height=height,
        format=kind,
        frames=decoded.frames,
        bit_depth=decoded.bit_depth,
        damaged=decoded.damaged,
        profile=profile,
        jpeg_quality=decoded.jpeg_quality,
        camera=facts.camera,
        captured_at=facts.captured_at,
        exposure=facts.exposure,
        has_location=facts.has_location,
    )
    return Picture(
        pixels=upright(pixels, facts.orientation),
        info=info,
        reduction=decoded.reduction,
        alpha=None if decoded.alpha is None else upright(decoded.alpha, facts.orientation),
        missing=None if missing is None else upright(missing, facts.orientation),
    )


def upright(plane: NDArray[_Sample], orientation: int) -> NDArray[_Sample]:
    """Apply an EXIF orientation, 1 to 8."""
    if orientation == 1:
        return np.ascontiguousarray(plane)
    # OpenCV moves whole pixels, several times quicker than NumPy moves their samples.
    samples: Any = plane.view(np.uint8)
    if orientation > 4:
        samples = cv2.transpose(samples)
    if orientation in _FLIPS:
        samples = cv2.flip(samples, _FLIPS[orientation])
    return np.asarray(samples).view(plane.dtype)


def _bytes_of(source: str | os.PathLike[str] | bytes, request: Request) -> bytes:
    if isinstance(source, str | os.PathLike):
        return read_file(address_of(source), request.limits)
    if not isinstance(source, bytes | bytearray | memoryview):
        raise TypeError(f"expected a path, bytes, a Pillow image or an array, not {type(source)}")
    check_size(len(source), request.name, request.limits)
    return bytes(source)


def _from_memory(source: Image.Image | NDArray[np.generic], request: Request) -> Decoded:
    if isinstance(source, Image.Image):
        try:
            return from_image(source, request)
        except (OSError, ValueError) as error:
            raise PictureError(request.name, f"cannot decode: {error}") from error
    samples = source[..., 0] if source.ndim == 3 and source.shape[2] == 1 else source
    is_picture = samples.ndim == 2 or (samples.ndim == 3 and samples.shape[2] <= 4)
    if not is_picture or samples.size == 0 or samples.dtype.kind not in "buif":
        raise PictureError(
            request.name,
            "not a picture: expected numbers shaped (rows, columns) or (rows, columns, 1 to 4),"
            f" got {source.dtype} {source.shape}",
        )
    is_8_bit = samples.dtype == np.uint8
    eight_bit: Pixels = np.asarray(samples, np.uint8) if is_8_bit else to_eight_bits(samples)
    decoded = from_image(Image.fromarray(eight_bit), request)
    return replace(decoded, bit_depth=16) if samples.dtype == np.uint16 else decoded


def _missing_pixels(decoded: Decoded, kind: str, name: str) -> NDArray[np.bool_] | None:
    bottom_up = kind == "BMP"
    samples = decoded.samples[::-1] if bottom_up else decoded.samples
    rows, intact = len(samples), rows_delivered(samples)
    if intact < rows * MIN_INTACT_SHARE:
        raise PictureError(name, f"truncated: only {intact / rows:.0%} of it decodes")
    if (samples[-1, -1] != samples[-1, -2:][0]).any():
        return None
    # The last rows that were delivered stop part of the way across.
    margin = -(-2 * _JPEG_ROW_OF_BLOCKS // decoded.reduction) if kind == "JPEG" else 1
    missing = np.zeros(samples.shape[:2], np.bool_)
    missing[max(0, intact - margin) :] = True
    return missing[::-1] if bottom_up else missing
