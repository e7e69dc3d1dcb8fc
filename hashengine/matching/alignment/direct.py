"""Alignment from the pixels alone, at a glance: for guesses that few keypoints vouch for."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, resize, scaled, side_of, size_of
from hashengine.matching.alignment.geometry import Alignment, from_pixels, to_pixels
from hashengine.matching.alignment.overlay import Overlay, overlay
from hashengine.matching.alignment.texture import band_of

GLANCE_SIDE = 40  # pixels; a guess that is a tenth off still overlaps its own features
_SMALLEST_SIDE = 10  # pixels, below which the band is all border
_LEAST_OVERLAP = 0.5  # of the smaller frame
_HOPELESS = 0.12  # a correlation from which the climb does not reach the true map
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.003)
_ZOOMS = 1.1 ** np.arange(-5, 6)  # steps that the climb bridges
_SOUGHT_PART = 0.56  # of each side, in the middle: it stays in view after a crop or a shift
_SHIFTS_KEPT = 3
_PROMISING = 0.7  # correlation of that part; a true shift, half a step off, still has more
_UNBEATABLE = 0.97  # correlation


class Glance(NamedTuple):
    alignment: Alignment
    likeness: float  # the correlation of the two bands


def _bands(pair: Overlay, negative: bool) -> tuple[Plane, Plane]:
    """With strong edges tamed, since any two horizons or outlines can be made to meet."""
    ours, theirs = (band_of(luma) for luma in (pair.reference, pair.query))
    weight = np.float32(1) if pair.valid is None else pair.valid
    ours, theirs = (
        band * weight / (cv2.blur(np.abs(band), (7, 7)) + np.abs(band).mean() / 2 + 0.1)
        for band in (ours, theirs)
    )
    return ours, -theirs if negative else theirs


def _correlation(ours: Plane, theirs: Plane) -> float:
    return float(np.vdot(ours, theirs) / (cv2.norm(ours) * cv2.norm(theirs) + 1e-6))


def climb(lumas: tuple[Pixels, Pixels], start: Alignment, side: int = GLANCE_SIDE) -> Glance:
    """The affine map near `start` under which the two correlate best (Evangelidis and Psarakis)."""
    best, alignment = Glance(start, 0.0), start
    sizes = size_of(lumas[0]), size_of(lumas[1])
    for is_last in (False, False, True):
        if not alignment.is_plausible(*sizes):
            break
        if max(alignment.share_of_query, alignment.share_of_reference) < _LEAST_OVERLAP:
            break
        pair = overlay(*lumas, alignment, side)
        if min(pair.reference.shape) < _SMALLEST_SIDE:
            break
        ours, theirs = _bands(pair, start.negative)
        if (likeness := _correlation(ours, theirs)) <= best.likeness:
            break
        best = Glance(alignment, likeness)
        if is_last or likeness < _HOPELESS:
            break
        try:
            unmoved, everywhere = np.eye(2, 3, dtype=np.float32), np.ones(ours.shape, np.uint8)
            _, step = cv2.findTransformECC(
                ours, theirs, unmoved, cv2.MOTION_AFFINE, _STOP, everywhere, 1
            )
        except cv2.error:  # it says so when the correlation would fall
            break
        move = pair.to_reference @ np.vstack([step, [0, 0, 1]]) @ np.linalg.inv(pair.to_reference)
        matrix = alignment.matrix @ move
        matrix[2] = 0, 0, 1
        alignment = replace(alignment, matrix=matrix)
    return best


def _shifts(lumas: tuple[Pixels, Pixels]) -> Iterator[Glance]:
    """At each zoom, plain and mirrored: where the middle of the query fits the reference best."""
    side = min(GLANCE_SIDE, *(side_of(size_of(luma)) for luma in lumas))
    grid = scaled(size_of(lumas[0]), side / side_of(size_of(lumas[0])))
    ours = band_of(resize(lumas[0], grid))
    for zoom in _ZOOMS:
        size = scaled(grid, zoom)
        left, top = (round(length * (1 - _SOUGHT_PART) / 2) for length in size)
        part = band_of(resize(lumas[1], size))[top : size[1] - top, left : size[0] - left]
        if part.shape[0] > grid[1] or part.shape[1] > grid[0]:
            continue
        for across in (1, -1):
            fits = cv2.matchTemplate(ours, part[:, ::across].copy(), cv2.TM_CCORR_NORMED)
            _, likeness, _, (x, y) = cv2.minMaxLoc(fits)
            first = left if across == 1 else size[0] - 1 - left
            shift = np.array([[across, 0, first - across * x], [0, 1, top - y], [0, 0, 1.0]])
            yield Glance(Alignment(from_pixels(size) @ shift @ to_pixels(grid)), likeness)


def align_directly(lumas: tuple[Pixels, Pixels], whole: Alignment) -> Glance:
    """The best of all shifts and moderate zooms, and of the frames as `whole` pairs them."""
    glances = [climb(lumas, whole)]
    if (
        glances[0].likeness < _UNBEATABLE
        and min(*lumas[0].shape, *lumas[1].shape) >= _SMALLEST_SIDE
    ):
        likeliest = sorted(_shifts(lumas), key=lambda glance: -glance.likeness)[:_SHIFTS_KEPT]
        glances += (climb(lumas, one.alignment) for one in likeliest if one.likeness >= _PROMISING)
    return max(glances, key=lambda glance: glance.likeness)
