"""Following a warp that no formula describes, such as a wave, a swirl or a liquify brush."""

from dataclasses import replace
from typing import NamedTuple

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import blur, resize, size_of
from hashengine.matching.alignment.geometry import Alignment, Ripple, quadratic_terms
from hashengine.matching.alignment.overlay import common_grid, overlay_on
from hashengine.matching.alignment.refinement import WORKING_SIDE, Fit
from hashengine.matching.alignment.texture import Texture
from hashengine.matching.quantiles import upper_median

_SMALLEST_SIDE = 64  # pixels; with fewer, a free warp can turn anything into anything
_PATCH, _STRIDE = 8, 4  # pixels
_SMOOTHING = 2.0  # pixels; enough that the flow cannot tear along an outline, as parallax does
_NO_BEND = np.zeros((6, 2))


class Rippled(NamedTuple):
    fit: Fit
    height: float  # median distance of the warp from the nearest quadratic one, in pixels
    is_whole_frame: bool


def follow_ripples(lumas: tuple[Pixels, Pixels], start: Alignment) -> Rippled | None:
    """The dense flow (Kroeger et al., ECCV 2016) on top of an affine map, if there is room."""
    reference, query = lumas[0], 255 - lumas[1] if start.negative else lumas[1]
    grid = common_grid(size_of(reference), size_of(query), start, WORKING_SIDE)
    reference = resize(reference, grid)
    pair = overlay_on(reference, query, start)
    if min(pair.reference.shape) < _SMALLEST_SIDE:
        return None
    tracker = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    tracker.setFinestScale(0)
    tracker.setPatchSize(_PATCH)
    tracker.setPatchStride(_STRIDE)
    tracker.setVariationalRefinementIterations(0)
    ours = Texture.of(pair.reference)
    flow = np.zeros((*pair.reference.shape, 2), np.float32)
    flow = blur(np.asarray(tracker.calc(pair.reference, pair.query, flow), np.float32), _SMOOTHING)
    to_query = (start.matrix @ pair.to_reference)[:2, :2].astype(np.float32)
    ripple = Ripple(flow @ to_query.T, np.linalg.inv(pair.to_reference).astype(np.float64))
    alignment = replace(start, bend=_NO_BEND, ripple=ripple)
    warped = overlay_on(reference, query, alignment)
    if warped.reference.shape != pair.reference.shape:
        ours = Texture.of(warped.reference)
    samples = flow[::_PATCH, ::_PATCH]
    points = np.indices(samples.shape[:2]).reshape(2, -1).T / max(samples.shape)
    terms, shifts = quadratic_terms(points), samples.reshape(-1, 2)
    left_over = shifts - terms @ np.linalg.lstsq(terms, shifts)[0]
    height = upper_median(np.hypot(*left_over.T))
    fit = Fit(alignment, warped, (ours, Texture.of(warped.query)), scatter=0.0)
    return Rippled(fit, height, start.orientation is not None)
