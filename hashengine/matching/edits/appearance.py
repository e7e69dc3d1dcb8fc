"""What was done to the pixels of an aligned pair, apart from geometry. It never grants `copy`."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Picture
from hashengine.imaging.resample import resize, side_of, size_of
from hashengine.matching.alignment.geometry import Alignment
from hashengine.matching.alignment.overlay import Overlay, halved, overlay_on
from hashengine.matching.edits.changes import find_changes
from hashengine.matching.edits.filters import is_filtered
from hashengine.matching.edits.tone import Tone, fit_tone, jpeg_brightness_step, tone_excess
from hashengine.matching.lazy_picture import LazyPicture, true_frame
from hashengine.scoring.distortion import view_size

Pictures = tuple[Picture, Picture]

_NAMING_SIDE = 360
_MIN_NAMING_SIDE = 96
_ENLARGED = 0.7  # of the query's pixels to each of the overlay's
# Where an edit is already certain, only a clear change earns another word.
_NAMING_SLACK = 1.5
_WARP_SLACK = 2.5


@dataclass(frozen=True, slots=True, eq=False)
class Appearance:
    edits: frozenset[str] = frozenset()
    same_pixels: bool = False
    shows_jpeg: bool = False  # the query's pixels went through it, whatever its format is now
    covered: NDArray[np.bool_] | None = None  # a coarse map of the local changes
    view: Overlay | None = None  # the pair at viewing size, if it was made on the way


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
        density < _ENLARGED and side > 2 * _MIN_NAMING_SIDE
    ):
        pair, density = halved(pair), 2 * density
    return pair


def view_of(pictures: Pictures, alignment: Alignment) -> Overlay:
    """Both pictures on the reference's grid, at the size at which a screen shows it."""
    reference = pictures[0]
    view = min(view_size(reference.info.width, reference.info.height), size_of(reference.pixels))
    pair = overlay_on(resize(true_frame(reference), view), true_frame(pictures[1]), alignment)
    # What a truncated reference lacks cannot be compared; what the query lacks is its loss.
    return _without_lost_rows(pair, (reference,) * 2) if alignment.orientation == 0 else pair


def _inspect(alignment: Alignment, pictures: Pictures) -> Appearance:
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


def appearance(reference: LazyPicture, query: LazyPicture, alignment: Alignment) -> Appearance:
    """Name the clear changes, forgiving a colour profile that one of the two has lost."""
    both, sides = (reference, query), viewing_sides(reference, query, alignment)
    pictures = [one.picture(side) for one, side in zip(both, sides, strict=True)]
    found = _inspect(alignment, (pictures[0], pictures[1]))
    tagged = [n for n, one in enumerate(both) if one.info.profile == "converted"]
    if found.edits & {"recoloured", "overlaid"} and len(tagged) == 1:
        which = tagged[0]
        if not both[which].offline:
            pictures[which] = both[which].picture(sides[which], use_profile=False)
            plain = _inspect(alignment, (pictures[0], pictures[1]))
            excused = "recoloured" in found.edits or plain.edits < found.edits
            if excused and "recoloured" not in plain.edits:
                return replace(plain, view=found.view)
    return found


def unexplained_edits(seen: Appearance, word: str) -> frozenset[str]:
    """The words for a whole frame that is no copy. `word` is the failed proof's own guess."""
    if word in ("noisy", "denoised"):  # clipped noise passes for a change of tone
        return frozenset({word})
    if "recoloured" in seen.edits:
        return seen.edits
    if word in ("sharpened", "blurred"):  # these pass for local changes
        return frozenset({word})
    if not seen.edits and seen.view is not None and is_filtered(seen.view):
        return frozenset({"filtered"})
    return seen.edits or frozenset({word})
