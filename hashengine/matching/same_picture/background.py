"""The background of two overlaid pictures: what is left when strokes and texture are taken away.

Two photos with one watermark agree in their strokes and not in their background. A photo and its
watermarked copy do the opposite.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import LUMA
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane
from hashengine.matching.alignment.overlay import Overlay
from hashengine.matching.quantiles import quantile

_SAMPLES_PER_SIDE = 7
_DARK, _MIDDLE, _LIGHT = 3, 24, 45  # ranks among the samples
_FLAT_VARIANCE = 2.0  # squared grey levels that rounding and JPEG leave on a flat area
# In grey levels.
_PAPER_LEVELS = 7  # the grain of scanned paper
_SAME_COLOUR_LEVELS = 14  # heavy JPEG moves a block's colour by less
_EXPLAINED_LEVELS = 7  # what a fitted filter may leave over
_STEEPEST_RELIEF = 12  # clipped, so that a few strong edges cannot carry the correlation
_NEARLY_BLACK, _NEARLY_WHITE = 24, 231
# Shares of the samples: a thresholded picture is mostly black and white, and has some of each.
_TWO_TONE_SHARE, _LESSER_TONE_SHARE = 0.65, 0.08
_SAME_FILL_RATIO = 0.15  # of a fill's contrast with its paper, which scans render differently
_LEAST_KEPT_CONTRAST = 0.3  # a filter that flattens a picture would explain any plain one
_EXPLAINED_RANK = 0.7  # the share of blocks that a filter must explain; captions take the rest


class Relief(NamedTuple):
    likeness: float  # a correlation
    depth: float  # of the shallower, in grey levels


def _ranked(pixels: Pixels, shape: tuple[int, ...]) -> Plane:
    """A few samples from each block of a grid of this shape, sorted along the last axis."""
    (rows, columns), count = shape, _SAMPLES_PER_SIDE
    samples = cv2.resize(
        pixels, (columns * count, rows * count), interpolation=cv2.INTER_NEAREST_EXACT
    )
    blocks = samples.reshape(rows, count, columns, count, -1).transpose(0, 2, 4, 1, 3)
    return np.sort(blocks.reshape(rows, columns, *pixels.shape[2:], -1).astype(np.float32))


def block_medians(pixels: Pixels, shape: tuple[int, ...]) -> Plane:
    return _ranked(pixels, shape)[..., _MIDDLE]


def _is_two_tone(samples: Plane) -> bool:
    ends = (samples < _NEARLY_BLACK, samples > _NEARLY_WHITE)
    dark, light = (np.count_nonzero(end) / samples.size for end in ends)
    return bool(dark + light > _TWO_TONE_SHARE and min(dark, light) > _LESSER_TONE_SHARE)


def _share(chosen: NDArray[np.bool_]) -> float:
    return np.count_nonzero(chosen) / max(1, chosen.size)


def _moments(first: Plane, second: Plane, weights: Plane) -> tuple[float, float, float]:
    share = weights.ravel() / (weights.sum() + 1e-6)
    ours, theirs = (plane.ravel() - plane.ravel() @ share for plane in (first, second))
    return float(ours * ours @ share), float(theirs * theirs @ share), float(ours * theirs @ share)


@dataclass(frozen=True, slots=True, eq=False)
class Background:
    ours: Plane
    theirs: Plane
    bare: NDArray[np.bool_]  # blocks in which both pictures are mostly at background level

    @classmethod
    def of(cls, pair: Overlay, shape: tuple[int, ...]) -> Self:
        ours, theirs = _ranked(pair.reference, shape), _ranked(pair.query, shape)
        if _is_two_tone(ours) != _is_two_tone(theirs):  # thresholding leaves only the averages
            means = [cv2.blur(one.mean(axis=-1), (2, 2)) for one in (ours, theirs)]
            return cls(
                np.asarray(means[0], "f4"), np.asarray(means[1], "f4"), np.zeros(shape, bool)
            )
        # Light strokes draw out the top of each block's range, and leave its bottom alone.
        skew = (ours + theirs)[..., [_DARK, _MIDDLE, _LIGHT]].sum(axis=(0, 1)) @ [1, -2, 1]
        rank, beneath = (_DARK, cv2.erode) if skew > 0 else (_LIGHT, cv2.dilate)
        # A line of large letters fills whole blocks, so their neighbours have a say too.
        kernel = np.ones((2, 2), np.uint8)
        first, second = (
            np.asarray(beneath(one[..., rank].copy(), kernel), "f4") for one in (ours, theirs)
        )
        cover = np.maximum(
            np.abs(ours[..., _MIDDLE] - first), np.abs(theirs[..., _MIDDLE] - second)
        )
        return cls(first, second, cover < _PAPER_LEVELS)

    def correlation(self, weights: Plane) -> float:
        """Two flat backgrounds correlate fully."""
        ours, theirs, both = np.add(_moments(self.ours, self.theirs, weights), _FLAT_VARIANCE)
        return float(both / np.sqrt(ours * theirs))

    def relief(self, weights: Plane) -> Relief:
        """The background without its gradients, which any two skies share."""
        reliefs = [
            (plane - cv2.blur(plane, (3, 3))).clip(-_STEEPEST_RELIEF, _STEEPEST_RELIEF)[1:-1, 1:-1]
            for plane in (self.ours, self.theirs)
        ]
        ours, theirs, both = _moments(reliefs[0], reliefs[1], weights[1:-1, 1:-1])
        return Relief(both / (ours * theirs + 1e-3) ** 0.5, min(ours, theirs) ** 0.5)

    def paper_share(self, inside: NDArray[np.bool_]) -> float:
        """The share of these blocks that are mostly bare, and of one shade in each picture."""
        paper = self.bare[inside]
        for plane in (self.ours, self.theirs):
            paper &= np.abs(plane[inside] - quantile(plane[inside], 0.5)) < _PAPER_LEVELS
        return _share(paper)

    def replaced_share(self, inside: NDArray[np.bool_]) -> float:
        """The area where both have something on their paper, and not the same thing."""
        ours, theirs = (
            plane[inside] - quantile(plane[inside], 0.5) for plane in (self.ours, self.theirs)
        )
        filled = np.minimum(np.abs(ours), np.abs(theirs)) > _SAME_COLOUR_LEVELS
        gap = np.abs(ours - theirs) > _SAME_COLOUR_LEVELS + _SAME_FILL_RATIO * np.abs(ours)
        return _share(filled & gap)


def colour_gaps(ours: Plane, theirs: Plane) -> Plane:
    """The difference of each block's colour, in units of what still counts as the same."""
    return np.asarray(np.abs(ours - theirs).max(axis=-1) / _SAME_COLOUR_LEVELS, np.float32)


