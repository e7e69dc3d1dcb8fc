"""The distortion score: 0 (no visible loss) to 100, on the scale of human difference scores.

It compares edge strength as GMSD does (Xue et al., IEEE Trans. Image Processing 2014), but weighs
lost and false edges apart, and adds fine texture, colour and tone.
"""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Size, scaled, side_of
from hashengine.scoring.distortion_maps import picture_maps, valid_maps
from hashengine.scoring.distortion_scale import WORST, Scale, scale_of, shipped_scale
from hashengine.scoring.distortion_signature import FILE_CELLS, make_signature, signature_distortion
from hashengine.scoring.method import Method
from hashengine.scoring.model import Model

VIEW_SIDE = 1024
_WIDEST_VIEW = 2  # times its height; a longer panorama keeps the area of such a view
# The share of the remaining quality that survives each halving of the resolution.
_KEPT_ABOVE_VIEW = 0.97
_KEPT_BELOW_VIEW = 0.88  # about what the pixels themselves show


def _view_factor(size: tuple[float, float]) -> float:
    long_side = min(max(size), side_of(size) * math.sqrt(_WIDEST_VIEW))
    return VIEW_SIDE / max(long_side, VIEW_SIDE)


def view_size(width: float, height: float) -> Size:
    """The size, never larger, at which a picture is judged: about as a screen shows it whole."""
    return scaled((width, height), _view_factor((width, height)))


def aligned_distortion(
    reference: Pixels,
    test: Pixels,
    valid: NDArray[np.bool_] | None = None,
    *,
    scale: Scale | None = None,
) -> float:
    """The score of two RGB pictures on one grid, over the `valid` pixels; 100 if there are none."""
    if reference.shape != test.shape:
        raise ValueError(f"resample the test picture to {reference.shape} first; got {test.shape}")
    masks = None if valid is None or valid.all() else valid_maps(valid)
    if masks is not None and not masks.edges.any():
        return WORST
    return (scale or shipped_scale()).score(picture_maps(reference), picture_maps(test), masks)


def with_lost_resolution(
    score: float,
    reference_size: tuple[float, float],
    test_size: tuple[float, float],
    judged_size: tuple[float, float] | None = None,
) -> float:
    """Count the resolution that was lost above the size at which `score` was measured.

    Sizes are those of the shared area. `judged_size` is the view size unless given, as it must be
    for the signature in the index, whose grid is smaller.
    """
    full = max(1.0, side_of(reference_size))
    view = full * _view_factor(reference_size)
    known = max(side_of(test_size), view if judged_size is None else side_of(judged_size), 1.0)
    above = max(0.0, math.log2(full / max(known, view)))
    below = max(0.0, math.log2(view / known))
    kept = math.pow(_KEPT_ABOVE_VIEW, above) * math.pow(_KEPT_BELOW_VIEW, below)
    return score + (WORST - score) * (1 - kept)


def method(model: Model) -> Method:
    scale = scale_of(model)
    return Method(
        name="distortion",
        view=view_size,
        sign=partial(make_signature, cells=FILE_CELLS),
        from_signature=partial(signature_distortion, scale=scale),
        from_pixels=partial(aligned_distortion, scale=scale),
        across_sizes=with_lost_resolution,
        model=model,
    )
