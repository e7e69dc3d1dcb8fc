"""From a file's bytes to samples as stored: not yet upright, and in the file's own colours."""

import io
import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
import simplejpeg
from PIL import Image, ImageFile

from hashengine.errors import MissingExtraError, PictureError, import_extra
from hashengine.imaging.colour import plain_mode
from hashengine.imaging.limits import Limits
from hashengine.imaging.metadata import CameraFacts, camera_facts, jpeg_quality
from hashengine.imaging.picture import Pixels

_MAX_JPEG_REDUCTION = 8
_LOST_DATA_WARNINGS = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")
_TIFF_BITS_PER_SAMPLE = 258
_MPO_ENTRIES = 0xB002
_PNG_END = b"\0\0\0\0IEND"
_pillow_globals = threading.RLock()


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
    profile: bytes | None = None
    frames: int = 1
    bit_depth: int = 8
    jpeg_quality: int | None = None
    damaged: bool = False


def reduction_for(size: tuple[int, int], min_side: int | None) -> int:
    """The largest power of two that leaves the root of the area at `min_side` or more."""
    if min_side is None:
        return 1
    return 1 << max(0, int(math.sqrt(size[0] * size[1]) / min_side).bit_length() - 1)


def _check_pixels(size: tuple[int, int], request: Request) -> None:
    if size[0] * size[1] > request.limits.max_pixels:
        raise PictureError(
            request.name,
            f"too many pixels: {size[0]} x {size[1]}, over the limit of"
            f" {request.limits.max_pixels:,} (HASHENGINE_MAX_PIXELS)",
        )
    if 0 in size:
        raise PictureError(request.name, "cannot decode: it has no pixels")


@contextmanager
def _own_limits() -> Iterator[None]:
    """Pillow's pixel cap refuses 200-megapixel photos; ours replaces it while we decode."""
    with _pillow_globals, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        saved, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = saved


def from_image(
    image: Image.Image, request: Request, size: tuple[int, int] | None = None
) -> Decoded:
    """Samples of a Pillow image. `size` is the full size, if the decoder has reduced it."""
    size = size or image.size
    _check_pixels(size, request)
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


def _frames(image: Image.Image) -> int:
    if image.format == "MPO":
        # Phones append previews and gain maps; only stereo and panorama parts are pictures.
        entries = getattr(image, "mpinfo", {}).get(_MPO_ENTRIES, ())
        return 1 + sum("Multi-Frame" in entry["Attribute"]["MPType"] for entry in entries[1:])
    return int(getattr(image, "n_frames", 1))


def _bit_depth(image: Image.Image, data: bytes) -> int:
    if image.format == "PNG":
        return max(8, data[24])
    if image.format == "TIFF":
        return max(8, int(np.max(getattr(image, "tag_v2", {}).get(_TIFF_BITS_PER_SAMPLE, 8))))
    return int(image.info.get("bit_depth", 8))


