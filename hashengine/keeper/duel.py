"""Two versions of one picture, weighed by real detail, depth and compression history."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeAlias

import cv2
import numpy as np

from hashengine.imaging.picture import PictureInfo
from hashengine.imaging.resample import Plane
from hashengine.keeper.evidence import Duel, Evidence
from hashengine.keeper.generations import (
    block_coefficients,
    blockiness,
    estimated_steps,
    low_steps,
    placement,
    replays,
    replays_at_some_quality,
)
from hashengine.keeper.spectra import MIN_SIDE, Band, Spectra, spectra
from hashengine.keeper.upscales import repeats_enlarging, sign_of_enlarging
from hashengine.keeper.version import Version
from hashengine.matching.proof.header import header_of
from hashengine.matching.proof.proving import prove

_MAX_OUTSIDE = 0.01
_MAX_OUTSIDE_WITH_TRELLIS = 0.15
_MIN_SOURCE_SPREAD = 0.7
_SPREAD_OF_A_NEWER_FORMAT = 0.85
_CLEARLY_COARSER = 1.3
_CLEARLY_BLOCKIER = 1.1
_INVISIBLE_STEP = 3
_BLURRED = 2.0  # a ratio of powers
_NOISE_TOLERANCE = 0.4
_MIN_NOISE_POWER = 1.0
_ROUNDED_LEVELS = 2
_FINE_STEP = 6  # libjpeg's quality 80 or so
_POOR_STEP = 12  # libjpeg's quality 60 or so

Both: TypeAlias = tuple[Version, Version]
Lead: TypeAlias = tuple[Version, Evidence] | None


def duel(first: Version, second: Version) -> Duel:
    """The first kind of evidence that tells them apart decides."""
    both = (first, second)
    if first.lazy.size != second.lazy.size:
        lead = _across_sizes(both)
    elif (gap := _largest_difference(first, second)) == 0:
        lead = _of_equal_pixels(both)
    else:
        # An export rounds a master's samples. A deep file of a poor JPEG differs by more.
        lead = (_by_depth(both) if gap <= _ROUNDED_LEVELS else None) or _at_one_size(both)
    return Duel() if lead is None else Duel(lead[0] is first, lead[1])


def _largest_difference(first: Version, second: Version) -> float:
    gap = cv2.norm(first.stored.pixels, second.stored.pixels, cv2.NORM_INF)
    if gap and "converted" in (first.info.profile, second.info.profile):
        ours, theirs = (one.lazy.picture(None).pixels for one in (first, second))
        return min(gap, cv2.norm(ours, theirs, cv2.NORM_INF))
    return gap


def _of_equal_pixels(both: Both) -> Lead:
    """Metadata has no say here: among equals, the file that holds most is the keeper."""
    return (
        _more(both, lambda one: one.info.frames, "frames")
        or _by_depth(both)
        # Only a lossless file can repeat another's pixels, so the lossy one came first.
        or _more(both, lambda one: one.lazy.is_lossy, "source")
        or _by_wrapping(both)
    )


def _is_wrapper(picture: Version) -> bool:
    """Lossy TIFF and JPEG XL are mostly made from JPEG, and seldom the other way round."""
    return picture.lazy.is_lossy and picture.info.format in ("TIFF", "JXL")


def _by_wrapping(both: Both) -> Lead:
    if not any(map(_is_wrapper, both)):
        return None
    return _more(both, lambda one: one.info.format == "JPEG", "source")


def _more(both: Both, amount: Callable[[Version], float], evidence: Evidence) -> Lead:
    ours, theirs = map(amount, both)
    return None if ours == theirs else (both[0] if ours > theirs else both[1], evidence)


def _camera_facts(info: PictureInfo) -> int:
    return sum(map(bool, (info.camera, info.captured_at, info.exposure, info.has_location)))


def _by_depth(both: Both) -> Lead:
    return _more(both, lambda one: one.lazy.coding.bit_depth, "depth")


def _by_file(both: Both) -> Lead:
    return _more(both, lambda one: _camera_facts(one.info), "camera") or _by_depth(both)


def _is_tiny(both: Both) -> bool:
    return min(*both[0].lazy.size, *both[1].lazy.size) < MIN_SIDE


def _across_sizes(both: Both) -> Lead:
    """The larger is an upscale if it looks like one and the smaller explains it. Each can mislead.

    Aliases make a thumbnail look the sharper, and a sharpened one may explain its source as a blur.
    """
    small, large = sorted(both, key=lambda one: (math.prod(one.lazy.size), one.lazy.size))
    repeats = cache(partial(repeats_enlarging, large, small))
    if not _is_tiny(both) and (sign := sign_of_enlarging(large, small, repeats)):
        if prove(small.lazy, large.lazy).holds:
            return small, sign
        # Shrinking an enlargement gives its source back, so that proves nothing against a repeat.
        is_likelier = repeats(smoothly=True)
    else:
        proof = prove(large.lazy, small.lazy)
        is_likelier = not (proof.holds or proof.is_gross) and prove(small.lazy, large.lazy).holds
    return (small, "likelier") if is_likelier else (large, "detail")


@dataclass(frozen=True, slots=True)
class _History:
    """What a picture's JPEG lattices say about it, and about another picture."""

    step: float  # the mean of its last lattice; 0 without any
    coarsest_step: float  # and of the coarsest that it was ever saved on
    is_second_hand: bool  # it shows one that its file does not account for
    came_from_other: bool  # the other fills the cells, as a source does
    nearly_from_other: bool  # as with encoders that do not round to the nearest point
    passed_on: bool  # the other stays near the points, as a later save does


