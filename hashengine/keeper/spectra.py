"""How much detail two versions of a picture hold, band by band, whatever their sizes.

Each is projected onto the same windowed cosines, sampled at its own pixels, so neither is
resampled. Frequencies are in units of the smaller picture's Nyquist limit. Above 1, the smaller
one gives the mirror image of its spectrum, which is just what interpolation leaves in an upscale.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Picture
from hashengine.imaging.resample import Plane, side_of

MIN_SIDE = 16
_TILE = 64
_PLACES_PER_SIDE = 6
_TILES = 12
_LOW, _MIDDLE, _TOP, _BEYOND = (0.1, 0.3), (0.3, 0.6), (0.6, 0.95), (1.02, 1.5)
_ROUNDING_POWER = 0.02  # keeps ratios near 1 where there is nothing to compare


@dataclass(frozen=True, slots=True)
class Band:
    """Mean powers, in squared grey levels of the smaller picture, and their covariance."""

    small: float
    large: float
    shared: float

    @property
    def ratio(self) -> float:
        return (self.large + _ROUNDING_POWER) / (self.small + _ROUNDING_POWER)

    @property
    def gain(self) -> float:
        """The share of the smaller picture's detail that the larger one has."""
        return (self.shared + _ROUNDING_POWER) / (self.small + _ROUNDING_POWER)

    @property
    def novel(self) -> float:
        """The power in the larger picture that the smaller does not explain."""
        return max(0.0, self.large - self.shared**2 / (self.small + 1e-6))

    @property
    def difference(self) -> float:
        return self.small + self.large - 2 * self.shared


@dataclass(frozen=True, slots=True)
class Spectra:
    scale: float
    low: Band
    middle: Band
    top: Band
    beyond: Band


@lru_cache(4 * _PLACES_PER_SIDE)
def _basis(start: int, length: int, step: float, pixels: int) -> tuple[slice, Plane]:
    """The pixels that a tile covers along one axis, and the cosines at them.

    `step` is the width of a pixel, in pixels of the smaller picture.
    """
    span = slice(int(start / step), min(pixels, math.ceil((start + length) / step)))
    place = ((np.arange(span.start, span.stop, dtype=np.float32) + 0.5) * step - start) / length
    window = np.sin(np.pi * place.clip(0, 1)) * step * 2 / math.sqrt(length)
    frequencies = np.arange(math.ceil(_BEYOND[1] * length), dtype=np.float32)[:, None]
    return span, np.asarray(np.cos(np.pi * frequencies * place) * window, np.float32)


def _coefficients(picture: Picture, small: Picture, corner: tuple[int, int], tile: int) -> Plane:
    height, width = picture.pixels.shape[:2]
    across = picture.reduction * small.info.width / picture.info.width / small.reduction
    down = picture.reduction * small.info.height / picture.info.height / small.reduction
    columns, horizontal = _basis(corner[0], tile, across, width)
    rows, vertical = _basis(corner[1], tile, down, height)
    luma = grey(picture.pixels[rows, columns]).astype(np.float32)
    return np.asarray(vertical @ (luma - luma.mean()) @ horizontal.T)


def busiest_corners(
    pixels: NDArray[np.uint8], tile: int, count: int, *, align: int = 1
) -> list[tuple[int, int]]:
    """Top left corners of the square tiles with the most detail, where compression hides least."""
    ys, xs = (
        np.linspace(0, side - tile, min(_PLACES_PER_SIDE, side // tile)).astype(int)
        for side in pixels.shape[:2]
    )

    def detail(corner: tuple[int, int]) -> float:
        square = pixels[corner[1] : corner[1] + tile, corner[0] : corner[0] + tile]
        green = cv2.extractChannel(square, 1)  # else OpenCV would copy a strided view, twice
        return cv2.norm(green[1:, 1:], green[:-1, :-1], cv2.NORM_L1)

    corners = [(x - x % align, y - y % align) for y in ys.tolist() for x in xs.tolist()]
    return sorted(corners, key=detail, reverse=True)[:count]


def spectra(small: Picture, large: Picture) -> Spectra:
    """Both show the same frame, and the smaller has sides of at least `MIN_SIDE`."""
    tile = min(_TILE, *small.pixels.shape[:2])
    corners = busiest_corners(small.pixels, tile, _TILES)
    ours, theirs = (
        np.stack([_coefficients(picture, small, corner, tile) for corner in corners])
        for picture in (small, large)
    )
    products = [(a * b).mean(axis=0) for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))]
    frequency = np.arange(ours.shape[1]) / tile
    highest = np.maximum(frequency[:, None], frequency)
    scale = side_of((large.info.width / small.info.width, large.info.height / small.info.height))

    def band(lowest: float, limit: float) -> Band:
        inside = (highest >= lowest) & (highest < limit)
        return Band(*(float(one[inside].mean()) if inside.any() else 0.0 for one in products))

    beyond = band(_BEYOND[0], min(_BEYOND[1], scale))
    return Spectra(scale, band(*_LOW), band(*_MIDDLE), band(*_TOP), beyond)