def _fast_jpeg(image: Image.Image, data: bytes, request: Request) -> Decoded | None:
    """Decode straight into an array. Unlike Pillow, this also reports corrupt entropy data."""
    reduction = reduction_for(image.size, request.min_side)
    scale = min(reduction, _MAX_JPEG_REDUCTION)
    width, height = (-(-side // scale) for side in image.size)
    if scale > 1 and min(width, height) < _MAX_JPEG_REDUCTION:
        return None  # several scales round to the same size
    smallest = {"min_width": width, "min_height": height} if scale > 1 else {}
    damaged = False
    try:
        samples = simplejpeg.decode_jpeg(data, **smallest)
    except ValueError as warning:
        damaged = any(words in str(warning).lower() for words in _LOST_DATA_WARNINGS)
        try:
            samples = simplejpeg.decode_jpeg(data, strict=False, **smallest)
        except ValueError:
            return None
    if reduction > scale:
        samples = np.asarray(Image.fromarray(samples).reduce(reduction // scale))
    profile = image.info.get("icc_profile")
    if image.mode == "L" and profile:
        samples = samples[..., 0]
    return Decoded(
        samples, image.size, reduction, camera_facts(image), profile=profile, damaged=damaged
    )


def _load_what_there_is(image: ImageFile.ImageFile) -> bool:
    """Load the pixels, and tell whether some were lost."""
    try:
        image.load()
    except (OSError, SyntaxError):
        if image.format not in ("JPEG", "MPO", "PNG", "GIF", "BMP", "TIFF"):
            raise
        image.tile = []  # keeps the rows that were decoded
        Image.Image.load(image)
        return True
    return False


def _fails_checksums(data: bytes) -> bool:
    try:
        Image.open(io.BytesIO(data), formats=["PNG"]).verify()
    except (OSError, SyntaxError):
        return True
    return _PNG_END not in data


def _open(data: bytes, kind: str) -> ImageFile.ImageFile:
    if kind == "HEIF":
        from pillow_heif import HeifImageFile

        heif: ImageFile.ImageFile = HeifImageFile(io.BytesIO(data))
        return heif
    if kind == "JXL":
        import_extra("pillow_jxl", extra="jxl", purpose="JPEG XL")
    return Image.open(io.BytesIO(data), formats=[kind])


def _with_pillow(data: bytes, kind: str, request: Request) -> Decoded:
    image = _open(data, kind)
    _check_pixels(image.size, request)
    frames, damaged = 1, True
    with suppress(OSError, SyntaxError, EOFError, IndexError, TypeError, ValueError):
        frames, damaged = _frames(image), False
    if damaged:
        image = _open(data, kind)
    if request.frame:
        image.seek(request.frame)
        _check_pixels(image.size, request)
    decoded = None
    if kind == "JPEG" and image.mode != "CMYK" and not request.frame:
        decoded = _fast_jpeg(image, data, request)
    if decoded is None:
        size = image.size
        if kind == "JPEG":
            scale = reduction_for(size, request.min_side)
            image.draft(None, (max(1, size[0] // scale), max(1, size[1] // scale)))
        damaged |= _load_what_there_is(image) or (kind == "PNG" and _fails_checksums(data))
        decoded = from_image(image, request, size if kind == "JPEG" else None)
    return replace(
        decoded,
        frames=frames,
        bit_depth=max(decoded.bit_depth, _bit_depth(image, data)),
        jpeg_quality=jpeg_quality(image),
        damaged=damaged or decoded.damaged,
    )


def _with_libraw(data: bytes, request: Request) -> Decoded:
    rawpy = import_extra("rawpy", extra="raw", purpose="Camera RAW")
    with rawpy.imread(io.BytesIO(data)) as raw:
        size = (int(raw.sizes.width), int(raw.sizes.height))
        _check_pixels(size, request)
        if raw.sizes.flip in (5, 6):  # LibRaw delivers the pixels upright
            size = (size[1], size[0])
        half_size = reduction_for(size, request.min_side) > 1
        samples = raw.postprocess(use_camera_wb=True, half_size=half_size)
    decoded = from_image(Image.fromarray(samples), request, size if half_size else None)
    facts = CameraFacts()
    with suppress(Exception):  # most RAW containers are TIFF, with ordinary EXIF
        holder = Image.new("L", (1, 1))
        holder.info["exif"] = data
        facts = replace(camera_facts(holder), orientation=1)
    return replace(decoded, facts=facts, bit_depth=16)


def decode(data: bytes, kind: str, request: Request) -> Decoded:
    try:
        with _own_limits():
            if kind == "RAW":
                return _with_libraw(data, request)
            return _with_pillow(data, kind, request)
    except PictureError:
        raise
    except MissingExtraError as error:
        raise PictureError(request.name, f"missing extra: {error}") from error
    except MemoryError as error:
        raise PictureError(request.name, "out of memory") from error
    except Image.UnidentifiedImageError as error:
        raise PictureError(request.name, f"cannot decode: broken {kind} header") from error
    except Exception as error:  # decoders raise almost anything on malformed input
        detail = " ".join(str(error).split()) or type(error).__name__
        raise PictureError(request.name, f"cannot decode: {detail}") from error