def _history(picture: Version, other: Version) -> _History:
    ours, theirs = block_coefficients(picture.as_saved, other.as_source_of(picture))
    shown, jpeg = estimated_steps(ours), picture.header.jpeg
    declared = np.zeros_like(shown) if jpeg is None else low_steps(jpeg)
    is_second_hand = bool(shown.sum() > _CLEARLY_COARSER * declared[shown > 0].sum())
    last, coarsest = shown if jpeg is None else declared, shown if is_second_hand else declared
    places = [found for steps in (last, coarsest) if (found := placement(theirs, ours, steps))]
    # WebP and its kind scatter a JPEG's coefficients, which can look like filling the cells.
    filling = _SPREAD_OF_A_NEWER_FORMAT if _is_newer_format(other) else _MIN_SOURCE_SPREAD
    if _is_wrapper(other) and _mean_step(last) < _FINE_STEP:
        filling = math.inf  # its own errors fill such small cells
    outside = min((one.outside for one in places if one.spread > filling), default=1.0)
    return _History(
        step=_mean_step(last),
        coarsest_step=_mean_step(coarsest),
        is_second_hand=is_second_hand,
        came_from_other=outside < _MAX_OUTSIDE,
        nearly_from_other=outside < _MAX_OUTSIDE_WITH_TRELLIS and not other.lazy.is_lossy,
        passed_on=any(one.spread <= _MIN_SOURCE_SPREAD for one in places),
    )


def _mean_step(steps: Plane) -> float:
    return float(steps.sum()) / max(1, int(np.count_nonzero(steps)))


def _is_newer_format(picture: Version) -> bool:
    return picture.lazy.is_lossy and header_of(picture.lazy).jpeg is None


