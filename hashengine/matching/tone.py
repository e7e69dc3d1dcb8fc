"""Whether tone or colour changed across the picture, beyond what compression does."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, Size, resize, scaled, side_of, size_of
from hashengine.matching.geometry import quadratic_terms
from hashengine.matching.overlay import Overlay

_CELLS_PER_SIDE = 28
_MIN_CELL_PIXELS = 4
_ROUNDS = 2
_GREY_CHROMA = 0.35
_COLOURED_CHROMA = 1.0
_TO_LUMA_AND_CHROMA = np.array(
    [[0.299, 0.587, 0.114], [-0.1687, -0.3313, 0.5], [0.5, -0.4187, -0.0813]], np.float32
).T
_JPEG_BLOCK = 8
_DC_STEPS = (
    np.arange(16, 256, dtype=np.float32) / 8
)  # in grey levels; finer ones vanish in a later re-save
_MAX_BLOCKS = 1500


@dataclass(frozen=True, slots=True, eq=False)
class Tone:
    """A smooth function of colour and position that takes the reference to the query."""

    shift: Plane  # what it adds to each cell, in luma and two chromas
    luma: float  # how far it moves the tenth of the picture that it moves most, in levels
    chroma: float
    luma_scatter: float  # the typical difference that it leaves unexplained
    chroma_scatter: float
    greyed: bool  # one picture has colour and the other has none


def luma_and_chroma(pixels: NDArray[np.generic]) -> Plane:
    return np.asarray(cv2.transform(pixels.astype(np.float32), _TO_LUMA_AND_CHROMA.T), np.float32)


def quantile(values: NDArray[np.floating[Any]], share: float) -> float:
    """Much quicker than NumPy's own on small arrays."""
    rank = int(share * (values.size - 1))
    return float(np.partition(values, rank, axis=None)[rank]) if values.size else 0.0


@lru_cache(maxsize=16)
def _position_terms(size: Size) -> Plane:
    centres = (np.indices(size[::-1])[::-1].reshape(2, -1).T + 0.5) / size * 2 - 1
    return quadratic_terms(centres).T.astype(np.float32)


def _cells(pixels: Pixels, size: Size) -> Plane:
    # The last halving is in floats, since rounding each one would lift the mean.
    double = resize(pixels, (2 * size[0], 2 * size[1])) if size != size_of(pixels) else pixels
    return resize(luma_and_chroma(double), size).reshape(-1, 3).T


def fit_tone(pair: Overlay) -> Tone:
    size = size_of(pair.reference)
    size = scaled(size, min(1 / _MIN_CELL_PIXELS, _CELLS_PER_SIDE / side_of(size)))
    ours, theirs = _cells(pair.reference, size), _cells(pair.query, size)
    inside = np.ones(ours.shape[1], np.bool_)
    if pair.valid is not None:
        inside = resize(pair.valid.view(np.uint8) * np.uint8(255), size).ravel() > 250
        inside |= not inside.any()
    luma, chroma, place = ours[:1] / 128 - 1, ours[1:] / 64, _position_terms(size)
    squared = luma * luma
    terms = np.vstack([place, place * luma, squared, squared * luma, chroma, chroma * luma])
    difference = theirs - ours
    shift = np.zeros_like(difference)
    ridge = np.diag([1e-4, *[0.02] * (len(terms) - 1)])
    # Starting from no change keeps a sticker or caption from pulling the fit towards itself.
    for round_number in range(_ROUNDS + 1):
        gap = np.abs(difference - shift).max(axis=0)
        follows = inside & (gap <= 4 * quantile(gap[inside], 0.4) + 4)
        if round_number < _ROUNDS:
            weighted = terms * follows
            solution = np.linalg.solve(weighted @ terms.T + ridge, weighted @ difference.T)
            shift = solution.T.astype(np.float32) @ terms
    left = (difference - shift)[:, inside]
    colour = sorted(
        float(np.abs(cells[1:]).max(axis=0)[follows].mean()) for cells in (ours, theirs)
    )
    return Tone(
        shift=np.ascontiguousarray(shift.T).reshape(size[1], size[0], 3),
        luma=quantile(np.abs(shift[0, follows]), 0.9),
        chroma=quantile(np.hypot(*shift[1:, follows]), 0.9),
        luma_scatter=quantile(np.abs(left[0]), 0.6),
        chroma_scatter=quantile(np.hypot(*left[1:]), 0.6),
        greyed=colour[0] < _GREY_CHROMA * min(1, colour[1] / 4) and colour[1] > _COLOURED_CHROMA,
    )


def tone_excess(tone: Tone, step: float, clipping: float = 0) -> float:
    """The change over what compression with this JPEG step, or clipped noise, could cause."""
    step = min(step, 6 * (tone.luma_scatter + tone.chroma_scatter))  # real rounding leaves scatter
    luma = 1.1 + 1.5 * tone.luma_scatter + 0.6 * step + clipping
    chroma = 1.5 + 2.0 * tone.chroma_scatter + 0.75 * step + clipping / 2
    return max(tone.luma / luma, tone.chroma / chroma)


def jpeg_brightness_step(pixels: Pixels) -> float:
    """The spacing of the levels to which strong JPEG compression rounded the blocks' means, or 0.

    It survives later saving at a higher quality, when the file's own tables no longer show it.
    """
    width, height = (side // _JPEG_BLOCK for side in size_of(pixels))
    if width * height < 64:
        return 0.0
    whole_blocks = pixels[: height * _JPEG_BLOCK, : width * _JPEG_BLOCK]
    means = cv2.resize(whole_blocks, (width, height), interpolation=cv2.INTER_AREA).reshape(-1, 3)
    means = means[(means.min(axis=1) > 4) & (means.max(axis=1) < 251)]  # clipping moves the rest
    levels = means[:: len(means) // _MAX_BLOCKS + 1] @ _TO_LUMA_AND_CHROMA[:, 0] - 128
    if len(levels) < 48:
        return 0.0
    levels, counts = np.unique(np.rint(levels * 4) / 4, return_counts=True)
    # Roots, so that one large flat area cannot pass for a lattice.
    weights = np.sqrt(counts)
    fit = np.cos(2 * np.pi * levels / _DC_STEPS[:, None]) @ weights / weights.sum()
    best = int(fit.argmax())
    return (
        float(_DC_STEPS[best]) if fit[best] > 0.4 and np.ptp(levels) > _DC_STEPS[best] * 0.9 else 0
    )
