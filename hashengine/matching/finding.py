"""Whether two pictures show the same thing at all, and where one lies in the other."""

import math
from dataclasses import dataclass

from hashengine.matching.alignment.geometry import UNMOVED, Alignment, nearest_whole_frame
from hashengine.matching.alignment.proposals import Proposal, proposals
from hashengine.matching.alignment.refinement import WORKING_SIDE, Fit, refine
from hashengine.matching.edits.featureless import is_plain_copy
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import (
    Relation,
)
from hashengine.matching.same_picture.agreement import Agreement
from hashengine.matching.same_picture.evidence import Checks, Evidence
from hashengine.matching.same_picture.exposure import camera_moved
from hashengine.matching.same_picture.rules import (
    is_featureless,
    is_graphic,
    same_but_for_detail,
    same_picture,
)

_COARSE_SIDE = WORKING_SIDE // 2
_COARSE_PROMISE = 0.6
_FINE_DETAIL_AGREES = 0.75
_SAME_FRAME = 0.01
_SIMILAR_INLIERS = 10
_SIMILAR_INLIERS_WITH_PIXELS = 5


@dataclass(frozen=True, slots=True, eq=False)
class Finding:
    relation: Relation  # "edited" stands for any version of the same picture
    alignment: Alignment
    confidence: float
    evidence: tuple[Evidence, ...] = ()  # what settled whether it is the same picture
    fit: Fit | None = None  # the grey overlay at `alignment`, where one was made


def _agreement(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment, side: int
) -> Agreement:
    lumas, sizes = (reference.luma, query.luma), (reference.size, query.size)
    return Agreement(reference, query, refine(lumas, sizes, alignment, side))


def _only_coarsely_alike(agreement: Agreement) -> bool:
    return (
        agreement.share < _FINE_DETAIL_AGREES
        and not is_graphic(agreement)
        and agreement.coarse_share >= _COARSE_PROMISE
    )


def _examine(reference: LazyPicture, query: LazyPicture, proposal: Proposal) -> Finding:
    agreement = _agreement(reference, query, proposal.alignment, WORKING_SIDE)
    whole = proposal.alignment.orientation is not None
    is_same = same_picture(agreement, checks := Checks())
    if not is_same and _only_coarsely_alike(agreement):
        # Heavy noise or blur hides the fine detail, or the first guess was too far off.
        coarse = _agreement(reference, query, agreement.fit.alignment, _COARSE_SIDE)
        agreement = _agreement(reference, query, coarse.fit.alignment, WORKING_SIDE)
        frame, gap = nearest_whole_frame(coarse.fit.alignment)
        is_same = same_picture(agreement, checks := Checks())
        if not is_same and gap < _SAME_FRAME and same_but_for_detail(coarse, checks):
            return Finding("edited", frame, coarse.coarse_share, checks.evidence)
    fit = agreement.fit
    if is_same:
        moved = camera_moved((reference.luma, query.luma), fit)
        return Finding(
            "similar" if moved else "edited", fit.alignment, agreement.share, checks.evidence, fit
        )
    if whole and is_featureless(agreement) and is_plain_copy(reference, query, proposal.alignment):
        return Finding("edited", proposal.alignment, 1.0, checks.evidence)

    # A logo or caption that two photos share lines up exactly, which a scene never does.
    is_scene = (
        not is_graphic(agreement) and fit.scatter > 0.15 and fit.alignment.orientation is None
    )
    seen_again = (proposal.inliers >= _SIMILAR_INLIERS and agreement.coarse_share > 0.05) or (
        proposal.inliers >= _SIMILAR_INLIERS_WITH_PIXELS
        and agreement.share > 0.15
        and math.isfinite(fit.scatter)
        and agreement.coarse_share > 0.35
    )
    upright = not fit.alignment.is_mirrored
    relation: Relation = "similar" if is_scene and seen_again and upright else "different"
    return Finding(relation, fit.alignment, agreement.share, checks.evidence, fit)


def find(reference: LazyPicture, query: LazyPicture) -> Finding:
    best = Finding("different", UNMOVED, 0.0)
    tried: set[bytes] = set()
    for proposal in proposals(reference, query):
        if (key := proposal.alignment.matrix.tobytes()) in tried:
            continue
        tried.add(key)
        finding = _examine(reference, query, proposal)
        if finding.relation == "edited":
            return finding
        if best.relation == "different":
            best = finding
    return best
