"""Whether tone or colour changed across the picture, beyond what compression does."""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import LUMA, LUMA_AND_CHROMA
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, Size, resize, scaled, side_of, size_of
from hashengine.kernels.library import run
from hashengine.matching.alignment.overlay import Overlay

_CELLS_PER_SIDE = 28
_MIN_CELL_PIXELS = 4
_GREY_CHROMA = 0.35
_COLOURED_CHROMA = 1.0
_JPEG_BLOCK = 8
# In grey levels. Finer ones vanish in a later re-save.
_DC_STEPS = np.arange(16, 256, dtype=np.float32) / 8
_MIN_BLOCKS, _MAX_BLOCKS = 48, 1500
_UNCLIPPED = 4  # levels from black and white
_ON_LATTICE, _MIN_STEPS_SPANNED = 0.4, 0.9  # a mean cosine, and the range of the blocks' means
_STEP_PER_SCATTER = 6  # real rounding leaves scatter
# In levels: always, for each level of scatter, and for each level of the JPEG's step.
_LUMA_EXCUSED, _CHROMA_EXCUSED = (1.1, 1.5, 0.6), (1.5, 2.0, 0.75)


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
    return np.asarray(cv2.transform(pixels.astype(np.float32), LUMA_AND_CHROMA), np.float32)


def _cells(pixels: Pixels, size: Size) -> Plane:
    # The last halving is in floats, since rounding each one would lift the mean.
    double = resize(pixels, (2 * size[0], 2 * size[1])) if size != size_of(pixels) else pixels
    return resize(luma_and_chroma(double), size)


def fit_tone(pair: Overlay) -> Tone:
    size = size_of(pair.reference)
    size = scaled(size, min(1 / _MIN_CELL_PIXELS, _CELLS_PER_SIDE / side_of(size)))
    ours, theirs = _cells(pair.reference, size), _cells(pair.query, size)
    inside = np.ones(size[::-1], np.bool_)
    if pair.valid is not None:
        inside = resize(pair.valid.view(np.uint8) * np.uint8(255), size) > 250
        inside |= not inside.any()
    shift, figures = np.empty(ours.shape, np.float32), np.empty(6, np.float32)
    run("fit_tone", ours, theirs, inside, *size, shift, figures)
    luma, chroma, luma_scatter, chroma_scatter, *colours = figures.tolist()
    duller, brighter = sorted(colours)
    greyed = duller < _GREY_CHROMA * min(1, brighter / 4) and brighter > _COLOURED_CHROMA
    return Tone(shift, luma, chroma, luma_scatter, chroma_scatter, greyed)


def tone_excess(tone: Tone, step: float) -> float:
    """The change over what compression with this JPEG step could cause."""
    step = min(step, _STEP_PER_SCATTER * (tone.luma_scatter + tone.chroma_scatter))
    luma = np.dot(_LUMA_EXCUSED, (1, tone.luma_scatter, step))
    chroma = np.dot(_CHROMA_EXCUSED, (1, tone.chroma_scatter, step))
    return float(max(tone.luma / luma, tone.chroma / chroma))


def jpeg_brightness_step(pixels: Pixels) -> float:
    """The spacing of the levels to which strong JPEG compression rounded the blocks' means, or 0.

    It survives later saving at a higher quality, when the file's own tables no longer show it.
    """
    width, height = (side // _JPEG_BLOCK for side in size_of(pixels))
    if width * height < _MIN_BLOCKS:
        return 0.0
    whole_blocks = pixels[: height * _JPEG_BLOCK, : width * _JPEG_BLOCK]
    means = cv2.resize(whole_blocks, (width, height), interpolation=cv2.INTER_AREA).reshape(-1, 3)
    means = means[np.minimum(means, 255 - means).min(axis=1) > _UNCLIPPED]
    levels = means[:: len(means) // _MAX_BLOCKS + 1] @ LUMA - 128
    if len(levels) < _MIN_BLOCKS:
        return 0.0
    levels, counts = np.unique(np.rint(levels * 4) / 4, return_counts=True)
    # Roots, so that one large flat area cannot pass for a lattice.
    weights = np.sqrt(counts)
    fit = np.cos(2 * np.pi * levels / _DC_STEPS[:, None]) @ weights / weights.sum()
    best = int(fit.argmax())
    step = float(_DC_STEPS[best])
    return step if fit[best] > _ON_LATTICE and np.ptp(levels) > _MIN_STEPS_SPANNED * step else 0
