"""A shortcut for an ordinary HEIC that is wanted smaller: its planes are reduced before they mix.

That spares making, turning and copying RGB at full size, which is over a third of the work.
pillow-heif gives only RGB, so this calls the libheif that it has loaded. The pixels differ from
its own by rounding, and where colours clip. Any other file is left to it.
"""

import ctypes
from collections.abc import Callable
from contextlib import ExitStack
from ctypes import POINTER, byref, c_char_p, c_int, c_size_t, c_uint8, c_void_p
from functools import cache
from importlib import import_module
from typing import Any

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Size, reduce

_AS_CODED, _YCBCR = 99, 0
_HALVED, _WHOLE = 1, 3  # chroma: 4:2:0 and 4:4:4
_BT_601 = (0.299, 0.114)
# The shares of red and of blue in luma, by the matrix's number in ITU-T H.273. 2 is unspecified.
_LUMA_SHARES = {1: (0.2126, 0.0722), 2: _BT_601, 5: _BT_601, 6: _BT_601, 9: (0.2627, 0.0593)}
_THREADS = 2  # one file is often the last of a batch, and then a second core is idle


class _Error(ctypes.Structure):
    _fields_ = (("code", c_int), ("subcode", c_int), ("message", c_char_p))


class _Nclx(ctypes.Structure):
    _fields_ = (
        ("version", c_uint8),
        ("primaries", c_int),
        ("transfer", c_int),
        ("matrix", c_int),
        ("is_full_range", c_uint8),
    )


# Each function's result, and then its parameters.
_PROTOTYPES: dict[str, tuple[Any, ...]] = {
    "context_alloc": (c_void_p,),
    "context_free": (None, c_void_p),
    "context_set_max_decoding_threads": (None, c_void_p, c_int),
    "context_read_from_memory_without_copy": (_Error, c_void_p, c_char_p, c_size_t, c_void_p),
    "context_get_primary_image_handle": (_Error, c_void_p, c_void_p),
    "image_handle_release": (None, c_void_p),
    "decode_image": (_Error, c_void_p, c_void_p, c_int, c_int, c_void_p),
    "image_release": (None, c_void_p),
    "image_get_decoding_warnings": (c_int, c_void_p, c_int, c_void_p, c_int),
    "image_get_colorspace": (c_int, c_void_p),
    "image_get_chroma_format": (c_int, c_void_p),
    "image_get_width": (c_int, c_void_p, c_int),
    "image_get_height": (c_int, c_void_p, c_int),
    "image_get_bits_per_pixel_range": (c_int, c_void_p, c_int),
    "image_get_plane_readonly": (POINTER(c_uint8), c_void_p, c_int, c_void_p),
    "image_get_nclx_color_profile": (_Error, c_void_p, c_void_p),
    "nclx_color_profile_free": (None, c_void_p),
}


@cache
def _libheif() -> dict[str, Callable[..., Any]] | None:
    """None where a library does not show those that it is linked to, as on Windows."""
    try:
        library = ctypes.CDLL(import_module("_pillow_heif").__file__)
        return {
            name: ctypes.CFUNCTYPE(*types)((f"heif_{name}", library))
            for name, types in _PROTOTYPES.items()
        }
    except (ImportError, OSError, AttributeError):
        return None


def _call(name: str, *arguments: Any) -> Any:
    result = (_libheif() or {})[name](*arguments)
    if isinstance(result, _Error) and result.code:
        raise ValueError(result.message)
    return result


def _mixing(image: c_void_p) -> np.ndarray:
    """From luma, the two chromas and 1 to RGB."""
    matrix, is_full_range, found = 2, True, POINTER(_Nclx)()
    try:
        _call("image_get_nclx_color_profile", image, byref(found))
    except ValueError:
        pass  # it has none
    else:
        matrix, is_full_range = found.contents.matrix, found.contents.is_full_range
        _call("nclx_color_profile_free", found)
    red, blue = _LUMA_SHARES[matrix]
    luma = np.array([red, 1 - red - blue, blue])
    coding = np.array(
        [luma, ([0, 0, 1] - luma) / (2 - 2 * blue), ([1, 0, 0] - luma) / (2 - 2 * red)]
    )
    mixing = np.linalg.inv(coding) * (1 if is_full_range else 255 / np.array([219, 224, 224]))
    return np.column_stack([mixing, -mixing @ [0 if is_full_range else 16, 128, 128]])


def _plane(image: c_void_p, channel: int, size: Size, factor: int) -> Pixels:
    found = tuple(_call(f"image_get_{side}", image, channel) for side in ("width", "height"))
    if found != size or _call("image_get_bits_per_pixel_range", image, channel) != 8:
        raise ValueError("an unusual plane")
    start = _call("image_get_plane_readonly", image, channel, byref(stride := c_int()))
    if not start or stride.value < size[0]:
        raise ValueError("no plane")
    return reduce(np.ctypeslib.as_array(start, (size[1], stride.value)), factor, size[0])


def _decode(data: bytes, size: Size, reduction: int) -> Pixels | None:
    with ExitStack() as owned:
        context, handle, image = _call("context_alloc"), c_void_p(), c_void_p()
        owned.callback(_call, "context_free", context)
        _call("context_set_max_decoding_threads", context, _THREADS)
        _call("context_read_from_memory_without_copy", context, data, len(data), None)
        _call("context_get_primary_image_handle", context, byref(handle))
        owned.callback(_call, "image_handle_release", handle)
        _call("decode_image", handle, byref(image), _AS_CODED, _AS_CODED, None)
        owned.callback(_call, "image_release", image)
        has_warnings = _call("image_get_decoding_warnings", image, 0, None, 0)
        if has_warnings or _call("image_get_colorspace", image) != _YCBCR:
            return None
        step = {_HALVED: 2, _WHOLE: 1}[_call("image_get_chroma_format", image)]
        chroma_size = -(-size[0] // step), -(-size[1] // step)
        planes = [_plane(image, 0, size, reduction)]
        planes += (_plane(image, channel, chroma_size, reduction // step) for channel in (1, 2))
        return np.asarray(cv2.transform(cv2.merge(planes), _mixing(image)), np.uint8)


def decode_reduced(data: bytes, size: Size, reduction: int) -> Pixels | None:
    """RGB pixels of a file whose full size is `size`, or None if anything in it is unusual."""
    try:
        return _decode(data, size, reduction)
    except (ValueError, LookupError):
        return None
