"""What was done to the pixels of an aligned pair, apart from geometry."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Picture, Pixels
from hashengine.imaging.resample import resize, resize_exactly, side_of, size_of
from hashengine.matching.alignment.geometry import UNMOVED, Alignment, Points
from hashengine.matching.alignment.overlay import Overlay, halved, overlay_on
from hashengine.matching.alignment.refinement import drift
from hashengine.matching.edits.changes import Changes, find_changes
from hashengine.matching.edits.filters import is_filtered
from hashengine.matching.edits.tone import Tone, fit_tone, jpeg_brightness_step, tone_excess
from hashengine.matching.lazy_picture import LazyPicture, true_frame
from hashengine.scoring.distortion import view_size

Pictures = tuple[Picture, Picture]

_NAMING_SIDE = 360
_MIN_NAMING_SIDE = 96
_MAX_CHECKED_SIDE = 4096  # of the reduction: pictures up to 67 megapixels are checked unreduced
_MAX_DRIFT_PIXELS = 0.8
_MAX_ALPHA_DIFFERENCE = 48
_PALETTE_SLACK = 2.2
# Where an edit is already certain, only a clear change earns another word.
_NAMING_SLACK = 1.5
_WARP_SLACK = 2.5
_SHARPENED_GAINS = (1.32, 3.5)  # beyond that, the other picture was blurred
_BLURRED_DETAIL = 0.5
_NOISY_DETAIL = 1.3
_NOISY_LEVELS = 5.0
_CLIPPING_PER_NOISE = 0.7  # noise that is cut off at black or white moves the mean


@dataclass(frozen=True, slots=True, eq=False)
class Appearance:
    edits: frozenset[str] = frozenset()
    same_pixels: bool = False
    shows_jpeg: bool = False  # the query's pixels went through it, whatever its format is now
    covered: NDArray[np.bool_] | None = None  # a coarse map of the local changes
    view: Overlay | None = None  # the pair at viewing size, if it was made on the way


def _has_palette(picture: Picture) -> bool:
    if picture.info.format == "JPEG":
        return False
    sample = picture.pixels.reshape(-1, 3)[:: picture.pixels.size // 30_000 + 1].astype(np.int32)
    codes = np.sort(sample[:, 0] << 16 | sample[:, 1] << 8 | sample[:, 2])
    colours = 1 + np.count_nonzero(np.diff(codes))  # several times quicker than np.unique
    return bool(64 < colours <= 256 and (sample[:, 0] != sample[:, 2]).any())


def _is_noisy(changes: Changes) -> bool:
    return changes.noise > _NOISY_LEVELS and changes.detail > _NOISY_DETAIL * changes.sharpness


def _transparency_differs(pictures: Pictures, pair: Overlay) -> bool:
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


def _without_lost_rows(pair: Overlay, pictures: Pictures) -> Overlay:
    for picture in pictures:
        if picture.missing is not None:
            kept = resize(picture.missing.view(np.uint8) * np.uint8(255), size_of(pair.query)) == 0
            pair = replace(pair, valid=kept if pair.valid is None else kept & pair.valid)
    return pair


def _tone_of(pair: Overlay, pictures: Pictures) -> tuple[Tone, float]:
    """The change of tone, and the JPEG step that may excuse it."""
    tone = fit_tone(pair)
    if tone_excess(tone, 0) <= 1 or tone_excess(tone, math.inf) > 1:
        return tone, 0.0
    return tone, max(jpeg_brightness_step(picture.pixels) for picture in pictures)


def _shows_jpeg(picture: Picture) -> bool:
    return picture.info.format != "JPEG" and jpeg_brightness_step(picture.pixels) > 0


def _loosely(pair: Overlay, tone: Tone, step: float) -> Appearance:
    excess = tone_excess(tone, step)
    changes = find_changes(pair, tone if excess > 1 else None, _WARP_SLACK)
    found = {
        "recoloured": tone.greyed or excess > _NAMING_SLACK,
        "overlaid": changes.excess > _NAMING_SLACK,
    }
    edits = frozenset(word for word, applies in found.items() if applies)
    return Appearance(edits, covered=changes.changed if found["overlaid"] else None)


def _reduced(pair: Overlay, density: float = 1.0) -> Overlay:
    """Halved until it is quick to examine, and the query is no longer enlarged."""
    while (side := side_of(size_of(pair.query))) > _NAMING_SIDE or (
        density < 0.7 and side > 2 * _MIN_NAMING_SIDE
    ):
        pair, density = halved(pair), 2 * density
    return pair


def _on_the_smaller(frames: list[Pixels], alignment: Alignment) -> list[Pixels]:
    """Both frames on the grid of the smaller, which may reach a pixel past the larger."""
    sizes = [size_of(frame) for frame in frames]
    size = (min(sizes[0][0], sizes[1][0]), min(sizes[0][1], sizes[1][1]))
    boxes: list[Points | None] = [None, None]
    if alignment.orientation is None:
        larger = int(frames[1].size > frames[0].size)
        boxes[larger] = (alignment.footprint if larger else alignment.region)[[0, 2]]
    return [resize_exactly(frame, size, box) for frame, box in zip(frames, boxes, strict=True)]


def inspect_closely(alignment: Alignment, pictures: Pictures) -> Appearance:
    """Every pixel of two whole frames, at the size of the smaller. A copy has to pass this."""
    frames = [true_frame(picture) for picture in pictures]
    ours, theirs = _on_the_smaller(frames, alignment)
    pair = _without_lost_rows(overlay_on(ours, theirs, UNMOVED), pictures)
    if _transparency_differs(pictures, pair):
        return Appearance(frozenset({"overlaid"}))
    if cv2.norm(ours, theirs, cv2.NORM_INF) == 0:
        return Appearance(same_pixels=True)

    tone, step = _tone_of(pair, pictures)
    slack = _PALETTE_SLACK if any(map(_has_palette, pictures)) else 1.0
    if tone.greyed or tone_excess(tone, step, clipping=20) > slack * _NAMING_SLACK:
        return _loosely(_reduced(pair), tone, step)
    resized = frames[0].shape != frames[1].shape
    changes = find_changes(pair, tone if tone_excess(tone, step) > 1 else None, float(resized))
    shows_jpeg = _shows_jpeg(pictures[1])
    clipping = _CLIPPING_PER_NOISE * changes.noise if _is_noisy(changes) else 0
    recoloured = tone_excess(tone, step, clipping) > slack
    sharpened = not resized and _SHARPENED_GAINS[0] < changes.sharpness < _SHARPENED_GAINS[1]
    softened = changes.detail < _BLURRED_DETAIL and changes.sharpness < 0.9
    found = {
        "recoloured": recoloured,
        "overlaid": changes.excess > slack * (3 if recoloured or sharpened else 1),
        "sharpened": sharpened,
        "filtered": changes.excess <= slack and is_filtered(pair, changes.noise),
        "blurred": not resized and softened,
        "noisy": not (resized or recoloured or shows_jpeg) and _is_noisy(changes),
        "cropped": drift(pair) > _MAX_DRIFT_PIXELS,
    }
    edits = frozenset(word for word, applies in found.items() if applies)
    return Appearance(edits, False, shows_jpeg, changes.changed if found["overlaid"] else None)


def view_of(pictures: Pictures, alignment: Alignment) -> Overlay:
    """Both pictures on the reference's grid, at the size at which a screen shows it."""
    reference = pictures[0]
    view = min(view_size(reference.info.width, reference.info.height), size_of(reference.pixels))
    pair = overlay_on(resize(true_frame(reference), view), true_frame(pictures[1]), alignment)
    # What a truncated reference lacks cannot be compared; what the query lacks is its loss.
    return _without_lost_rows(pair, (reference,) * 2) if alignment.orientation == 0 else pair


