"""Of two sizes of a picture: does the larger hold more, or was it blown up from the smaller?"""

import math

import cv2
import numpy as np
from PIL import Image

from hashengine.collection.keeper.contender import Contender
from hashengine.collection.keeper.generations import busiest_box, resaved
from hashengine.collection.keeper.spectra import spectra
from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import side_of

_MAX_SIDE = 4096
# The larger picture's power over the smaller's, just below the smaller's Nyquist limit. Any
# resampling filter takes some away from its result, and repeating pixels about breaks even.
_SOFTER = 0.95
_AS_SHARP = 1.25
_FAR_SOFTER = 0.3
# Unexplained power above that limit, over the power below it. Photos have 0.1 to 0.5.
_NOTHING_NEW = 0.06
_SMOOTH_FILTERS = (Image.Resampling.LANCZOS, Image.Resampling.BICUBIC, Image.Resampling.BILINEAR)
_COMPRESSION_SLACK = 1.15
_ROUNDING_LEVELS = 0.6


def is_upscale(large: Contender, small: Contender) -> bool:
    """In doubt it says no, since lost pixels cost more than wasted ones."""
    side = min(2 * math.ceil(side_of(small.subject.size)), _MAX_SIDE)
    seen = spectra(small.subject.picture(side), large.subject.picture(side))
    if seen.top.ratio > _AS_SHARP:
        return False
    if seen.top.ratio > _SOFTER:
        return _is_explained(large, small, (Image.Resampling.NEAREST,))
    # Softer alone proves nothing: the smaller may have been sharpened, or be full of aliases.
    return (
        seen.top.ratio < _FAR_SOFTER
        or seen.beyond.novel < _NOTHING_NEW * seen.top.large
        or _is_explained(large, small, (*_SMOOTH_FILTERS, Image.Resampling.NEAREST))
    )


def _is_explained(
    large: Contender, small: Contender, filters: tuple[Image.Resampling, ...]
) -> bool:
    """Whether enlarging the smaller comes as near to the larger as its compression allows."""
    target, source = large.turned_like(large), small.turned_like(large)
    rows, columns = busiest_box(target)
    tile = np.ascontiguousarray(target[rows, columns])
    down, across = np.divide(source.shape[:2], target.shape[:2]).tolist()
    box = (columns.start * across, rows.start * down, columns.stop * across, rows.stop * down)
    box = (*box[:2], min(box[2], source.shape[1]), min(box[3], source.shape[0]))
    image = Image.fromarray(source)
    enlarged = [np.asarray(image.resize(tile.shape[:2], one, box)) for one in filters]
    nearest = min(enlarged, key=lambda pixels: _apart(pixels, tile))
    jpeg = large.header.jpeg
    compression = 0.0 if jpeg is None else _apart(nearest, resaved(nearest, jpeg))
    return _apart(nearest, tile) < _COMPRESSION_SLACK * compression + _ROUNDING_LEVELS


def _apart(one: Pixels, other: Pixels) -> float:
    """Root mean square, in levels of luma."""
    return cv2.norm(grey(one), grey(other)) / side_of(one.shape[:2])
