"""From a rough alignment to an exact one, by tracking patches and fitting the simplest map."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, Size, resize, side_of, size_of
from hashengine.matching.alignment.geometry import (
    Alignment,
    Matrix,
    Points,
    nearest_whole_frame,
    project,
    quadratic_terms,
    scaling,
)
from hashengine.matching.alignment.overlay import Overlay, common_grid, overlay_on
from hashengine.matching.alignment.texture import Texture
from hashengine.matching.quantiles import upper_median

WORKING_SIDE = 192
_PATCHES_PER_SIDE = 8
_WINDOW = 13
_MIN_CORNER = 0.02
_MAX_PATCH_ERROR = 24.0  # mean difference of textures whose contrast is about 45
_MIN_PATCHES = 6
_INLIER_PIXELS = 0.8
_SETTLED_PIXELS = 0.25
_EXACT_PIXELS = 0.12
_ROUNDS = 4
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 8, 0.03)


@dataclass(frozen=True, slots=True, eq=False)
class Fit:
    alignment: Alignment
    overlay: Overlay  # in grey
    textures: tuple[Texture, Texture]
    scatter: float  # median distance of the patches from the fitted map, in the overlay's pixels


def _corners(band: Plane, valid: NDArray[np.bool_] | None) -> Plane:
    """The best spot to track in each cell of a grid, leaving out cells that are flat."""
    width, height = size_of(band)
    margin = _WINDOW // 2
    step = max(4, int(side_of((width, height)) / _PATCHES_PER_SIDE / 2))
    if min(width, height) <= 2 * _WINDOW:
        return np.empty((0, 2), np.float32)
    strength = np.asarray(cv2.cornerMinEigenVal(np.ascontiguousarray(band[::2, ::2]), 3), "f4")
    if valid is not None:
        kernel = np.ones((margin, margin), np.uint8)
        strength *= cv2.erode(np.ascontiguousarray(valid[::2, ::2]).view(np.uint8), kernel)
    rim = (margin + 1) // 2
    strength = strength[rim:-rim, rim:-rim]
    rows, columns = (-(-side // step) for side in strength.shape)
    cells = np.zeros((rows * step, columns * step), np.float32)
    cells[: strength.shape[0], : strength.shape[1]] = strength
    cells = cells.reshape(rows, step, columns, step).swapaxes(1, 2).reshape(rows, columns, -1)
    row, column = np.nonzero(cells.max(axis=2) > _MIN_CORNER)
    down, across = np.divmod(cells.argmax(axis=2)[row, column], step)
    spots = np.stack([column * step + across, row * step + down], axis=1)
    return np.asarray(2 * (spots + rim), np.float32)


def _track(pair: Overlay, ours: Texture, theirs: Texture, levels: int) -> tuple[Points, Points]:
    """Patches of the reference, and where they lie in the overlaid query."""
    start = _corners(ours.band, pair.valid)
    if len(start) == 0:
        return np.empty((0, 2)), np.empty((0, 2))
    end, found, error = cv2.calcOpticalFlowPyrLK(
        ours.even,
        theirs.even,
        start,
        start.copy(),
        winSize=(_WINDOW, _WINDOW),
        maxLevel=levels,
        criteria=_STOP,
        minEigThreshold=0.01,
    )
    good = (found.ravel() == 1) & (error.ravel() < _MAX_PATCH_ERROR)
    return start[good].astype(np.float64), np.asarray(end, np.float64)[good]


def _trimmed_fit(terms: Matrix, target: Points, inliers: NDArray[np.bool_]) -> Matrix:
    """Least squares that twice drops the points which stray from the rest."""
    ridge = 1e-9 * np.eye(terms.shape[1])
    for _ in range(3):
        kept = terms[inliers]
        _, solution = cv2.solve(kept.T @ kept + ridge, kept.T @ target[inliers])
        gaps = np.hypot(*(terms @ solution - target).T)
        inliers = gaps <= 2.5 * upper_median(gaps[inliers]) + 1e-9
    return np.asarray(solution, np.float64)


def _best_map(source: Points, target: Points, pixel: Points) -> tuple[Alignment, float] | None:
    """The map between unit squares; `pixel` scales the query's to the overlay's pixels."""
    scaled = target * pixel
    rough, mask = cv2.estimateAffine2D(
        source, scaled, None, cv2.RANSAC, _INLIER_PIXELS, 150, 0.99, 0
    )
    if rough is None or mask.sum() < _MIN_PATCHES - 1:
        return None

    def gaps(alignment: Alignment) -> NDArray[np.float64]:
        return np.asarray(np.hypot(*(alignment.to_query(source) * pixel - scaled).T))

    def cost(alignment: Alignment) -> float:
        return float(np.minimum(gaps(alignment), _INLIER_PIXELS).mean())

    terms = quadratic_terms(source)
    unscale = scaling(*(1 / pixel))
    affine = _trimmed_fit(terms[:, [1, 2, 0]], scaled, mask.ravel() == 1).T
    best = Alignment(unscale @ np.vstack([affine, [0, 0, 1]]))
    if upper_median(gaps(best)) > 0.15 and len(source) >= 2 * _MIN_PATCHES:
        matrix, _ = cv2.findHomography(source, scaled, cv2.RANSAC, 1.5, maxIters=100)
        if matrix is not None:
            projective = Alignment(unscale @ matrix)
            near = gaps(projective) < 3
            if near.sum() >= 3 * _MIN_PATCHES:
                bend = _trimmed_fit(terms, scaled - projective.to_query(source) * pixel, near)
                bent = replace(projective, bend=bend / pixel)
                projective = bent if cost(bent) < 0.7 * cost(projective) else projective
            best = projective if cost(projective) < 0.7 * cost(best) else best
    return best, upper_median(gaps(best))


def _simplest(
    alignment: Alignment, sizes: tuple[Size, Size], pixel: Points, slack: float
) -> Alignment:
    """Snap to the whole frame, to the axes, or to whole pixels, if within `slack` pixels."""

    def moves(simpler: Alignment) -> float:
        corners = alignment.shared
        return float(
            np.abs((simpler.to_query(corners) - alignment.to_query(corners)) * pixel).max()
        )

    whole = nearest_whole_frame(alignment)[0]
    if moves(whole) < slack:
        return whole
    if not alignment.is_affine:
        return alignment
    linear, centre = alignment.matrix[:2, :2], alignment.shared.mean(axis=0)
    in_pixels = alignment.jacobian(*sizes)
    on_axes = np.abs(in_pixels) == np.abs(in_pixels).max(axis=1, keepdims=True)
    if (on_axes.sum(axis=0) != 1).any():
        return alignment
    reference, query = np.array(sizes)
    for slope, unresized in (
        (np.sign(linear) * on_axes * reference / query[:, None], True),
        (linear * on_axes, False),
    ):
        shift = alignment.matrix[:2, 2] + (linear - slope) @ centre
        shift = np.rint(shift * query) / query if unresized else shift
        simpler = Alignment(np.vstack([np.column_stack([slope, shift]), [0, 0, 1]]))
        if moves(simpler) < slack:
            return simpler
    return alignment


def drift(pair: Overlay) -> float:
    """How far the query typically lies off the reference, in pixels at the overlay's own size."""
    width, height = size_of(pair.reference)
    tile = WORKING_SIDE // 4
    if side_of((width, height)) < 3 * WORKING_SIDE or min(width, height) < 4 * tile:
        return 0.0  # the alignment itself is that exact
    rows, columns = (
        (np.linspace(0, side - tile, 4).astype(np.intp)[:, None] + np.arange(tile)).ravel()
        for side in (height, width)
    )
    ours, theirs = (grey(pixels[np.ix_(rows, columns)]) for pixels in (pair.reference, pair.query))
    start, end = _track(
        Overlay(ours, theirs, None, np.eye(3)), Texture.of(ours), Texture.of(theirs), 1
    )
    return upper_median(np.abs(end - start).max(axis=1)) if len(start) >= 2 * _MIN_PATCHES else 0.0


