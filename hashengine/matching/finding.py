"""Whether two pictures show the same thing at all, and where one lies in the other."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

from hashengine.imaging.resample import side_of
from hashengine.matching.alignment.direct import Glance, align_directly, climb
from hashengine.matching.alignment.geometry import UNMOVED, Alignment, nearest_whole_frame
from hashengine.matching.alignment.proposals import (
    Proposal,
    proposals,
    proposals_in_view,
    whole_frame,
)
from hashengine.matching.alignment.refinement import WORKING_SIDE, Fit, refine
from hashengine.matching.edits.featureless import is_plain_copy
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import Relation
from hashengine.matching.same_picture import heavy_edits, rules
from hashengine.matching.same_picture.agreement import Agreement
from hashengine.matching.same_picture.disguises import NEARLY_WHOLE_FRAME, Disguises
from hashengine.matching.same_picture.evidence import Checks, Evidence
from hashengine.matching.same_picture.exposure import camera_moved, cameras_disagree

_COARSE_SIDE = WORKING_SIDE // 2
_SAME_FRAME = 0.01  # of a side
_SAME_TINY_FRAME = 0.4  # pixels
_SAME_PLACE = 0.01  # of a side; two proposals this close refine to the same alignment
_SAME_SHAPE = 0.02  # of the ratio of the sides
_TINY_SIDE = 64  # pixels; a smaller picture has too few keypoints and patches to be aligned by


@dataclass(frozen=True, slots=True, eq=False)
class Finding:
    relation: Relation  # "edited" stands for any version of the same picture
    alignment: Alignment
    confidence: float
    evidence: tuple[Evidence, ...] = ()  # what settled whether it is the same picture
    fit: Fit | None = None  # the grey overlay at `alignment`, where one was made


def _finding(relation: Relation, pair: Agreement, checks: Checks) -> Finding:
    return Finding(relation, pair.fit.alignment, pair.share, checks.evidence, pair.fit)


def _agreement(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment, side: int
) -> Agreement:
    lumas, sizes = (reference.luma, query.luma), (reference.size, query.size)
    return Agreement(reference, query, refine(lumas, sizes, alignment, side))


def _both_indexed(reference: LazyPicture, query: LazyPicture) -> bool:
    return reference.fingerprint is not None and query.fingerprint is not None


def _camera_moved(pair: Agreement) -> bool:
    return camera_moved((pair.reference.luma, pair.query.luma), pair.fit)


def _examine(reference: LazyPicture, query: LazyPicture, proposal: Proposal) -> Finding:
    pair = _agreement(reference, query, proposal.alignment, WORKING_SIDE)
    checks = Checks()
    if proposal.is_guess and not rules.bears_out_a_guess(pair, checks):
        is_bracket = proposal.alignment is UNMOVED and heavy_edits.is_bracket(
            Disguises(pair, UNMOVED), checks
        )
        return _finding("similar" if is_bracket else "different", pair, checks)
    is_same = rules.same_picture(pair, checks)
    if not is_same and rules.only_coarsely_alike(pair):
        # Heavy noise or blur hides the fine detail, or the first guess was too far off.
        coarse = _agreement(reference, query, pair.fit.alignment, _COARSE_SIDE)
        pair = _agreement(reference, query, coarse.fit.alignment, WORKING_SIDE)
        frame, gap = nearest_whole_frame(coarse.fit.alignment)
        is_same = rules.same_picture(pair, checks := Checks())
        if (
            not is_same
            and gap < _SAME_FRAME
            and rules.same_but_for_detail(coarse, blurred := Checks())
        ):
            return Finding("edited", frame, coarse.coarse_share, blurred.evidence)
    if is_same and not _camera_moved(pair):
        return _finding("edited", pair, checks)
    whole = proposal.alignment.orientation is not None
    if whole and rules.is_featureless(pair) and is_plain_copy(reference, query, proposal.alignment):
        return Finding("edited", proposal.alignment, 1.0, checks.evidence)
    # Indexed pairs come by the thousand, and those that are not frame on frame are mostly retakes.
    if (whole or not _both_indexed(reference, query)) and (
        found := _see_through(_disguises(pair, proposal.alignment))
    ):
        return found
    is_similar = is_same or rules.same_scene(pair, proposal.inliers, checks)
    return _finding("similar" if is_similar else "different", pair, checks)


def _disguises(pair: Agreement, proposed: Alignment) -> Disguises:
    """Where no patch could be tracked, the whole frame is a better guess than a map near it."""
    frame, gap = nearest_whole_frame(proposed)
    if 0 < gap < NEARLY_WHOLE_FRAME and not rules.is_tracked(pair):
        return Disguises(_agreement(pair.reference, pair.query, frame, WORKING_SIDE), frame)
    return Disguises(pair, proposed)


def _see_through(seen: Disguises) -> Finding | None:
    """What a second look makes of a pair that is no plain edit."""
    pair = seen.pair
    if not rules.has_pixels_enough(pair, Checks()):
        return None
    if heavy_edits.is_bracket(seen, checks := Checks()):
        return _finding("similar", pair, checks)
    if not heavy_edits.may_be_disguised(pair) or rules.is_graphic(pair):
        return None
    if not _camera_moved(pair) and heavy_edits.is_under_a_layer(seen, checks := Checks()):
        return _finding("edited", pair, checks)
    if heavy_edits.is_retoned(seen, checks := Checks()):
        return _finding("edited", pair, checks)
    if heavy_edits.has_other_detail(seen, checks := Checks()):
        alignment, likeness = seen.outline
        frame, gap = nearest_whole_frame(alignment)
        return Finding(
            "edited", frame if gap < _SAME_FRAME else alignment, likeness, checks.evidence
        )
    if fit := heavy_edits.through_ripples(seen, checks := Checks()):
        return _finding("edited", Agreement(pair.reference, pair.query, fit), checks)
    return None


def _find_tiny(reference: LazyPicture, query: LazyPicture) -> Finding:
    """By correlation, since the other rules count blocks, and among so few they are easily met."""
    lumas, checks = (reference.luma, query.luma), Checks()

    def judged(glance: Glance) -> Finding:
        alignment, likeness = glance
        shares = alignment.share_of_reference, alignment.share_of_query
        overlap = min(compress(shares, map(is_tiny, (reference, query))))
        if not rules.same_tiny_picture(likeness, overlap, checks):
            return Finding("different", alignment, 0.0, checks.evidence)
        frame, gap = nearest_whole_frame(alignment)
        is_whole = gap * min(side_of(reference.size), side_of(query.size)) < _SAME_TINY_FRAME
        return Finding("edited", frame if is_whole else alignment, likeness, checks.evidence)

    # Indexed pairs were linked by their codes, so there is no need to try every shift.
    if not _both_indexed(reference, query):
        found = judged(align_directly(lumas, whole_frame(reference, query)[0]))
        if found.relation == "edited":
            return found
    if (found := _find_by_codes(reference, query)).relation == "different":
        return found
    # Frame on frame there is no freedom to fit a stranger, so less will do.
    is_whole = found.alignment.orientation is not None
    if is_whole and rules.shares_tiny_detail(found.confidence, checks):
        return found
    glance = climb(lumas, found.alignment)
    return found if is_whole and rules.same_tiny_frame(glance.likeness, checks) else judged(glance)


def _last_resorts(reference: LazyPicture, query: LazyPicture) -> Iterator[Proposal]:
    for view in query.views:
        yield from proposals_in_view(reference, query, view)
    # Brackets from a tripod may share no keypoint and no layout.
    (width, height), (across, down) = reference.size, query.size
    if query.views and abs(math.log(width * down / (height * across))) < _SAME_SHAPE:
        yield Proposal(UNMOVED, 0, is_guess=True)


def is_tiny(picture: LazyPicture) -> bool:
    return side_of(picture.size) <= _TINY_SIDE


def find(reference: LazyPicture, query: LazyPicture) -> Finding:
    """The first alignment under which they are one picture, or else the closest relation seen."""
    search = _find_tiny if is_tiny(reference) or is_tiny(query) else _find_by_codes
    return search(reference, query)


def are_shown_to_be_shots(reference: LazyPicture, query: LazyPicture, finding: Finding) -> bool:
    """Off the whole frame, two records of a camera leave nothing closer than `similar` to find."""
    if is_tiny(reference) or is_tiny(query):  # their alignment is not final yet
        return False
    is_moved = finding.relation != "different" and finding.alignment.orientation is None
    return is_moved and cameras_disagree(reference.info, query.info)


def _find_by_codes(reference: LazyPicture, query: LazyPicture) -> Finding:
    best = Finding("different", UNMOVED, 0.0)
    tried: list[Alignment] = []
    for stage, gap in ((proposals, 0), (_last_resorts, _SAME_PLACE)):
        for proposal in stage(reference, query):
            if any(proposal.alignment.lies_within(gap, other) for other in tried):
                continue
            tried.append(proposal.alignment)
            finding = _examine(reference, query, proposal)
            if finding.relation == "edited":
                return finding
            if best.relation == "different" and (
                finding.relation == "similar" or finding.confidence >= best.confidence
            ):
                best = finding
            if are_shown_to_be_shots(reference, query, finding):
                return best
        # Given tries enough, some alignment passes a second shot off as an edit.
        if best.relation == "similar":
            break
    return best
