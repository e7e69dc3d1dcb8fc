"""One exposure or two? Evidence from the camera's record and from the edges of the frames.

A turn of the camera maps one shot onto the next almost as well as an edit would. But in a second
shot the scene runs on past the other's frame, where an edit has a seam or a plain fill.
"""

from typing import Literal

import cv2
import numpy as np

from hashengine.imaging.picture import PictureInfo, Pixels
from hashengine.imaging.resample import side_of, size_of
from hashengine.matching.alignment.geometry import CORNERS, Alignment, Points
from hashengine.matching.alignment.refinement import Fit

Beyond = Literal["nothing", "seam", "scene"]

_SAMPLES_PER_EDGE = 40
_MIN_SAMPLES = 10
_REACH = 0.007  # of the side: how far from an edge each sample is taken
_SEAM_CONTRAST, _SEAM_LEVELS = 1.9, 2  # times the steps inside the frame, and levels more
_FILL_LEVELS, _FILL_SPREAD = 0.6, 0.5  # a fill's typical deviation, and its spread over the scene's
# Scatter of the tracked patches, in pixels, that parallax or a lens causes and an edit does not.
_SCATTER_OF_TWO_CROPS = 0.13
_SCATTER_OF_TURNED_CROPS = 0.055
_SCATTER_OF_A_TURN = 0.2
_SCATTER_OF_A_CROP = 0.42

_ALONG = (np.arange(_SAMPLES_PER_EDGE)[:, None] + 0.5) / _SAMPLES_PER_EDGE
_OUTLINE = np.concatenate(
    [
        start + _ALONG * (end - start)
        for start, end in zip(CORNERS, CORNERS[[1, 2, 3, 0]], strict=True)
    ]
)
_OUTWARD = np.repeat([[0, -1.0], [1, 0], [0, 1], [-1, 0]], _SAMPLES_PER_EDGE, axis=0)


def cameras_disagree(first: PictureInfo, second: PictureInfo) -> bool:
    """Whether the files record different moments or settings."""
    if first.exposure and second.exposure:
        settings = zip(first.exposure.split(), second.exposure.split(), strict=False)
        if any(ours != theirs and "-" not in (ours, theirs) for ours, theirs in settings):
            return True
    if not first.captured_at or not second.captured_at:
        return False
    (ours, our_fraction), (theirs, their_fraction) = _moment(first), _moment(second)
    # Editors often drop the fraction of a second.
    return ours != theirs or (
        None not in (our_fraction, their_fraction) and our_fraction != their_fraction
    )


def _moment(info: PictureInfo) -> tuple[str, str | None]:
    second, point, fraction = (info.captured_at or "").partition(".")
    return second, fraction.rstrip("0") if point else None


def is_one_moment(first: PictureInfo, second: PictureInfo) -> bool:
    """Whether both record the same fraction of the same second. Some cameras always write 0."""
    return bool(_moment(first)[1]) and _moment(first) == _moment(second)


def _beyond(luma: Pixels, outline: Points, outside: Points) -> Beyond:
    """What a picture shows past the other's frame, whose outline falls at these points."""
    size = np.array(size_of(luma))
    normal = (outside - outline) * size
    normal *= max(1.5, _REACH * side_of(size_of(luma))) / np.hypot(*normal.T)[:, None]
    samples = outline * size - 0.5 + np.array([-3, -1, 1, 2.5])[:, None, None] * normal
    samples = samples[:, ((samples >= 0) & (samples <= size - 1)).all(axis=(0, 2))]
    if samples.shape[1] < _MIN_SAMPLES:
        return "nothing"
    x, y = samples.astype(np.float32).transpose(2, 0, 1)
    deep, inner, outer, far = cv2.remap(luma, x, y, cv2.INTER_LINEAR).astype(np.float32)
    across, within = np.median(np.abs(outer - inner)), np.median(np.abs(inner - deep))
    is_even = np.median(np.abs(far - np.median(far))) < _FILL_LEVELS
    is_fill = is_even and far.std() < _FILL_SPREAD * inner.std()
    return "seam" if is_fill or across > _SEAM_CONTRAST * within + _SEAM_LEVELS else "scene"


def beyond_frames(lumas: tuple[Pixels, Pixels], alignment: Alignment) -> tuple[Beyond, Beyond]:
    """What the reference shows past the query's frame, and the query past the reference's."""
    outside = _OUTLINE + 0.01 * _OUTWARD
    return (
        _beyond(lumas[0], alignment.to_reference(_OUTLINE), alignment.to_reference(outside)),
        _beyond(lumas[1], alignment.to_query(_OUTLINE), alignment.to_query(outside)),
    )


def camera_moved(lumas: tuple[Pixels, Pixels], fit: Fit) -> bool:
    """Whether two pictures that agree are nevertheless separate shots."""
    alignment = fit.alignment
    if alignment.orientation is not None or alignment.is_mirrored:
        return False
    if alignment.is_affine and fit.scatter < _SCATTER_OF_TURNED_CROPS:
        return False
    if alignment.is_axis_aligned and fit.scatter < _SCATTER_OF_TWO_CROPS:
        return False
    beyond = beyond_frames(lumas, alignment)
    if "seam" in beyond:
        return False
    if beyond == ("scene", "scene"):
        return True
    return fit.scatter > (_SCATTER_OF_A_CROP if alignment.is_axis_aligned else _SCATTER_OF_A_TURN)
