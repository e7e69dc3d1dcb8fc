"""The fit of tone and the search for cells that stand out, in NumPy."""

import numpy as np
from scipy import ndimage


def quantile(values, share):
    return np.quantile(values, share, method="lower") if values.size else 0.0


def cell_maxima(plane):
    return ndimage.maximum_filter(plane, 4, mode="nearest", origin=-2)[::4, ::4]


def contrast(plane):
    return sum(ndimage.maximum_filter(cell_maxima(one), 3) for one in (plane, -plane))


def level(contrasts):
    return np.log2(contrasts.clip(2, 128)).astype(int) - 1


def excess(worst, ours, theirs, inside, tolerance):
    sample = np.flatnonzero(inside)
    sample = sample[:: len(sample) // 6000 | 1]
    values, levels = worst.ravel()[sample], level(np.minimum(ours, theirs).ravel()[sample])
    medians = {
        one: np.quantile(values[levels == one], 0.5, method="higher")
        for one in range(7)
        if (levels == one).sum() >= 24
    }
    overall = quantile(values, 0.5)
    typical, last = [], medians[min(medians)] if medians else overall
    for one in range(7):
        if one in medians:
            last = max(last, medians[one])
        elif medians and one > min(medians):
            last *= 1.4
        typical.append(last)
    allowed = np.minimum(tolerance.floor + tolerance.times * np.array(typical), tolerance.ceiling)
    allowed = allowed[level(np.maximum(ours, theirs))]
    over = worst * inside / (allowed + tolerance.per_contrast * np.minimum(ours, theirs))
    return over / np.clip(3 * quantile(over.ravel()[sample], 0.96), 1, 2), overall


def fit_tone(ours, theirs, inside):
    """The shift of each cell; its size in luma and in chroma; and the scatter in both."""
    y, x = (np.indices(inside.shape).reshape(2, -1).T + 0.5).T / np.c_[list(inside.shape)] * 2 - 1
    ours, theirs = (cells.reshape(-1, 3).T.astype(float) for cells in (ours, theirs))
    place, inside = np.array([x**0, x, y, x * y, x * x, y * y]), inside.ravel()
    luma, chroma = ours[:1] / 128 - 1, ours[1:] / 64
    terms = np.vstack([place, place * luma, luma**2, luma**3, chroma, chroma * luma])
    ridge, difference = np.diag([1e-4] + [0.02] * 17), theirs - ours

    def following(shift):
        gap = np.abs(difference - shift).max(axis=0)
        return inside & (gap <= 4 * quantile(gap[inside], 0.4) + 4)

    def sizes(rows, share):
        return quantile(np.abs(rows[0]), share), quantile(np.hypot(*rows[1:]), share)

    shift = 0
    for _ in range(2):
        weighted = terms * following(shift)
        shift = np.linalg.solve(weighted @ terms.T + ridge, weighted @ difference.T).T @ terms
    left = (difference - shift)[:, inside]
    return shift.T, *sizes(shift[:, following(shift)], 0.9), *sizes(left, 0.6)
