"""Of two sizes of a picture: does the larger hold more, or was it blown up from the smaller?"""

import math
from collections.abc import Callable, Iterator

import cv2
import numpy as np
from PIL import Image

from hashengine.imaging.colour import grey
from hashengine.imaging.jpeg_saves import resaved
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Size, side_of, size_of
from hashengine.keeper.evidence import Evidence
from hashengine.keeper.generations import busiest_box
from hashengine.keeper.spectra import Spectra, spectra
from hashengine.keeper.version import Version
from hashengine.matching.proof.encoders import Sample, fills_cells

_MAX_SIDE = 4096
# The larger picture's power over the smaller's, just below the smaller's Nyquist limit. Any
# resampling filter takes some away from its result, and repeating pixels about breaks even.
_SOFTER = 0.95
_AS_SHARP = 1.25
_FAR_SOFTER = 0.3
# Unexplained power above that limit, over the power below it. Photos have 0.1 to 0.5.
_NOTHING_NEW = 0.06
# Squared levels just below that limit. A softer picture survives shrinking and enlarging again, so
# it passes for the upscale of its own downscale.
_FINE_DETAIL = 4.0
# The same, over the power in the middle band. Most photos have 0.1 to 0.5. Downscales of soft ones
# that passed every other test reached 0.17, or 0.05 where enlarging them repeated their source.
_CRISP, _CRISP_IF_REPEATED = 0.2, 0.06
_PILLOW_FILTERS = (Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR)
_COMPRESSION_SLACK = 1.2
_REPEATED_SHARE = 0.8
_ROUNDING_POWER = 0.3  # squared levels
_LOSSLESS_POWER = 0.5
_MIN_UNCLIPPED = 0.1


def sign_of_enlarging(
    large: Version, small: Version, repeats: Callable[..., bool]
) -> Evidence | None:
    """In doubt there is none, since lost pixels cost more than wasted ones.

    `repeats` is `repeats_enlarging` for these two, which is costly and so shared.
    """
    if large.info.camera and not small.info.camera:
        return None  # enlarging makes up no camera
    side = min(2 * math.ceil(side_of(small.lazy.size)), _MAX_SIDE)
    seen = spectra(small.lazy.picture(side), large.lazy.picture(side))
    if not _looks_enlarged(seen, repeats):
        return None
    return "upscaled" if _is_crisp_enough(seen, repeats) else "likelier"


def _is_crisp_enough(seen: Spectra, repeats: Callable[..., bool]) -> bool:
    """Whether the smaller has the fine detail that tells an enlargement from a soft original."""
    top, middle = seen.top.small, seen.middle.small
    if top <= max(_FINE_DETAIL, _CRISP_IF_REPEATED * middle):
        return False
    return top > _CRISP * middle or repeats(smoothly=True)


def _looks_enlarged(seen: Spectra, repeats: Callable[..., bool]) -> bool:
    if seen.top.ratio > _AS_SHARP:
        return seen.top.gain < _SOFTER and repeats(smoothly=False)
    if seen.top.ratio > _SOFTER:
        return repeats(smoothly=seen.top.gain < _SOFTER)
    # Softer alone proves nothing: the smaller may have been sharpened, or be full of aliases.
    return (
        seen.top.ratio < _FAR_SOFTER
        or seen.beyond.novel < _NOTHING_NEW * seen.top.large
        or repeats(smoothly=True)
    )


def repeats_enlarging(large: Version, small: Version, *, smoothly: bool) -> bool:
    """Whether enlarging the smaller comes as near to the larger as its compression allows."""
    target, jpeg = large.as_saved, large.header.jpeg
    box = busiest_box(target)
    colours = np.ascontiguousarray(target[box])
    tile, source, own = grey(colours), grey(small.as_source_of(large)), Sample(colours)
    # Each colour clips its overshoots on its own, which luma alone cannot repeat.
    unclipped = (colours.min(axis=2) > 0) & (colours.max(axis=2) < 255)
    counted = unclipped | (unclipped.mean() < _MIN_UNCLIPPED)

    def apart(one: Pixels, other: Pixels) -> float:
        return float(np.mean(np.square(cv2.absdiff(one, other)[counted], dtype=np.float32)))

    for enlarged in _enlargements(source, size_of(target), box, smoothly=smoothly):
        distance = apart(enlarged, tile)
        if jpeg is None:
            if distance < _LOSSLESS_POWER:
                return True
            continue
        # What was shrunk from a coarse JPEG enlarges to near its lattice, and a save snaps it back.
        unsaved = np.dstack([enlarged] * 3)
        if not fills_cells(own, Sample(unsaved), jpeg.luma_steps[None]):
            continue
        saved = grey(resaved(unsaved, jpeg))
        lost = apart(enlarged, saved)
        # Near enough, and a save of it would be nearer still, by repeating the same errors.
        is_near = distance < _COMPRESSION_SLACK * lost + _ROUNDING_POWER
        if is_near and apart(saved, tile) < _REPEATED_SHARE * lost + _ROUNDING_POWER:
            return True
    return False


def _enlargements(
    luma: Pixels, size: Size, box: tuple[slice, slice], *, smoothly: bool
) -> Iterator[Pixels]:
    """One part of the picture as the usual filters would enlarge it."""
    image = Image.fromarray(luma)
    if smoothly:
        rows, columns = box
        corners = (columns.start, rows.start, columns.stop, rows.stop)
        left, top, right, bottom = np.multiply(corners, image.size * 2) / (size * 2)
        tile = (columns.stop - columns.start, rows.stop - rows.start)
        for method in _PILLOW_FILTERS:
            yield np.asarray(image.resize(tile, method, (left, top, right, bottom)))
    # Where a pixel falls between two, libraries round differently, so these take the whole.
    yield np.array(np.asarray(image.resize(size, Image.Resampling.NEAREST))[box])
    for flag in (cv2.INTER_NEAREST, cv2.INTER_AREA, *([cv2.INTER_CUBIC] if smoothly else [])):
        yield np.array(cv2.resize(luma, size, interpolation=flag)[box])
