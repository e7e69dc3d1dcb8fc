"""The verdict on two pictures. In doubt between two relations, it gives the more distant."""

from dataclasses import replace

import cv2
import numpy as np

from hashengine.errors import PictureError
from hashengine.imaging.resample import side_of
from hashengine.matching import damage
from hashengine.matching.alignment.geometry import UNMOVED, Alignment
from hashengine.matching.edits.appearance import Appearance, appearance, inspect_closely
from hashengine.matching.edits.depth import relation_at_full_depth
from hashengine.matching.edits.framing import framing_edits
from hashengine.matching.finding import find
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import (
    CLOSEST_FIRST,
    EDITS,
    HARMLESS_EDITS,
    REMOVABLE,
    WHOLE_FRAME,
    Basis,
    Match,
    Region,
    Relation,
    in_doubt,
)
from hashengine.matching.same_picture.exposure import cameras_disagree

_LIKELY_OVERLAID = 0.95  # below this share of agreement, a quick look may settle it
_MAX_FRAMES_COMPARED = 64
_CLEARLY_SHARPER = 1.25  # a ratio of the Laplacian's norms
_SAME_SCALE = 0.02  # of a side


def _later_frames(reference: LazyPicture, query: LazyPicture) -> Relation:
    """The relation that the frames or pages after the first allow."""
    counts = (reference.info.frames, query.info.frames)
    if min(counts) == 1:
        return "identical" if max(counts) == 1 else "copy"
    if counts[0] != counts[1] or counts[0] > _MAX_FRAMES_COMPARED:
        return "edited"
    relation: Relation = "identical"
    for frame in range(1, counts[0]):
        try:
            ours, theirs = (one.decode(min_side=None, frame=frame) for one in (reference, query))
        except PictureError:
            return "edited"
        seen = inspect_closely(UNMOVED, (ours, theirs))
        if not seen.edits <= HARMLESS_EDITS:
            return "edited"
        if not seen.same_pixels:
            relation = "copy"
    return relation


def _displays_the_same(reference: LazyPicture, query: LazyPicture) -> bool:
    ours, theirs = reference.picture(None), query.picture(None)
    return np.array_equal(ours.pixels, theirs.pixels) and np.array_equal(
        ours.alpha if ours.alpha is not None else 0, theirs.alpha if theirs.alpha is not None else 0
    )


def _name_version(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment, confidence: float
) -> tuple[Relation, set[str], Appearance]:
    """The relation and edits of two versions of one picture."""
    edits = framing_edits(alignment, reference.size, query.size)
    if alignment.negative:
        return "edited", edits | {"recoloured", "inverted"}, Appearance()
    # A preview cannot show a changed word, so an offline file is never called a copy.
    may_be_copy = edits <= HARMLESS_EDITS and not reference.offline
    seen = None
    if not may_be_copy or confidence < _LIKELY_OVERLAID:
        seen = appearance(reference, query, alignment, closely=False)
    if seen is None or (may_be_copy and not ("overlaid" in seen.edits and confidence > 0.5)):
        seen = appearance(reference, query, alignment, closely=True)
    edits |= seen.edits
    if not seen.same_pixels and (query.is_lossy or seen.shows_jpeg):
        edits.add("recompressed")
    if query.info.damaged:
        edits.add("damaged")
    if not may_be_copy or not edits <= HARMLESS_EDITS:
        return "edited", edits, seen
    relation = _later_frames(reference, query)
    if relation == "edited":
        edits.add("resequenced")
    elif not (seen.same_pixels and not edits and _displays_the_same(reference, query)):
        relation = "copy"
    relation = max(relation, relation_at_full_depth(reference, query), key=CLOSEST_FIRST.index)
    return relation, edits, seen


def _region(alignment: Alignment) -> Region:
    return tuple((x, y) for x, y in (alignment.region.round(4) + 0.0).tolist())


def hash_distance(reference: LazyPicture, query: LazyPicture) -> float:
    return round(float(np.linalg.norm(reference.ccwt_cs - query.ccwt_cs.astype(np.float64))), 2)


def judge(reference: LazyPicture, query: LazyPicture) -> Match | None:
    """How `query` relates to `reference`, or None if they are different pictures."""
    offline = reference.offline or query.offline
    match = Match(path=reference.name, relation="identical", hash_distance=0.0, offline=offline)
    basis: Basis = "signature" if reference.offline else "pixels"
    if reference.digest is not None and reference.digest == query.digest:
        return replace(match, region=WHOLE_FRAME, distortion=0.0, distortion_basis=basis)
    finding = find(reference, query)
    if finding.relation == "different":
        return None
    alignment = finding.alignment
    match = replace(
        match,
        relation="similar",
        region=_region(alignment),
        hash_distance=hash_distance(reference, query),
        confidence=round(finding.confidence, 3),
    )
    if finding.relation == "similar":
        return match
    relation, edits, seen = _name_version(reference, query, alignment, finding.confidence)
    if relation != "identical" and cameras_disagree(reference.info, query.info):
        return match
    match = replace(match, edits=tuple(word for word in EDITS if word in edits))
    if query.offline:  # its preview says little about its quality
        return replace(match, relation=in_doubt(relation))
    measure = damage.from_signature if reference.offline else damage.from_pixels
    score = 0.0 if relation == "identical" else measure(reference, query, alignment, seen)
    return replace(match, relation=relation, distortion=round(score, 3), distortion_basis=basis)


def judge_for_removal(kept: LazyPicture, other: LazyPicture) -> Match | None:
    """As `judge`, except that no picture is a copy of its own sharpened version."""
    match = judge(kept, other)
    if match is None or match.relation != "copy":
        return match
    if "blurred" in match.edits or _is_clearly_sharper(kept, other):
        reverse = judge(other, kept)
        if reverse is None or reverse.relation not in REMOVABLE:
            return replace(match, relation=in_doubt(match.relation))
    return match


def _is_clearly_sharper(kept: LazyPicture, other: LazyPicture) -> bool:
    if abs(side_of(kept.size) / side_of(other.size) - 1) > _SAME_SCALE:
        return False
    ours, theirs = (
        cv2.norm(cv2.Laplacian(one.luma, cv2.CV_16S), cv2.NORM_L2) for one in (kept, other)
    )
    return ours > _CLEARLY_SHARPER * theirs
