"""Local changes: places that differ far more than the rest of the picture explains.

Compression, resampling and noise disturb all places of like contrast alike. So the typical
difference is measured for each level of contrast, and a change is what stands out from it.
"""

from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.resample import Plane, blur, resize, scaled, side_of, size_of
from hashengine.matching.overlay import Overlay
from hashengine.matching.structure import band_of, block_means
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
_FILTER_CHECK_SIDE, _FILTER_CHECK_BLOCKS = 1024, 20
_STRONG_DETAIL = 2.0  # grey levels
_LUMA_PER_COLOUR_EDGE = 0.7
_BINOMIAL = (3, 3)
_UNFILTERED_GAINS = (0.85, 1.18)
_FILTER_SIGMAS = (1.0, 2.0, 4.0)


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
    for count, median in zip(counts.tolist(), medians.tolist(), strict=True):
        if count >= _MIN_CELLS_PER_LEVEL:
            last, seen = max(last, median), True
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


def _sharpness(fine: tuple[Plane, Plane], valid: NDArray[np.bool_] | None) -> tuple[float, float]:
    """The gain of shared fine detail, and the ratio of all fine detail, query over reference.

    Quantising keeps the detail that survives at its strength, whereas a filter scales all of it.
    """
    rows = slice(None, None, 3)
    ours, theirs = ((band[rows] if valid is None else band[rows] * valid[rows]) for band in fine)
    # By bands of rows, and then the median, so that a caption does not decide it.
    groups = np.linspace(0, len(ours), min(9, len(ours)), endpoint=False).astype(np.intp)
    our_energy, their_energy, shared = (
        np.add.reduceat(np.einsum("ij,ij->i", a, b), groups) + 0.05 * ours.size / len(groups)
        for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))
    )
    shared = np.maximum(shared, 1e-6)
    gain, inverse = quantile(shared / our_energy, 0.5), quantile(shared / their_energy, 0.5)
    sharpness = max(1, gain) / max(1, inverse)
    return sharpness, quantile(their_energy / our_energy, 0.5) ** 0.5


def _filtered_like(sharp: Plane, soft: Plane, valid: NDArray[np.bool_] | None) -> Plane:
    """The sharper picture through the blur that brings it closest to the softer."""
    bands, previous = [], sharp
    for sigma in _FILTER_SIGMAS:
        smooth = blur(previous, sigma)
        bands.append(previous - smooth)
        previous = smooth
    step = max(1, round((sharp.size / 20_000) ** 0.5))
    grid = (slice(None, None, step), slice(None, None, step))
    terms = np.array([band[grid].ravel() for band in bands], np.float64)
    if valid is not None:
        terms *= valid[grid].ravel()
    weights = np.linalg.solve(terms @ terms.T + np.eye(3), terms @ (soft - sharp)[grid].ravel())
    for band, weight in zip(bands, weights, strict=True):
        sharp = np.asarray(cv2.scaleAdd(band, float(weight), sharp), np.float32)
    return sharp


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


def is_filtered(pair: Overlay, noise: float) -> bool:
    """Whether strong detail is gone from one part only, or replaced by other detail throughout.

    A blurred background or a mosaic covers too much of a picture to stand out from the rest.
    Compression spares strong detail, and plain blur weakens all of it alike.
    """
    size = size_of(pair.reference)
    size = scaled(size, min(0.5, _FILTER_CHECK_SIDE / side_of(size)))
    if pair.valid is not None or min(size) < 64:
        return False
    ours, theirs = (band_of(resize(grey(one), size)) for one in (pair.reference, pair.query))
    first, second, both = (
        block_means(a * b, _FILTER_CHECK_BLOCKS)
        for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))
    )
    sharper = first if first.sum() > second.sum() else second
    strong = sharper > (_STRONG_DETAIL + 0.2 * noise) ** 2
    if strong.sum() < _FILTER_CHECK_BLOCKS:
        return False
    gains = both[strong] / sharper[strong]
    correlations = both[strong] / np.sqrt(first * second + 1e-3)[strong]
    is_patchy = quantile(gains, 0.06) < 0.5 and quantile(gains, 0.92) > 0.9
    return is_patchy or (quantile(correlations, 0.5) < 0.8 and quantile(gains, 0.5) < 0.75)


def find_changes(pair: Overlay, tone: Tone | None, resampled: float) -> Changes:
    """Look for changes at three scales in luma, and in chroma. `tone` is taken out first.

    `resampled` is 0 for pictures on their own pixels, 1 after resizing, and more after a warp.
    """
    lumas = [grey(pixels).astype(np.float32) for pixels in (pair.reference, pair.query)]
    size = size_of(lumas[0])
    if tone is not None:
        lumas[1] -= cv2.resize(tone.shift[..., 0], size)
    ours, theirs = (np.asarray(cv2.GaussianBlur(luma, _BINOMIAL, 0), np.float32) for luma in lumas)
    sharpness, detail = _sharpness((lumas[0] - ours, lumas[1] - theirs), pair.valid)
    del lumas
    if min(detail, 1 / detail) < _SOFTENED_DETAIL:
        resampled += 1
    if sharpness < _UNFILTERED_GAINS[0]:
        ours = _filtered_like(ours, theirs, pair.valid)
    elif sharpness > _UNFILTERED_GAINS[1]:
        theirs = _filtered_like(theirs, ours, pair.valid)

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
