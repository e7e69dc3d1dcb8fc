"""How much of two overlaid pictures shows the same thing, whatever their tone."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, resize, scaled, side_of, size_of
from hashengine.matching.alignment.texture import band_of, block_products

BLOCKS_PER_SIDE = 16
_COARSE_BLOCKS_PER_SIDE = 6
_COARSE_SIDE = 52  # pixels
_FAINT, _CLEAR = 0.6, 2.5  # band contrast, in grey levels, from none to full weight
_AGREES_FROM, _AGREES_FULLY = 0.45, 0.75  # correlations; strangers' blocks rarely reach the first
_FLAT_SHARE_OF_GRAPHICS = 0.2  # of a block's pixels; a sensor's noise leaves fewer flat
_INSIDE = 0.85  # of a block's pixels, for it to count


@dataclass(frozen=True, eq=False)
class Blocks:
    """Correlation of each block, and how much detail each picture has there, from 0 to 1."""

    correlation: Plane
    in_reference: Plane
    in_query: Plane
    inside: NDArray[np.bool_]

    @cached_property
    def agreeing(self) -> Plane:
        return _ramp(self.correlation, _AGREES_FROM, _AGREES_FULLY)

    def shares(self, weight: Plane | float = 1.0) -> list[float]:
        """The share of each picture's detail that the other has too."""
        details = (self.in_reference * weight, self.in_query * weight)
        return [float((one * self.agreeing).sum() / (one.sum() + 1e-6)) for one in details]

    def share(self, weight: Plane | float = 1.0) -> float:
        """The larger of the two, since overlays add detail to one picture only."""
        return max(self.shares(weight))

    @cached_property
    def shared(self) -> Plane:
        """How far each block has detail in both pictures that agrees."""
        return np.asarray(np.minimum(self.in_reference, self.in_query) * self.agreeing)


def _ramp(values: Plane, low: float, high: float) -> Plane:
    return np.asarray(((values - low) / (high - low)).clip(0, 1), np.float32)


def _block_shares(mask: NDArray[np.bool_], per_side: int) -> Plane:
    ones = mask.astype(np.float32)
    return block_products(ones, ones, per_side)


def compare_blocks(
    ours: Plane, theirs: Plane, valid: NDArray[np.bool_] | None, per_side: int = BLOCKS_PER_SIDE
) -> Blocks:
    our_contrast, their_contrast = (
        np.sqrt(block_products(band, band, per_side)) for band in (ours, theirs)
    )
    correlation = block_products(ours, theirs, per_side) / (our_contrast * their_contrast + 1e-3)
    inside = np.ones(correlation.shape, np.bool_)
    if valid is not None:
        inside = _block_shares(valid, per_side) > _INSIDE
    return Blocks(
        correlation,
        _ramp(our_contrast, _FAINT, _CLEAR) * inside,
        _ramp(their_contrast, _FAINT, _CLEAR) * inside,
        inside,
    )


def compare_coarsely(ours: Pixels, theirs: Pixels, valid: NDArray[np.bool_] | None) -> Blocks:
    """The same comparison two octaves down, where text and noise have all but gone."""
    size = scaled(size_of(ours), min(1, _COARSE_SIDE / side_of(size_of(ours))))
    bands = [band_of(resize(luma, size)) for luma in (ours, theirs)]
    if valid is not None:
        valid = resize(valid.view(np.uint8) * np.uint8(255), size) > 250
    return compare_blocks(bands[0], bands[1], valid, _COARSE_BLOCKS_PER_SIDE)


def graphic_blocks(luma: Pixels) -> NDArray[np.bool_]:
    """Blocks of text or drawing: strong edges on a background that is perfectly flat."""
    spread = cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    return _block_shares(spread <= 1, BLOCKS_PER_SIDE) > _FLAT_SHARE_OF_GRAPHICS
