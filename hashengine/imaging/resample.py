"""Quick resizing without aliasing, and blurring."""

import math
from typing import Any, TypeAlias, TypeVar, cast

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.kernels.library import run

Plane: TypeAlias = NDArray[np.float32]
Size: TypeAlias = tuple[int, int]  # width, height
_HALVE_FIRST = 3  # from this ratio up
_Array = TypeVar("_Array", bound=NDArray[Any])


def size_of(pixels: NDArray[Any]) -> Size:
    return pixels.shape[1], pixels.shape[0]


def side_of(size: tuple[float, float]) -> float:
    """The side of a square with the same area."""
    return math.sqrt(size[0] * size[1])


def scaled(size: tuple[float, float], factor: float) -> Size:
    return max(1, round(size[0] * factor)), max(1, round(size[1] * factor))


def resize(pixels: _Array, size: Size) -> _Array:
    """Bicubic when enlarging. Otherwise halved, bilinear to a power of two times `size`, averaged.

    Stored codes depend on that filter. Samples are bytes or 32-bit floats.
    """
    width, height = size_of(pixels)
    if (width, height) == size:
        return pixels
    if min(width, height, *size) < 1:
        raise ValueError(f"cannot resize {(width, height)} to {size}")
    if width <= size[0] and height <= size[1]:
        return cast(_Array, cv2.resize(pixels, size, interpolation=cv2.INTER_CUBIC))
    if (width, height) == (2 * size[0], 2 * size[1]):  # the same filter, and OpenCV's quickest
        return cast(_Array, cv2.resize(pixels, size, interpolation=cv2.INTER_LINEAR))
    halvings = 0
    while min(width // size[0], height // size[1]) >> halvings >= _HALVE_FIRST:
        halvings += 1
    columns, rows = width >> halvings, height >> halvings
    samples = 1 << max(0, round(math.log2(max(columns / size[0], rows / size[1]))))
    if samples > 64 or size[0] * size[1] * samples**2 > 8 * columns * rows:  # a strong stretch
        return cast(_Array, cv2.resize(pixels, size, interpolation=cv2.INTER_AREA))
    result = np.empty((size[1], size[0], *pixels.shape[2:]), pixels.dtype)
    kernel = "shrink_bytes" if pixels.dtype == np.uint8 else "shrink_floats"
    channels = math.prod(pixels.shape[2:])
    run(kernel, pixels, width, height, channels, *size, halvings, samples, result)
    return cast(_Array, result)


def reduce(pixels: NDArray[np.uint8], factor: int, width: int | None = None) -> NDArray[np.uint8]:
    """The mean of each square, as Pillow's `reduce` gives it. Only `width` columns count."""
    height, columns = pixels.shape[:2]
    width, channels = min(columns, width or columns), math.prod(pixels.shape[2:])
    result = np.empty((-(-height // factor), -(-width // factor), *pixels.shape[2:]), np.uint8)
    run("average_squares", pixels, width, height, channels, columns * channels, factor, result)
    return result


def resize_exactly(
    pixels: NDArray[np.uint8], size: Size, box: NDArray[np.float64] | None = None
) -> NDArray[np.uint8]:
    """With Pillow's antialiased bicubic filter: slower, but without aliasing or uneven blur.

    `box` holds two opposite corners of the part to take, in fractions; it may overhang a little.
    """
    if box is None and size_of(pixels) == size:
        return pixels
    corners = np.array([[0, 0], [1.0, 1.0]] if box is None else box) * size_of(pixels)
    margin = math.ceil(max(0, -corners.min(), (corners[1] - size_of(pixels)).max()))
    if margin:
        pixels = np.pad(pixels, [(margin, margin)] * 2 + [(0, 0)] * (pixels.ndim - 2), "edge")
    left, top, right, bottom = (corners + margin).ravel().tolist()
    image = Image.fromarray(pixels)
    return np.asarray(image.resize(size, Image.Resampling.BICUBIC, (left, top, right, bottom)))


def blur(plane: _Array, sigma: float) -> _Array:
    """A Gaussian cut at 2.5 sigma, with replicated borders."""
    taps = 2 * max(1, round(2.5 * sigma)) + 1
    return cast(
        _Array, cv2.GaussianBlur(plane, (taps, taps), sigma, borderType=cv2.BORDER_REPLICATE)
    )