def refine(
    lumas: tuple[Pixels, Pixels],
    sizes: tuple[Size, Size],
    alignment: Alignment,
    side: int = WORKING_SIDE,
) -> Fit:
    """Align the grey reference and query, whose full sizes are `sizes`, as well as they allow."""
    reference, query = lumas
    if alignment.negative:
        query = 255 - query
    grid = common_grid(size_of(reference), size_of(query), alignment, side)
    reference = resize(reference, grid)
    scatter = np.inf
    for round_number in range(_ROUNDS):
        pair = overlay_on(reference, query, alignment)
        ours, theirs = Texture.of(pair.reference), Texture.of(pair.query)
        if round_number == _ROUNDS - 1 or scatter < _EXACT_PIXELS:
            break
        is_close = scatter < _INLIER_PIXELS / 2 or alignment.orientation is not None
        start, end = _track(pair, ours, theirs, levels=1 if is_close else 2)
        if len(start) < _MIN_PATCHES:
            break
        pixel = 1 / np.hypot(*alignment.jacobian(grid, (1, 1)).T)
        source = pair.unit(start)
        found = _best_map(source, alignment.to_query(project(pair.to_reference, end)), pixel)
        if found is None or not found[0].is_plausible(*sizes):
            break
        scatter = found[1]
        better = _simplest(found[0], sizes, pixel, 0.2 + 12 * scatter / np.sqrt(len(start)))
        moved = np.abs((better.to_query(source) - alignment.to_query(source)) * pixel).max()
        alignment = replace(better, negative=alignment.negative)
        if moved < _SETTLED_PIXELS:
            break
    return Fit(alignment, pair, (ours, theirs), float(scatter))
