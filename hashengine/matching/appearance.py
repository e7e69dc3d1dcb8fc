"""What was done to the pixels of an aligned pair, apart from geometry."""

import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Picture, Pixels
from hashengine.imaging.resample import resize, side_of, size_of
from hashengine.matching.changes import Changes, find_changes
from hashengine.matching.geometry import Alignment
from hashengine.matching.overlay import Overlay, overlay
from hashengine.matching.refinement import drift
from hashengine.matching.subject import Subject, true_frame
from hashengine.matching.tone import Tone, fit_tone, jpeg_brightness_step

_NAMING_SIDE = 336
_MAX_CHECKED_SIDE = 4096  # of the reduction: pictures up to 67 megapixels are checked unreduced
_MAX_DRIFT_PIXELS = 0.8
_MAX_ALPHA_DIFFERENCE = 48
_PALETTE_SLACK = 2.2
# Where an edit is already certain, only a clear change earns another word.
_NAMING_EXCESS = 2.0
_SHARPENED_GAINS = (1.45, 3.5)  # beyond that, the other picture was blurred
_BLURRED_DETAIL = 0.55
_NOISY_DETAIL = 1.6
_NOISY_LEVELS = 5.0


@dataclass(frozen=True, slots=True, eq=False)
class Appearance:
    edits: frozenset[str]
    same_pixels: bool = False
    overlay: Overlay | None = None
    changed: NDArray[np.bool_] | None = None  # a coarse map of `overlay`
    shows_jpeg: bool = False
    notes: object = None


def _has_palette(pixels: Pixels) -> bool:
    sample = pixels.reshape(-1, 3)[:: pixels.size // 30_000 + 1].astype(np.int32)
    colours = len(np.unique(sample @ np.array([65536, 256, 1], np.int32)))
    return 64 < colours <= 256 and bool((sample[:, 0] != sample[:, 2]).any())


def _tone_excess(tone: Tone, step: float, clipping: float) -> float:
    """The change of tone over what the compression or noise at hand could cause."""
    luma = 1.1 + 1.5 * tone.luma_scatter + 0.6 * step + clipping
    chroma = 1.6 + 1.5 * tone.chroma_scatter + 0.75 * step + clipping / 2
    return max(tone.luma / luma, tone.chroma / chroma)


def _is_noisy(changes: Changes) -> bool:
    return changes.noise > _NOISY_LEVELS and changes.detail > _NOISY_DETAIL * changes.sharpness


def _overlaid(pictures: tuple[Picture, Picture], alignment: Alignment, side: float) -> Overlay:
    ours, theirs = map(true_frame, pictures)
    pair = overlay(ours, theirs, alignment, side, exact=True)
    valid = pair.valid
    if alignment.orientation == 0:
        for picture in pictures:
            if picture.missing is not None:
                lost = resize(picture.missing.view(np.uint8) * np.uint8(255), size_of(pair.query))
                valid = (lost == 0) if valid is None else valid & (lost == 0)
    return Overlay(pair.reference, pair.query, valid, pair.to_reference)


def _transparency_differs(pictures: tuple[Picture, Picture], pair: Overlay) -> bool:
    if pictures[0].alpha is None and pictures[1].alpha is None:
        return False
    size = size_of(pair.reference)
    ours, theirs = (
        np.full(size[::-1], 255, np.uint8)
        if picture.alpha is None
        else cv2.GaussianBlur(resize(picture.alpha, size), (0, 0), 1.5)
        for picture in pictures
    )
    return bool(cv2.absdiff(ours, theirs).max() > _MAX_ALPHA_DIFFERENCE)


def inspect(pictures: tuple[Picture, Picture], alignment: Alignment, *, strict: bool) -> Appearance:
    """Name the changes. `strict` looks at every pixel, as it must before calling a copy."""
    pair = _overlaid(pictures, alignment, math.inf if strict else _NAMING_SIDE)
    if strict and _transparency_differs(pictures, pair):
        return Appearance(frozenset({"overlaid"}))
    if np.array_equal(pair.reference, pair.query):
        return Appearance(frozenset(), same_pixels=True)

    tone = fit_tone(pair)
    slack, step = 1.0, 0.0
    if _tone_excess(tone, 0, 0) > 1 or not pictures[1].info.jpeg_quality:
        step = jpeg_brightness_step(pictures[1].pixels)
    shows_jpeg = step > 0
    if _tone_excess(tone, step, 0) > 1:
        step = max(step, jpeg_brightness_step(pictures[0].pixels))
    changes = find_changes(pair, tone if _tone_excess(tone, step, 0) > 1 else None)
    clipping = 0.7 * changes.noise if _is_noisy(changes) else 0
    tone_excess = _tone_excess(tone, step, clipping)
    if strict and max(tone_excess, changes.excess) > 1:
        slack = _PALETTE_SLACK if any(_has_palette(one.pixels) for one in pictures) else 1.0

    recoloured = tone.greyed or tone_excess > slack * (1 if strict else 1.5)
    threshold = slack if strict and not recoloured else _NAMING_EXCESS * (1 + recoloured)
    same_scale = math.isclose(
        *(side_of(size_of(one.pixels)) * one.reduction for one in pictures), rel_tol=0.02
    )
    sharpened = _SHARPENED_GAINS[0] < changes.sharpness < _SHARPENED_GAINS[1]
    found = {
        "recoloured": recoloured,
        "overlaid": changes.excess > threshold,
        "sharpened": strict and same_scale and sharpened,
        "blurred": same_scale and changes.detail < _BLURRED_DETAIL and changes.sharpness < 0.9,
        "noisy": _is_noisy(changes) and not shows_jpeg,
        "cropped": strict and drift(pair) > _MAX_DRIFT_PIXELS,
    }
    return Appearance(
        frozenset(word for word, applies in found.items() if applies),
        overlay=pair,
        changed=changes.changed if found["overlaid"] else None,
        shows_jpeg=shows_jpeg,
        notes=(tone, changes, step, tone_excess),
    )


def appearance(
    reference: Subject, query: Subject, alignment: Alignment, *, strict: bool
) -> Appearance:
    """Inspect two pictures at the resolution of the smaller, forgiving a lost colour profile."""
    subjects = (reference, query)
    side = _NAMING_SIDE
    if strict:
        # A decoder's own reduction is crude, so it may only come within twice the smaller size.
        side = min(2 * math.ceil(min(side_of(one.size) for one in subjects)), _MAX_CHECKED_SIDE)
    pictures = (reference.picture(side), query.picture(side))
    found = inspect(pictures, alignment, strict=strict)
    converted = [one.info.profile == "converted" for one in subjects]
    if found.edits & {"recoloured", "overlaid"} and sum(converted) == 1:
        tagged = subjects[converted.index(True)]
        if not tagged.offline:
            plain = tagged.decode(min_side=side, use_profile=False)
            pictures = (plain, pictures[1]) if converted[0] else (pictures[0], plain)
            second = inspect(pictures, alignment, strict=strict)
            if len(second.edits) < len(found.edits):
                return Appearance(
                    second.edits, False, second.overlay, second.changed, notes=second.notes
                )
    return found
