"""Blur, sharpening and other filters: how the detail of one picture follows from the other's."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.resample import Plane, blur, resize, scaled, side_of, size_of
from hashengine.matching.alignment.overlay import Overlay
from hashengine.matching.alignment.texture import band_of, block_products
from hashengine.matching.quantiles import quantile

_FILTER_SIGMAS = (1.0, 2.0, 4.0)
_SIDE = 1024
_BLOCKS_PER_SIDE = 20
_MIN_SIDE = 64  # pixels, after halving
_STRONG_DETAIL = 2.5  # grey levels
# Shares of the strong detail that blocks keep, at the low and the high quantile.
_ENDS, _GONE, _KEPT = (0.06, 0.92), 0.5, 0.9
_OTHER_DETAIL, _WEAKENED = 0.8, 0.75  # the typical block's correlation, and its gain


def sharpness_of(fine: tuple[Plane, Plane], valid: NDArray[np.bool_] | None) -> tuple[float, float]:
    """The gain of shared fine detail, and the ratio of all fine detail, query over reference.

    Quantising keeps the detail that survives at its strength, whereas a filter scales all of it.
    """
    rows = slice(None, None, 3)
    ours, theirs = ((band[rows] if valid is None else band[rows] * valid[rows]) for band in fine)
    # By bands of rows, and then the median, so that a caption does not decide it.
    count = min(9, len(ours))
    groups = np.arange(count) * len(ours) // count
    our_energy, their_energy, shared = (
        np.add.reduceat(np.einsum("ij,ij->i", a, b), groups) + 0.05 * ours.size / count
        for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))
    )
    shared = np.maximum(shared, 1e-6)
    gain, inverse = quantile(shared / our_energy, 0.5), quantile(shared / their_energy, 0.5)
    sharpness = max(1, gain) / max(1, inverse)
    return sharpness, quantile(their_energy / our_energy, 0.5) ** 0.5


def filtered_like(sharp: Plane, soft: Plane, valid: NDArray[np.bool_] | None) -> Plane:
    """The sharper picture through the blur that brings it closest to the softer."""
    bands, previous = [], sharp
    for sigma in _FILTER_SIGMAS:
        smooth = blur(previous, sigma)
        bands.append(previous - smooth)
        previous = smooth
    step = max(1, round((sharp.size / 20_000) ** 0.5))
    grid = (slice(None, None, step), slice(None, None, step))
    terms = np.array([band[grid].ravel() for band in bands], np.float64)
    if valid is not None:
        terms *= valid[grid].ravel()
    weights = np.linalg.solve(terms @ terms.T + np.eye(3), terms @ (soft - sharp)[grid].ravel())
    for band, weight in zip(bands, weights, strict=True):
        sharp = np.asarray(cv2.scaleAdd(band, float(weight), sharp), np.float32)
    return sharp


def is_filtered(pair: Overlay) -> bool:
    """Whether strong detail is gone from one part only, or replaced by other detail throughout.

    A blurred background or a mosaic covers too much of a picture to stand out from the rest.
    Compression spares strong detail, and plain blur weakens all of it alike.
    """
    size = size_of(pair.reference)
    size = scaled(size, min(0.5, _SIDE / side_of(size)))
    if pair.valid is not None or min(size) < _MIN_SIDE:
        return False
    ours, theirs = (band_of(resize(grey(one), size)) for one in (pair.reference, pair.query))
    first, second, both = (
        block_products(a, b, _BLOCKS_PER_SIDE)
        for a, b in ((ours, ours), (theirs, theirs), (ours, theirs))
    )
    sharper = first if first.sum() > second.sum() else second
    strong = sharper > _STRONG_DETAIL**2
    if strong.sum() < _BLOCKS_PER_SIDE:
        return False
    gains = both[strong] / sharper[strong]
    correlations = both[strong] / np.sqrt(first * second + 1e-3)[strong]
    least, most = (quantile(gains, end) for end in _ENDS)
    is_replaced = quantile(correlations, 0.5) < _OTHER_DETAIL and quantile(gains, 0.5) < _WEAKENED
    return (least < _GONE and most > _KEPT) or is_replaced