def _inspect_loosely(alignment: Alignment, pictures: Pictures) -> Appearance:
    view = view_of(pictures, alignment)
    if np.array_equal(view.reference, view.query):
        return Appearance(same_pixels=True, view=view)
    slope = alignment.jacobian(view.grid, size_of(pictures[1].pixels))
    pair = _without_lost_rows(view, pictures) if alignment.orientation == 0 else view
    pair = _reduced(pair, float(min(np.hypot(*slope))))
    seen = _loosely(pair, *_tone_of(pair, pictures))
    return replace(seen, shows_jpeg=_shows_jpeg(pictures[1]), view=view)


def viewing_sides(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment
) -> tuple[int, int]:
    """How far each may be reduced while decoding, for a comparison at viewing size."""
    view = view_size(*reference.size)
    zoom = alignment.zoom(view, query.size)
    return int(side_of(view)), max(1, int(side_of(query.size) / zoom))


def appearance(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment, *, closely: bool
) -> Appearance:
    """Name the changes, forgiving a colour profile that one of the two has lost."""
    both = (reference, query)
    inspect: Callable[[Pictures], Appearance]
    if closely:
        # A decoder's own reduction is crude, so it may only come within twice the smaller size.
        side = min(2 * math.ceil(min(side_of(one.size) for one in both)), _MAX_CHECKED_SIDE)
        sides, inspect = (side, side), partial(inspect_closely, alignment)
    else:
        sides = viewing_sides(reference, query, alignment)
        inspect = partial(_inspect_loosely, alignment)
    pictures = [one.picture(side) for one, side in zip(both, sides, strict=True)]
    found = inspect((pictures[0], pictures[1]))
    tagged = [n for n, one in enumerate(both) if one.info.profile == "converted"]
    if found.edits & {"recoloured", "overlaid"} and len(tagged) == 1:
        which = tagged[0]
        if not both[which].offline:
            pictures[which] = both[which].decode(min_side=sides[which], use_profile=False)
            plain = inspect((pictures[0], pictures[1]))
            excused = "recoloured" in found.edits or plain.edits < found.edits
            if excused and "recoloured" not in plain.edits:
                return replace(plain, view=found.view)
    return found
