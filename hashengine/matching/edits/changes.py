"""Local changes: places that differ far more than the rest of the picture explains.

Compression, resampling and noise disturb all places of like contrast alike. So the typical
difference is measured for each level of contrast, and a change is what stands out from it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, resize, scaled, size_of
from hashengine.kernels.library import run
from hashengine.matching.alignment.overlay import Overlay
from hashengine.matching.edits.filters import filtered_like, sharpness_of
from hashengine.matching.edits.tone import Tone, luma_and_chroma

_CELL = 4  # as in kernels/changes.c
_NEIGHBOURS = np.ones((3, 3), np.uint8)
_SOFTENED_DETAIL = 0.6
_LUMA_PER_COLOUR_EDGE = 0.7
_BINOMIAL = (3, 3)
_UNFILTERED_GAINS = (0.85, 1.18)


class Tolerance(NamedTuple):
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


def _cells_like(plane: Plane) -> Plane:
    rows, columns = plane.shape
    return np.empty((-(-rows // _CELL), -(-columns // _CELL)), np.float32)


def _worst(plane: Plane, other: Plane | None = None) -> Plane:
    """Each cell's largest value, or its largest difference from another plane of that shape."""
    run("cell_differences", plane, other, *size_of(plane), worst := _cells_like(plane))
    return worst


def _contrast(plane: Plane) -> Plane:
    """The range of values in and around each cell."""
    run("cell_contrast", plane, *size_of(plane), contrast := _cells_like(plane))
    return contrast


def _excess(
    worst: Plane,
    contrasts: tuple[Plane, Plane],
    valid: NDArray[np.bool_] | None,
    tolerance: Tolerance,
    resampled: float,
    colour_edges: Plane | None = None,
) -> tuple[Plane, float]:
    """Each cell's difference over what is tolerated, and the typical difference overall."""
    inside = more_allowed = None
    if valid is not None:
        shrunk = resize(valid.view(np.uint8) * np.uint8(255), size_of(worst))
        inside = cv2.erode(shrunk, _NEIGHBOURS) > 250
    if colour_edges is not None:
        # Subsampled chroma overshoots at vivid edges, and clipping it to RGB moves the luma.
        per_edge = _LUMA_PER_COLOUR_EDGE * tolerance.per_contrast
        more_allowed = per_edge * cv2.resize(colour_edges, size_of(worst))
    cells = (worst, *contrasts, inside, more_allowed)
    limits = tolerance._replace(per_contrast=resampled * tolerance.per_contrast)
    excess, typical = np.empty_like(worst), np.empty(1, np.float32)
    run("cell_excess", *cells, worst.size, *limits, excess, typical)
    return excess, float(typical[0])


def _halved(plane: cv2.typing.MatLike) -> Plane:
    return np.asarray(cv2.pyrDown(plane), np.float32)


def _quarter_chromas(pixels: Pixels) -> list[Plane]:
    half = luma_and_chroma(resize(pixels, scaled(size_of(pixels), 0.5)))
    return [_halved(cv2.extractChannel(half, channel)) for channel in (1, 2)]


def _chroma_excess(pair: Overlay, tone: Tone | None, resampled: float) -> tuple[Plane, Plane]:
    """At a quarter of the size, since formats keep less of colour than of luma.

    The second plane is the contrast of colour that both pictures have.
    """
    ours, theirs = (_quarter_chromas(pixels) for pixels in (pair.reference, pair.query))
    if tone is not None:
        for channel, plane in enumerate(theirs, 1):
            plane -= resize(tone.shift[..., channel], size_of(plane))
    blue, red = theirs[0] - ours[0], theirs[1] - ours[1]
    first, second = (_contrast(colour[0]) + _contrast(colour[1]) for colour in (ours, theirs))
    gap = np.sqrt(_worst(blue * blue + red * red))
    return _excess(gap, (first, second), pair.valid, _CHROMA, resampled)[0], np.minimum(
        first, second
    )


def find_changes(pair: Overlay, tone: Tone | None, resampled: float) -> Changes:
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
    for tolerance in _LUMA:
        if maps:
            ours, theirs = _halved(ours), _halved(theirs)
        contrasts = (_contrast(ours), _contrast(theirs))
        excess, _ = _excess(
            _worst(ours, theirs), contrasts, pair.valid, tolerance, resampled, colour_edges
        )
        maps.append(excess)

    maps.append(chroma)
    changed = np.zeros(maps[0].shape, np.bool_)
    peaks = tuple(float(excess.max()) for excess in maps)
    for excess, peak in zip(maps, peaks, strict=True):
        if peak > 1:
            changed |= cv2.resize(excess, size_of(changed), interpolation=cv2.INTER_NEAREST) > 1
    return Changes(max(peaks), changed)
