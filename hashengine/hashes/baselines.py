"""pHash and PDQ, from their own libraries, to match the values that people already store."""

import io
import os
import warnings
from types import ModuleType

import numpy as np
from numpy.typing import NDArray
from PIL import Image, UnidentifiedImageError

from hashengine.disk.files import detect_format, read_file
from hashengine.errors import PictureError, import_extra
from hashengine.imaging.loader import load, source_name
from hashengine.imaging.picture import Pixels, Source
from hashengine.limits import Limits

_BEYOND_PILLOW = ("HEIF", "JXL", "RAW")


def _library(module: str, method: str) -> ModuleType:
    return import_extra(module, extra="baselines", purpose=f"the {method} method")


def _plain_rgb(image: Image.Image, name: str) -> Pixels:
    limit = Limits().max_pixels
    if image.width * image.height > limit:
        raise PictureError(
            name,
            f"too many pixels: {image.width} x {image.height}, over the limit of {limit:,}"
            " (HASHENGINE_MAX_PIXELS)",
        )
    return np.asarray(image.convert("RGB"))


def stored_pixels(source: Source) -> Pixels:
    """What `Image.open(...).convert("RGB")` gives: orientation, profile and alpha are ignored."""
    name = source_name(source)
    if isinstance(source, str | os.PathLike):
        source = read_file(name)
    if not isinstance(source, bytes | Image.Image):
        return load(source).pixels
    kind = detect_format(source, name) if isinstance(source, bytes) else ""
    if kind in _BEYOND_PILLOW:
        return load(source, name=name).pixels
    try:
        with warnings.catch_warnings(action="ignore"):
            if isinstance(source, bytes):
                source = Image.open(io.BytesIO(source), formats=[kind])
            return _plain_rgb(source, name)
    except PictureError:
        raise
    except UnidentifiedImageError as error:
        raise PictureError(name, f"cannot decode: broken {kind} header") from error
    except Exception as error:  # decoders raise almost anything on malformed input
        raise PictureError(name, f"cannot decode: {error}") from error


def phash_bits(pixels: Pixels) -> NDArray[np.bool_]:
    return np.asarray(_library("imagehash", "phash").phash(Image.fromarray(pixels)).hash, np.bool_)


def pdq_bits(pixels: Pixels) -> NDArray[np.bool_]:
    bits, _quality = _library("pdqhash", "pdq").compute(pixels)
    return np.asarray(bits, np.bool_)