def one_filter_explains(ours: Plane, theirs: Plane, groups: list[NDArray[np.bool_]]) -> bool:
    """Whether one colour filter, with a vignette, turns every group of blocks into the other's."""
    groups = [group for group in groups if group.any()]
    if not groups:
        return False
    rows, columns = ours.shape[:2]
    radius = np.linspace(-1, 1, rows)[:, None] ** 2 + np.linspace(-1, 1, columns) ** 2
    weights = sum(group / np.sqrt(group.sum()) for group in groups)
    for source, target in ((ours, theirs), (theirs, ours)):
        luma = source @ LUMA
        gaps = np.zeros((rows, columns))
        for channel in range(3):
            own = source[..., channel]
            terms = np.stack([np.ones_like(luma), luma, own, radius, radius * own], axis=-1)
            weighted = (terms * np.asarray(weights)[..., None]).reshape(-1, terms.shape[-1])
            solution = np.linalg.lstsq(weighted, (target[..., channel] * weights).ravel())[0]
            gaps = np.maximum(gaps, np.abs(terms @ solution - target[..., channel]))
        keeps_contrast = (target @ LUMA).std() > _LEAST_KEPT_CONTRAST * luma.std()
        left_over = max(np.quantile(gaps[group], _EXPLAINED_RANK) for group in groups)
        if keeps_contrast and left_over < _EXPLAINED_LEVELS:
            return True
    return False
