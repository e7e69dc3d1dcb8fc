"""The band of fine detail that pictures are tracked and compared in, whatever their tone."""

from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, scaled, side_of, size_of
from hashengine.kernels.library import run

_BAND_SIGMAS = (0.75, 2.0)


@dataclass(frozen=True, slots=True, eq=False)
class Texture:
    band: Plane  # one and a half octaves of detail

    @classmethod
    def of(cls, luma: Pixels) -> Self:
        return cls(band_of(luma))

    @property
    def even(self) -> Pixels:
        """The same at an even contrast, for tracking across changes of tone."""
        ratio = cv2.divide(self.band, cv2.blur(np.abs(self.band), (11, 11)) + 0.7)
        return np.asarray(cv2.addWeighted(ratio, 48, ratio, 0, 128, dtype=cv2.CV_8U))


def band_of(luma: Pixels) -> Plane:
    band = np.empty(luma.shape, np.float32)
    run("band_pass", luma, *size_of(luma), *_BAND_SIGMAS, band)
    return band


def block_products(first: Plane, second: Plane, per_side: int) -> Plane:
    """Means of their product over a grid of about `per_side`² blocks that covers every pixel."""
    if first.shape != second.shape:
        raise ValueError(f"planes of {first.shape} and {second.shape} do not overlay")
    size = size_of(first)
    columns, rows = scaled(size, 1 / max(5.0, side_of(size) / per_side))
    means = np.empty((rows, columns), np.float32)
    run("block_products", first, second, *size, columns, rows, means)
    return means
