"""Local changes: places that differ far more than the rest of the picture explains.

Compression, resampling and noise disturb all places of like contrast alike. So the typical
difference is measured for each level of contrast, and a change is what stands out from it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.resample import Plane, resize, scaled, size_of
from hashengine.matching.filters import filtered_like, sharpness_of
from hashengine.matching.overlay import Overlay, halved
from hashengine.matching.tone import Tone, luma_and_chroma, quantile

_CELL = 4
_CELL_KERNEL = np.ones((_CELL, _CELL), np.uint8)
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_CONTRAST_LEVELS = 7  # octaves, from 4 grey levels up
_MIN_CELLS_PER_LEVEL = 24
_MAX_CELLS_MEASURED = 6000
_TAIL_QUANTILE, _TAIL_TIMES, _MAX_TAIL = 0.96, 3.0, 2.0
_GROWTH_PER_LEVEL = 1.4
_SOFTENED_DETAIL = 0.6
_LUMA_PER_COLOUR_EDGE = 0.7
_MAX_PIXELS_AT_ONCE = 2_500_000
_STRIP_OVERLAP = 16
_BINOMIAL = (3, 3)
_UNFILTERED_GAINS = (0.85, 1.18)


@dataclass(frozen=True, slots=True)
class Tolerance:
    """A change differs by more than `floor` + `times` the typical difference, or by `ceiling`."""

    floor: float
    times: float
    ceiling: float
    per_contrast: float  # added for edges in both, where resampling filters differ


# From full resolution down, an octave at a time.
_LUMA = (Tolerance(7, 4.5, 110, 0.1), Tolerance(5, 4.0, 60, 0.07), Tolerance(4, 3.5, 40, 0.04))
_CHROMA = Tolerance(7, 3.5, 45, 0.05)


@dataclass(frozen=True, slots=True, eq=False)
class Changes:
    excess: float  # the worst difference over what is tolerated there: above 1 is a change
    changed: NDArray[np.bool_]  # a coarse map of the overlay
    sharpness: float  # the query's fine detail over the reference's, where they share it
    noise: float  # the typical fine difference, in grey levels
    detail: float  # the query's fine contrast over the reference's, shared or not


def _cell_maxima(plane: Plane) -> Plane:
    return np.ascontiguousarray(cv2.dilate(plane, _CELL_KERNEL, anchor=(0, 0))[::_CELL, ::_CELL])


def _contrast(plane: Plane) -> Plane:
    """The range of values in and around each cell."""
    top = cv2.dilate(_cell_maxima(plane), _NEIGHBOURS)
    low = np.ascontiguousarray(cv2.erode(plane, _CELL_KERNEL, anchor=(0, 0))[::_CELL, ::_CELL])
    return np.asarray(top - cv2.erode(low, _NEIGHBOURS), np.float32)


def _level(contrast: Plane) -> NDArray[np.intp]:
    return np.asarray(np.frexp(contrast.clip(2, 2.0**_CONTRAST_LEVELS))[1] - 2, np.intp)


def _excess(
    difference: Plane,
    contrasts: tuple[Plane, Plane],
    valid: NDArray[np.bool_] | None,
    tolerance: Tolerance,
    resampled: float,
    colour_edges: Plane | None = None,
) -> tuple[Plane, float]:
    """Each cell's difference over what is tolerated, and the typical difference overall."""
    worst = _cell_maxima(difference)
    inside = np.ones(worst.shape, np.bool_)
    if valid is not None:
        shrunk = resize(valid.view(np.uint8) * np.uint8(255), size_of(worst))
        inside = cv2.erode(shrunk, _NEIGHBOURS) > 250
    sample = np.flatnonzero(inside)
    sample = sample[:: len(sample) // _MAX_CELLS_MEASURED | 1]
    # Measuring by the lower contrast keeps a word on a plain ground from vouching for itself.
    levels = _level(np.minimum(contrasts[0].ravel()[sample], contrasts[1].ravel()[sample]))
    values = worst.ravel()[sample]
    counts = np.bincount(levels, minlength=_CONTRAST_LEVELS)
    medians = np.r_[np.sort(levels * 1024 + values) % 1024, 0][
        np.cumsum(counts) - (counts + 1) // 2
    ]
    overall = quantile(values, 0.5)
    measured = medians[counts >= _MIN_CELLS_PER_LEVEL]
    typical, last = [], float(measured[0]) if len(measured) else overall
    seen = False
    for count, middle in zip(counts.tolist(), medians.tolist(), strict=True):
        if count >= _MIN_CELLS_PER_LEVEL:
            last, seen = max(last, middle), True
        elif seen:
            last *= _GROWTH_PER_LEVEL
        typical.append(last)
    allowed = np.minimum(tolerance.floor + tolerance.times * np.array(typical), tolerance.ceiling)
    allowed = allowed.astype(np.float32)[_level(np.maximum(*contrasts))]
    if colour_edges is not None:
        # Subsampled chroma overshoots at vivid edges, and clipping it to RGB moves the luma.
        allowed += (
            _LUMA_PER_COLOUR_EDGE
            * tolerance.per_contrast
            * cv2.resize(colour_edges, size_of(worst))
        )
    excess = (
        worst * inside / (allowed + resampled * tolerance.per_contrast * np.minimum(*contrasts))
    )
    # Where many cells come near the limit, the worst is only the tail of the same damage.
    tail = quantile(excess.ravel()[sample], _TAIL_QUANTILE) * _TAIL_TIMES
    return excess / min(max(1, tail), _MAX_TAIL), overall


def _halved(plane: Plane) -> Plane:
    return np.asarray(cv2.pyrDown(plane), np.float32)


def _chroma_excess(pair: Overlay, tone: Tone | None, resampled: float) -> tuple[Plane, Plane]:
    """At a quarter of the size, since formats keep less of colour than of luma.

    The second plane is the contrast of colour that both pictures have.
    """
    half = scaled(size_of(pair.reference), 0.5)
    ours, theirs = (
        _halved(luma_and_chroma(resize(pixels, half))) for pixels in (pair.reference, pair.query)
    )
    if tone is not None:
        theirs = theirs - resize(tone.shift, size_of(theirs))
    blue, red = (theirs[..., channel] - ours[..., channel] for channel in (1, 2))
    first, second = (
        _contrast(colour[..., 1].copy()) + _contrast(colour[..., 2].copy())
        for colour in (ours, theirs)
    )
    gap = np.sqrt(blue * blue + red * red)
    return _excess(gap, (first, second), pair.valid, _CHROMA, resampled)[0], np.minimum(
        first, second
    )


def _strips(pair: Overlay) -> Iterator[Overlay]:
    height, width = pair.query.shape[:2]
    count = min(height, math.ceil(2 * height * width / _MAX_PIXELS_AT_ONCE))
    for top, bottom in pairwise(np.linspace(0, height, count + 1).astype(int).tolist()):
        rows = slice(max(0, top - _STRIP_OVERLAP), bottom)
        valid = None if pair.valid is None else pair.valid[rows]
        yield Overlay(pair.reference[rows], pair.query[rows], valid, pair.to_reference)


def find_changes(pair: Overlay, tone: Tone | None, resampled: float) -> Changes:
    """As `_find_changes`, in bounded memory: a large pair is seen reduced, and then in strips."""
    whole = pair
    while whole.query[..., 0].size > _MAX_PIXELS_AT_ONCE:
        whole = halved(whole)
    overall = _find_changes(whole, tone, resampled)
    if whole is pair:
        return overall
    strips = [_find_changes(strip, None, resampled) for strip in _strips(pair)]
    return Changes(
        excess=max(part.excess for part in (overall, *strips)),
        changed=overall.changed,
        sharpness=median(strip.sharpness for strip in strips),
        noise=median(strip.noise for strip in strips),
        detail=median(strip.detail for strip in strips),
    )


def _find_changes(pair: Overlay, tone: Tone | None, resampled: float) -> Changes:
    """Look for changes at three scales in luma, and in chroma. `tone` is taken out first.

    `resampled` is 0 for pictures on their own pixels, 1 after resizing, and more after a warp.
    """
    lumas = [grey(pixels).astype(np.float32) for pixels in (pair.reference, pair.query)]
    size = size_of(lumas[0])
    if tone is not None:
        lumas[1] -= cv2.resize(tone.shift[..., 0], size)
    ours, theirs = (np.asarray(cv2.GaussianBlur(luma, _BINOMIAL, 0), np.float32) for luma in lumas)
    sharpness, detail = sharpness_of((lumas[0] - ours, lumas[1] - theirs), pair.valid)
    del lumas
    if min(detail, 1 / detail) < _SOFTENED_DETAIL:
        resampled += 1
    if sharpness < _UNFILTERED_GAINS[0]:
        ours = filtered_like(ours, theirs, pair.valid)
    elif sharpness > _UNFILTERED_GAINS[1]:
        theirs = filtered_like(theirs, ours, pair.valid)

    chroma, colour_edges = _chroma_excess(pair, tone, resampled)
    maps: list[Plane] = []
    noises = []
    for tolerance in _LUMA:
        if maps:
            ours, theirs = _halved(ours), _halved(theirs)
        contrasts = (_contrast(ours), _contrast(theirs))
        excess, noise = _excess(
            np.abs(ours - theirs), contrasts, pair.valid, tolerance, resampled, colour_edges
        )
        maps.append(excess)
        noises.append(noise)

    maps.append(chroma)
    changed = np.zeros(maps[0].shape, np.bool_)
    peaks = tuple(float(excess.max()) for excess in maps)
    for excess, peak in zip(maps, peaks, strict=True):
        if peak > 1:
            changed |= cv2.resize(excess, size_of(changed), interpolation=cv2.INTER_NEAREST) > 1
    return Changes(max(peaks), changed, sharpness, noises[0], detail)
