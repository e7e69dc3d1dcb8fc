"""Finding one picture in another, with the same outcome whichever is named first."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hashengine.imaging.resample import side_of
from hashengine.matching.alignment.geometry import (
    Alignment,
    nearest_whole_frame,
    project,
    quadratic_terms,
)
from hashengine.matching.finding import Finding, are_shown_to_be_shots, find
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.proof.proving import prove_either_way

_NEARLY_WHOLE_PIXELS = 1.0  # of the smaller picture
_GRID = np.indices((6, 6), np.float64).reshape(2, -1).T / 5


@dataclass(frozen=True, slots=True, eq=False)
class Located:
    """The finding of `second` in `first`."""

    first: LazyPicture
    second: LazyPicture
    finding: Finding

    def alignment_from(self, reference: LazyPicture) -> Alignment:
        alignment = self.finding.alignment
        return alignment if reference is self.first else _inverse(alignment)


def _inverse(alignment: Alignment) -> Alignment:
    matrix = np.linalg.inv(alignment.matrix).astype(np.float64)
    if alignment.is_affine:  # exact zeros and ones mark whole frames and upright crops
        matrix = np.vstack([matrix[:2].round(12) + 0.0, [0, 0, 1]])
    bend = None
    if alignment.bend is not None:
        shifts = alignment.to_reference(_GRID) - project(matrix, _GRID)
        bend = np.linalg.lstsq(quadratic_terms(_GRID), shifts)[0].astype(np.float64)
    return Alignment(matrix, bend, alignment.negative)


def in_fixed_order(one: LazyPicture, other: LazyPicture) -> tuple[LazyPicture, LazyPicture]:
    """The larger first. At one size their contents decide, which is as good as any order."""
    ours, theirs = ((math.prod(lazy.size), lazy.size) for lazy in (one, other))
    if ours != theirs:
        return (one, other) if ours > theirs else (other, one)
    ours_key, theirs_key = (lazy.digest or lazy.picture().pixels.tobytes() for lazy in (one, other))
    return (one, other) if ours_key >= theirs_key else (other, one)


def _located(first: LazyPicture, second: LazyPicture, finding: Finding) -> Located:
    """A thumbnail has too few pixels to align it exactly, but a proof settles that it is whole."""
    alignment = finding.alignment
    is_unsure = finding.relation == "edited" and alignment.orientation is None
    if is_unsure and first.size != second.size and not (first.offline or second.offline):
        frame, gap = nearest_whole_frame(alignment)
        larger, smaller = in_fixed_order(first, second)
        is_near = frame.orientation == 0 and gap * side_of(smaller.size) < _NEARLY_WHOLE_PIXELS
        if is_near and not frame.negative and prove_either_way(larger, smaller).holds:
            finding = replace(finding, alignment=frame, fit=None)
    return Located(first, second, finding)


def locate(one: LazyPicture, other: LazyPicture) -> Located:
    """In the fixed order, and in the other if that finds nothing."""
    first, second = in_fixed_order(one, other)
    finding = find(first, second)
    if finding.relation == "different" and (back := find(second, first)).relation != "different":
        return _located(second, first, back)
    return _located(first, second, finding)


def locate_candidate(reference: LazyPicture, query: LazyPicture) -> Located:
    """For a search, where most candidates fail and the query's codes are at hand.

    It asks in the fixed order too where orders tend to disagree: between shots of one camera.
    """
    finding = find(reference, query)
    is_settled = finding.relation == "different" or finding.alignment.orientation is not None
    is_settled = is_settled or are_shown_to_be_shots(reference, query, finding)
    if not is_settled and reference.size == query.size and not (reference.offline or query.offline):
        first, second = in_fixed_order(reference, query)
        if first is query and (fixed := find(first, second)).relation != "different":
            return Located(first, second, fixed)
    return _located(reference, query, finding)
