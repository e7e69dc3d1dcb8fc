"""From a file's bytes to samples as stored: not yet upright, and in the file's own colours."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import simplejpeg
from PIL import Image, ImageFile, UnidentifiedImageError

from hashengine.errors import MissingExtraError, PictureError, import_extra
from hashengine.imaging.cicp import code_points
from hashengine.imaging.coding import PNG_BIT_DEPTH_AT, coding_of
from hashengine.imaging.colour import Colour
from hashengine.imaging.decoded import (
    Decoded,
    Request,
    check_pixels,
    from_image,
    reduction_for,
    rows_delivered,
)
from hashengine.imaging.heif_planes import decode_reduced
from hashengine.imaging.jpeg_damage import lost_data
from hashengine.imaging.jpeg_eighth import decode_eighth
from hashengine.imaging.jxl_header import jxl_header
from hashengine.imaging.metadata import camera_facts, jpeg_quality
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import reduce
from hashengine.imaging.tiff_family import (
    decode_deep_tiff,
    decode_raw,
    is_camera_raw,
    needs_deep_decoder,
)

_MAX_JPEG_REDUCTION = 8
_JPEG_FILLER = 128  # the grey of blocks that libjpeg never received
_MPO_ENTRIES = 0xB002
_PNG_END = b"\0\0\0\0IEND"
_pillow_globals = threading.RLock()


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


def _frames(image: Image.Image) -> int:
    if image.format == "MPO":
        # Phones append previews and gain maps; only stereo and panorama parts are pictures.
        entries = getattr(image, "mpinfo", {}).get(_MPO_ENTRIES, ())
        return 1 + sum("Multi-Frame" in entry["Attribute"]["MPType"] for entry in entries[1:])
    return int(getattr(image, "n_frames", 1))


def _with_libjpeg(data: bytes, size: tuple[int, int], scale: int) -> tuple[Pixels | None, bool]:
    """The samples, if it can deliver any, and whether some of them were lost."""
    width, height = (-(-side // scale) for side in size)
    smallest = {"min_width": width, "min_height": height} if scale > 1 else {}
    try:
        return simplejpeg.decode_jpeg(data, **smallest), False
    except ValueError:
        try:
            return simplejpeg.decode_jpeg(data, strict=False, **smallest), lost_data(data)
        except ValueError:
            return None, False


def _fast_jpeg(image: Image.Image, data: bytes, request: Request) -> Decoded | None:
    """Decode straight into an array. Unlike Pillow, this also reports corrupt entropy data."""
    reduction = reduction_for(image.size, request.min_side)
    scale = min(reduction, _MAX_JPEG_REDUCTION)
    if scale > 1 and -(-min(image.size) // scale) < _MAX_JPEG_REDUCTION:
        return None  # several scales round to the same size
    samples, damaged = decode_eighth(data, image.size) if scale == 8 else None, False
    if samples is None:
        samples, damaged = _with_libjpeg(data, image.size, scale)
    if samples is None:
        return None
    if reduction > scale:
        samples = reduce(samples, reduction // scale)
    profile = image.info.get("icc_profile")
    if image.mode == "L" and profile:
        samples = samples[..., 0]
    return Decoded(
        samples,
        image.size,
        reduction,
        camera_facts(image),
        profile=profile,
        damaged=damaged,
        cut_short=damaged and bool(np.all(samples[-1, -1] == _JPEG_FILLER)),
    )


def _whole_heif(data: bytes, size: tuple[int, int]) -> Pixels | None:
    """The samples that Pillow would get, without packing them into its image and out again."""
    from pillow_heif import open_heif

    samples = np.array(open_heif(io.BytesIO(data)))  # a copy, since libheif owns that memory
    return samples if samples.shape == (size[1], size[0], 3) else None


def _fast_heif(image: Image.Image, data: bytes, request: Request) -> Decoded | None:
    size, reduction = image.size, reduction_for(image.size, request.min_side)
    samples = _whole_heif(data, size) if reduction == 1 else decode_reduced(data, size, reduction)
    if samples is None:
        return None
    profile = image.info.get("icc_profile")
    return Decoded(samples, size, reduction, camera_facts(image), profile=profile)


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


def _is_interlaced(image: ImageFile.ImageFile) -> bool:
    if image.format == "GIF":  # only the decoder's arguments tell: bits, interlace, transparency
        return any(isinstance(tile.args, tuple) and tile.args[1] for tile in image.tile)
    return bool(image.info.get("interlace"))


def _fill_last_pass(image: Image.Image, request: Request) -> None:
    """Interlaced files hold the odd rows last. Repeat the row above for each that was lost."""
    odd_rows = rows_delivered(np.asarray(image)[1::2])
    if odd_rows == 0:
        raise PictureError(request.name, "truncated: under half of it decodes")
    for row in range(2 * odd_rows - 1, image.height, 2):
        image.paste(image.crop((0, row - 1, image.width, row)), (0, row))


def _fails_checksums(data: bytes) -> bool:
    try:
        Image.open(io.BytesIO(data), formats=["PNG"]).verify()
    except (OSError, SyntaxError):
        return True
    return _PNG_END not in data


def _scale_transparent_grey(image: Image.Image, bits: int) -> None:
    """Pillow widens 2-bit and 4-bit samples to 8 bits, but not the level that is clear."""
    level, top = image.info.get("transparency"), 2**bits - 1
    if image.mode == "L" and isinstance(level, int) and level <= top:
        image.info["transparency"] = level * (255 // top)


def _open(data: bytes, kind: str) -> ImageFile.ImageFile:
    if kind == "HEIF":
        from pillow_heif import HeifImageFile

        heif: ImageFile.ImageFile = HeifImageFile(io.BytesIO(data))
        return heif
    return Image.open(io.BytesIO(data), formats=[kind])


def _colour(embedded: Colour, data: bytes, kind: str) -> Colour:
    """Of a profile and code points, PNG lets the second count, and HEIF the first."""
    return embedded if embedded and kind != "PNG" else code_points(data, kind) or embedded


def _with_pillow(data: bytes, kind: str, request: Request) -> Decoded:
    image = _open(data, kind)
    check_pixels(image.size, request)
    frames, damaged = 1, True
    with suppress(OSError, SyntaxError, EOFError, IndexError, TypeError, ValueError):
        frames, damaged = _frames(image), False
    if damaged:
        image = _open(data, kind)
    if request.frame:
        image.seek(request.frame)
        check_pixels(image.size, request)
    decoded = None
    if kind == "JPEG" and image.mode != "CMYK" and not request.frame:
        decoded = _fast_jpeg(image, data, request)
    elif kind == "HEIF" and image.mode == "RGB" and not request.frame:
        decoded = _fast_heif(image, data, request)
    if decoded is None:
        size = image.size
        if kind == "JPEG":
            scale = reduction_for(size, request.min_side)
            image.draft(None, (max(1, size[0] // scale), max(1, size[1] // scale)))
        is_interlaced = _is_interlaced(image)
        cut_short = _load_what_there_is(image)
        damaged |= cut_short or (kind == "PNG" and _fails_checksums(data))
        damaged |= kind == "JPEG" and lost_data(data, is_cmyk=image.mode == "CMYK")
        if cut_short and is_interlaced and image.height > 1:
            _fill_last_pass(image, request)
            cut_short = False
        if kind == "PNG":
            _scale_transparent_grey(image, data[PNG_BIT_DEPTH_AT])
        decoded = from_image(image, request, size if kind == "JPEG" else None)
        decoded = replace(decoded, cut_short=cut_short)
    return replace(
        decoded,
        frames=frames,
        profile=_colour(decoded.profile, data, kind),
        bit_depth=max(decoded.bit_depth, coding_of(data, kind).bit_depth),
        jpeg_quality=jpeg_quality(image),
        damaged=damaged or decoded.damaged,
    )


def _jpeg_xl(data: bytes, request: Request) -> Decoded:
    import_extra("pillow_jxl", extra="jxl", purpose="JPEG XL")
    header = jxl_header(data)
    check_pixels(header.size, request)
    image = _open(data, "JXL")
    decoded = from_image(image, request)
    if header.orientation > 1 and not getattr(image, "jpeg", False):
        # libjxl has turned it, unless it gave back an original JPEG. EXIF repeats the tag.
        decoded = replace(decoded, facts=replace(decoded.facts, orientation=1))
    # The plugin cannot count frames, but an animation must not pass for a still.
    return replace(
        decoded, frames=2 if header.is_animated else 1, bit_depth=max(8, header.bit_depth)
    )


def decode(data: bytes, kind: str, request: Request) -> tuple[str, Decoded]:
    """The samples of a file that starts like `kind`, and the format that it proved to be."""
    try:
        with _own_limits():
            if kind == "RAW" or (kind == "TIFF" and is_camera_raw(data)):
                return "RAW", decode_raw(data, request)
            if kind == "TIFF" and needs_deep_decoder(data):
                return kind, decode_deep_tiff(data, request)
            if kind == "JXL":
                return kind, _jpeg_xl(data, request)
            return kind, _with_pillow(data, kind, request)
    except PictureError:
        raise
    except MissingExtraError as error:
        raise PictureError(request.name, f"missing extra: {error}") from error
    except MemoryError as error:
        raise PictureError(request.name, "out of memory") from error
    except UnidentifiedImageError as error:
        raise PictureError(request.name, f"cannot decode: broken {kind} header") from error
    except Exception as error:  # decoders raise almost anything on malformed input
        detail = " ".join(str(error).split()) or type(error).__name__
        raise PictureError(request.name, f"cannot decode: {detail}") from error
