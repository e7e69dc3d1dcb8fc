"""The words for what an alignment does to the frame."""

import math

import numpy as np

from hashengine.imaging.resample import Size
from hashengine.matching.alignment.geometry import Alignment, Points, stretches

_MIN_ANGLE = math.radians(0.15)
_MIN_RESIZE = 0.006
_MIN_STRETCH = 0.02
_MIN_SHEAR = 0.03
_MIN_MARGIN = 0.0015  # of a side
_MIN_MARGIN_IF_TURNED = 0.012


def _margin(corners: Points) -> float:
    """How far the unit square reaches past the bounding box of these corners."""
    return float(max(corners.min(axis=0).max(), 1 - corners.max(axis=0).min()))


def framing_edits(alignment: Alignment, reference: Size, query: Size) -> set[str]:
    slope = alignment.jacobian(reference, query)
    mirrored = alignment.is_mirrored
    if mirrored:
        slope = slope * (-1, 1)
    angle = abs(math.atan2(slope[1, 0] - slope[0, 1], slope[0, 0] + slope[1, 1]))
    if mirrored:  # upside down is a mirror image too
        angle = min(angle, math.pi - angle)
    most, least = stretches(slope)
    across, down = np.hypot(*slope)
    warped = not alignment.is_affine or abs(slope[:, 0] @ slope[:, 1]) > _MIN_SHEAR * across * down

    if alignment.orientation is not None:
        resized = most != 1 or least != 1
        rounding = 1.5 / min(*reference, *query)  # of a side to whole pixels
    else:
        resized = max(most - 1, 1 - least) > (0.2 if warped else _MIN_RESIZE)
        rounding = 0
    margin = _MIN_MARGIN if alignment.is_axis_aligned else _MIN_MARGIN_IF_TURNED
    if alignment.is_axis_aligned and abs(most - 1) > _MIN_RESIZE:
        # Resizers round the frame to whole pixels of the smaller picture.
        margin = max(margin, 1.1 / min(*reference, *query))
    lost = (
        _margin(alignment.region) if alignment.is_axis_aligned else 1 - alignment.share_of_reference
    )
    found = {
        "mirrored": mirrored,
        "rotated": angle > (math.radians(10) if warped else _MIN_ANGLE),
        "warped": warped,
        "resized": resized,
        "stretched": not warped and most / least - 1 > _MIN_STRETCH + rounding,
        "cropped": lost > (0.15 if warped else margin),
        # The corners that a turn leaves empty are not a frame.
        "framed": _margin(alignment.footprint) > (0.1 if warped else margin),
    }
    return {word for word, applies in found.items() if applies}
