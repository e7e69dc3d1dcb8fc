"""The five losses of the distortion score, from the maps of two pictures.

Every comparison is point by point, so a sample of the points estimates the whole. Means of high
powers let the worst places count most, as in MDSI and SSIMULACRA 2, and strong edges weigh more,
as in HaarPSI.
"""

import math

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import LUMA_AND_CHROMA
from hashengine.kernels.library import run
from hashengine.scoring.distortion_maps import Maps

LOSSES = ("lost edges", "false edges", "texture", "colour", "tone")
# In squared grey levels. Contrast or chroma well below its root is too faint for a change to show.
VISIBLE_CONTRAST_SQUARED = 100.0
VISIBLE_CHROMA_SQUARED = 1000.0
# False edges are seen sooner than blur, so above this mean squared change they count by its fourth
# root. Below it lies the rounding of a good codec.
_VISIBLE_FALSE_EDGES = 3e-4
_MOST_FORGIVEN_GAIN = 2.0
_NEGATIVE_SLOPE = -0.1  # a negative has edges as strong as the picture's, but none of them counts
_FLAT_VARIANCE = 25.0  # in squared grey levels; a picture this flat says little about its gain
_CHROMA = LUMA_AND_CHROMA[1:]
_EVERYWHERE = (None, None, None)


def _counted(points: int, valid: NDArray[np.bool_] | None) -> int:
    if valid is not None and valid.size != points:
        raise ValueError("maps and their mask must be of one size")
    return max(1, points if valid is None else int(np.count_nonzero(valid)))


def tone_change(reference: Maps, test: Maps, valid: Maps | None = None) -> tuple[float, float]:
    """By what factor the contrast of the whole rose, and the RMS change of luma over its range."""
    if any(ours.shape != theirs.shape for ours, theirs in zip(reference, test, strict=True)):
        raise ValueError("maps must be of one size")
    points, mask = reference.colour.size // 3, None if valid is None else valid.colour
    count, sums = _counted(points, mask), np.zeros(5)
    run("tone_moments", reference.colour, test.colour, mask, points, sums)
    luma, shift, luma_squared, product, shift_squared = (sums / count).tolist()
    slope = 1 + (product - luma * shift) / (luma_squared - luma * luma + _FLAT_VARIANCE)
    gain = math.inf if slope < _NEGATIVE_SLOPE else min(max(slope, 1.0), _MOST_FORGIVEN_GAIN)
    return gain, shift_squared**0.5 / 255


def losses(
    reference: Maps, test: Maps, valid: Maps | None = None, *, gain: float | None = None
) -> NDArray[np.float64]:
    """The measures named in `LOSSES`. Each is 0 for equal maps and grows with the damage.

    People do not take more contrast over the whole picture for false edges or colour. So that
    `gain`, measured here unless given, is divided out, and counts only as a change of tone.
    """
    own_gain, tone = tone_change(reference, test, valid)
    factor, masks = 1 / (gain or own_gain), valid or _EVERYWHERE
    means = []
    for ours, theirs, mask in zip(reference[:2], test[:2], masks[:2], strict=True):
        count, sums = _counted(ours.size, mask), np.zeros(4)
        run(
            "contrast_changes",
            ours,
            theirs,
            mask,
            ours.size,
            factor,
            VISIBLE_CONTRAST_SQUARED,
            sums,
        )
        plain, lost, new, weights = sums.tolist()
        means.append((plain / count, lost / max(weights, 1), new / max(weights, 1)))
    (lost_edges, _, false_edges), (_, lost_texture, new_texture) = means
    points, colour = reference.colour.size // 3, np.zeros(1)
    pair = (reference.colour, test.colour, masks[2], points)
    run("colour_changes", *pair, factor, VISIBLE_CHROMA_SQUARED, _CHROMA, colour)
    return np.array(
        [
            lost_edges**0.5,
            false_edges**0.5 / (false_edges + _VISIBLE_FALSE_EDGES) ** 0.25,
            (lost_texture + new_texture) ** 0.5,
            (colour[0] / _counted(points, masks[2])) ** 0.5,
            tone,
        ]
    )


def four_losses(reference: Maps, test: Maps, valid: Maps | None = None) -> NDArray[np.float64]:
    """What the model files of the first release weigh: lost and false edges, texture, colour."""
    ours, theirs = (
        [(plane if mask is None else plane[mask]).astype(np.float64) for plane, mask in pairs]
        for pairs in (zip(maps, valid or _EVERYWHERE, strict=True) for maps in (reference, test))
    )
    edges, texture = (
        ((a - b) * np.abs(a - b) / (a * a + b * b + 60)).ravel()
        for a, b in zip(ours[:2], theirs[:2], strict=True)
    )
    colour = (ours[2] - theirs[2]).reshape(-1, 3) @ LUMA_AND_CHROMA.T * (0.5, 1, 1)
    measures = (edges.clip(0), edges.clip(max=0), texture, colour)
    return np.sqrt([np.square(one).sum() / max(1, len(one)) for one in measures])