def _at_one_size(both: Both) -> Lead:
    lossless = _more(both, lambda one: not one.lazy.is_lossy, "compression")
    if _is_tiny(both):
        return _by_file(both) or lossless
    other = {both[0]: both[1], both[1]: both[0]}
    if lead := _more(both, lambda one: _was_saved_as(one, other[one]), "source"):
        return lead
    history = {one: _history(one, other[one]) for one in both}
    if any(one.came_from_other for one in history.values()):
        return (
            _more(both, lambda one: not history[one].came_from_other, "source")
            or _more(both, lambda one: not history[one].is_second_hand, "compression")
            or _by_file(both)
        )
    steps = (history[one].coarsest_step for one in both if one.info.format == "JPEG")
    is_jpeg_good = all(step < _POOR_STEP for step in steps)
    return (
        (_by_wrapping(both) if is_jpeg_good else None)
        or _by_palette(both)
        or _by_detail(both)
        or _more(both, lambda one: history[one].passed_on, "source")
        or _by_lattices(both, history)
        or _by_blocks(both, history)
        or _by_file(both)
        or (None if any(one.step for one in history.values()) else lossless)
    )


def _was_saved_as(source: Version, result: Version) -> bool:
    pixels = source.as_source_of(result), result.as_saved
    if result.header.jpeg is not None:
        return replays(*pixels, result.header.jpeg)
    return not result.lazy.is_lossy and replays_at_some_quality(*pixels)


def _by_palette(both: Both) -> Lead:
    """Lossy formats add colours to a drawing, so against those its few prove nothing."""
    if any(map(_is_newer_format, both)) and all(one.info.format != "GIF" for one in both):
        return None
    return _more(both, lambda one: not one.has_palette, "depth")


def _by_detail(both: Both) -> Lead:
    seen = spectra(both[0].stored, both[1].stored)
    dull, busy = both if seen.top.ratio > 1 else both[::-1]
    # Coarse blocks add power of their own in the top band, but not in the middle.
    agrees = (seen.middle.ratio > 1) == (seen.top.ratio > 1)
    if _is_noise(seen) and not _is_newer_format(dull):  # which smooths grain away
        return dull, "noise"
    return (busy, "detail") if agrees and _imbalance(seen.top) > _BLURRED else None


def _imbalance(band: Band) -> float:
    return max(band.ratio, 1 / band.ratio)


def _is_noise(seen: Spectra) -> bool:
    """Noise is as strong in each band, and adds just its own power. Lost detail does neither."""
    middle, top = seen.middle, seen.top
    added = abs(top.large - top.small)
    return (
        top.difference > _MIN_NOISE_POWER
        and math.isclose(seen.low.difference, top.difference, rel_tol=_NOISE_TOLERANCE)
        and math.isclose(added, top.difference, rel_tol=_NOISE_TOLERANCE)
        and abs(middle.large - middle.small) < 2 * middle.difference
        and _imbalance(middle) < _BLURRED
    )


def _by_lattices(both: Both, history: dict[Version, _History]) -> Lead:
    """Neither is the other's direct source: perhaps both were saved from a third."""
    fine, coarse = sorted(both, key=lambda one: history[one].coarsest_step)
    ours, theirs = history[fine], history[coarse]
    if ours.step and theirs.coarsest_step > _CLEARLY_COARSER * ours.coarsest_step:
        return fine, "compression"
    if not ours.step and theirs.nearly_from_other:
        return fine, "compression"
    if not ours.step and theirs.step and _is_newer_format(fine):
        # A JPEG's source would have fitted, so the newer format is a conversion or a sibling.
        return _by_file(both) or (fine if theirs.step > _POOR_STEP else coarse, "compression")
    return _more(both, lambda one: not history[one].is_second_hand, "compression")


def _by_blocks(both: Both, history: dict[Version, _History]) -> Lead:
    """Clipped colours, as in drawings, hide a lattice but not the edges of its blocks."""
    amounts = {one: blockiness(one.as_saved) for one in both}
    smooth, blocky = sorted(both, key=amounts.__getitem__)
    is_unexplained = history[blocky].step < _INVISIBLE_STEP
    if is_unexplained and amounts[blocky] > _CLEARLY_BLOCKIER * max(1, amounts[smooth]):
        return smooth, "compression"
    return None
