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
# A warp changes all of these a little, so only more earns another word.
_WARPED_ANGLE, _WARPED_RESIZE, _WARPED_LOSS, _WARPED_MARGIN = math.radians(10), 0.2, 0.15, 0.1
_ROUNDED_SIDES, _ROUNDED_FRAME = 1.5, 1.1  # pixels of the smaller picture that resizers round by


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
        rounding = _ROUNDED_SIDES / min(*reference, *query)
    else:
        resized = max(most - 1, 1 - least) > (_WARPED_RESIZE if warped else _MIN_RESIZE)
        rounding = 0
    margin = _MIN_MARGIN if alignment.is_axis_aligned else _MIN_MARGIN_IF_TURNED
    if alignment.is_axis_aligned and abs(most - 1) > _MIN_RESIZE:
        margin = max(margin, _ROUNDED_FRAME / min(*reference, *query))
    lost = (
        _margin(alignment.region) if alignment.is_axis_aligned else 1 - alignment.share_of_reference
    )
    found = {
        "mirrored": mirrored,
        "rotated": angle > (_WARPED_ANGLE if warped else _MIN_ANGLE),
        "warped": warped,
        "resized": resized,
        "stretched": not warped and most / least - 1 > _MIN_STRETCH + rounding,
        "cropped": lost > (_WARPED_LOSS if warped else margin),
        # The corners that a turn leaves empty are not a frame.
        "framed": _margin(alignment.footprint) > (_WARPED_MARGIN if warped else margin),
    }
    return {word for word, applies in found.items() if applies}
