"""Resizing without aliasing, at the speed of OpenCV's halving and bilinear kernels."""

import math
from typing import Any, TypeAlias, TypeVar, cast

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

Plane: TypeAlias = NDArray[np.float32]
Size: TypeAlias = tuple[int, int]  # width, height
_HALVE_FIRST = 3  # from this ratio up; exact halving is by far the quickest kernel
_Array = TypeVar("_Array", bound=NDArray[Any])


def size_of(pixels: NDArray[Any]) -> Size:
    return pixels.shape[1], pixels.shape[0]


def side_of(size: tuple[float, float]) -> float:
    """The side of a square with the same area."""
    return math.sqrt(size[0] * size[1])


def scaled(size: tuple[float, float], factor: float) -> Size:
    return max(1, round(size[0] * factor)), max(1, round(size[1] * factor))


def resize(pixels: _Array, size: Size) -> _Array:
    """Bicubic when enlarging. Otherwise bilinear to a power of two times `size`, then averaged.

    That is several times quicker than OpenCV's area filter at a fractional ratio.
    """
    width, height = size_of(pixels)
    if (width, height) == size:
        return pixels
    if width <= size[0] and height <= size[1]:
        return cast(_Array, cv2.resize(pixels, size, interpolation=cv2.INTER_CUBIC))
    while width >= _HALVE_FIRST * size[0] and height >= _HALVE_FIRST * size[1]:
        width, height = width // 2, height // 2
        pixels = cast(_Array, cv2.resize(pixels, (width, height), interpolation=cv2.INTER_LINEAR))
    halvings = [max(0, round(math.log2(ratio))) for ratio in (width / size[0], height / size[1])]
    if halvings[0] != halvings[1]:
        halvings = [max(halvings)] * 2
    if max(halvings) > 6 or (size[0] * size[1]) << 2 * halvings[0] > 8 * width * height:
        return cast(_Array, cv2.resize(pixels, size, interpolation=cv2.INTER_AREA))
    result: Any = pixels
    for remaining in range(halvings[0], -1, -1):
        step = (size[0] << remaining, size[1] << remaining)
        if size_of(result) != step:
            result = cv2.resize(result, step, interpolation=cv2.INTER_LINEAR)
    return cast(_Array, result)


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
