"""Where two versions of a picture differ, drawn for a person to look at."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.errors import UsageError
from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import blur, size_of
from hashengine.matching.alignment.geometry import CORNERS, Alignment, to_pixels
from hashengine.matching.alignment.overlay import overlay_on
from hashengine.matching.match import Region

# The scale is fixed, so that faint compression noise never looks like an edit.
HOTTEST_LEVELS = 64
_UNSEEN_LEVELS = 2.5
_CONTRAST = 0.85
_BACKDROP = 0.35
_HATCH_PERIOD = 14
_HATCH_LEVELS = 36
_FARTHEST_CORNER = 100
_MIN_AREA = 1e-5


def alignment_of(region: Region) -> Alignment:
    """The projective map that puts a picture's corners at `region` in the reference."""
    corners = np.array(region, np.float64)
    if corners.shape == CORNERS.shape and (np.abs(corners) <= _FARTHEST_CORNER).all():
        outline = corners.astype(np.float32)
        if cv2.isContourConvex(outline) and cv2.contourArea(outline) > _MIN_AREA:
            matrix = cv2.getPerspectiveTransform(outline, CORNERS.astype(np.float32))
            if abs(np.linalg.det(matrix)) > _MIN_AREA:
                # Rounding lets a whole frame or an upright crop be recognised as one.
                alignment = Alignment(np.asarray(matrix, np.float64).round(6) + 0.0)
                if alignment.share_of_reference > _MIN_AREA:
                    return alignment
    raise UsageError("a region is four corners of a convex shape that overlaps the picture")


def aligned(reference: Pixels, other: Pixels, region: Region) -> tuple[Pixels, NDArray[np.bool_]]:
    """The reference with `other` laid over it, and the pixels that `other` covers."""
    pair = overlay_on(reference, other, alignment_of(region))
    left, top = np.rint((to_pixels(size_of(reference)) @ pair.to_reference)[:2, 2]).astype(int)
    width, height = size_of(pair.query)
    box = np.s_[top : top + height, left : left + width]
    covered = np.zeros(reference.shape[:2], np.bool_)
    covered[box] = True if pair.valid is None else pair.valid
    pixels = reference.copy()
    np.copyto(pixels[box], pair.query, where=covered[box][..., None])
    return pixels, covered


def heat_map(reference: Pixels, other: Pixels, region: Region) -> Pixels:
    """The differences, from purple to yellow, on the dimmed reference.

    The part that `other` does not show is hatched.
    """
    pixels, covered = aligned(reference, other, region)
    red, green, blue = cv2.split(cv2.absdiff(reference, pixels))
    levels = blur(np.maximum(np.maximum(red, green), blue).astype(np.float32), 1.0)
    heat = ((levels - _UNSEEN_LEVELS) / HOTTEST_LEVELS).clip(0, 1) ** _CONTRAST
    colours = cv2.applyColorMap((heat * 255).astype(np.uint8), cv2.COLORMAP_INFERNO)[..., ::-1]
    rows, columns = np.ogrid[: heat.shape[0], : heat.shape[1]]
    hatching = ~covered & ((rows + columns) % _HATCH_PERIOD < 2)
    backdrop = grey(reference) * np.float32(_BACKDROP) * (1 - heat) + hatching * _HATCH_LEVELS
    return np.asarray(np.maximum(colours, backdrop.astype(np.uint8)[..., None]))
