"""The verdict on two pictures as a match: its relation, words for its edits, its distortion."""

from dataclasses import replace

import numpy as np

from hashengine.matching import damage
from hashengine.matching.alignment.geometry import Alignment
from hashengine.matching.deciding import Verdict, decide
from hashengine.matching.edits.appearance import Appearance, appearance, unexplained_edits
from hashengine.matching.edits.framing import framing_edits
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.locating import Located, locate_candidate
from hashengine.matching.match import EDITS, WHOLE_FRAME, Basis, Match, Region
from hashengine.matching.measurements import Measurements
from hashengine.matching.same_picture.evidence import Evidence


def _name_edits(
    reference: LazyPicture, query: LazyPicture, pair: Measurements, verdict: Verdict
) -> tuple[set[str], Appearance]:
    alignment, proof = pair.located.alignment_from(reference), verdict.proof
    edits = framing_edits(alignment, reference.size, query.size)
    if alignment.negative:
        return edits | {"recoloured", "inverted"}, Appearance()
    if proof is not None and reference is not pair.pair[0]:
        proof = proof.reversed(is_enlarged=query.size != reference.size)
    if proof is None:
        seen = appearance(reference, query, alignment)
    elif proof.unexplained is None:
        seen = Appearance(same_pixels=proof.same_pixels, shows_jpeg=proof.shows_jpeg[1])
        edits |= {"resequenced"} if pair.later_frames_gap > 1 else set()
    else:
        seen = appearance(reference, query, alignment)
        seen = replace(seen, edits=unexplained_edits(seen, proof.unexplained), same_pixels=False)
    if not seen.same_pixels and (query.is_lossy or seen.shows_jpeg):
        edits.add("recompressed")
    if query.info.damaged:
        edits.add("damaged")
    return edits | seen.edits, seen


def _region(alignment: Alignment) -> Region:
    return tuple((x, y) for x, y in (alignment.region.round(4) + 0.0).tolist())


def hash_distance(reference: LazyPicture, query: LazyPicture) -> float:
    return round(float(np.linalg.norm(reference.ccwt_cs - query.ccwt_cs.astype(np.float64))), 2)


def same_file(reference: LazyPicture, query: LazyPicture) -> Match | None:
    """The match of two files with equal bytes."""
    if reference.digest is None or reference.digest != query.digest:
        return None
    return Match(
        path=reference.name,
        relation="identical",
        region=WHOLE_FRAME,
        distortion=0.0,
        distortion_basis=_basis(reference),
        hash_distance=0.0,
        offline=reference.offline or query.offline,
    )


def _basis(reference: LazyPicture) -> Basis:
    return "signature" if reference.offline else "pixels"


def judge_located(
    reference: LazyPicture, query: LazyPicture, located: Located
) -> tuple[Match, tuple[Evidence, ...]]:
    """The match, even of `different` pictures, and the evidence for its relation."""
    verdict = decide(pair := Measurements(located))
    match = Match(
        path=reference.name,
        relation=verdict.relation,
        hash_distance=hash_distance(reference, query),
        confidence=0.0,
        offline=pair.is_offline,
    )
    if verdict.relation == "different":
        return match, verdict.evidence
    alignment = located.alignment_from(reference)
    match = replace(
        match, region=_region(alignment), confidence=round(located.finding.confidence, 3)
    )
    if verdict.relation == "similar":
        return match, verdict.evidence
    edits, seen = _name_edits(reference, query, pair, verdict)
    match = replace(match, edits=tuple(word for word in EDITS if word in edits))
    if not query.offline:  # its preview says little about its quality
        measure = damage.from_signature if reference.offline else damage.from_pixels
        score = (
            0.0 if verdict.relation == "identical" else measure(reference, query, alignment, seen)
        )
        match = replace(match, distortion=round(score, 3), distortion_basis=_basis(reference))
    return match, verdict.evidence


def judge(reference: LazyPicture, query: LazyPicture) -> Match | None:
    """How `query` relates to a candidate, or None if they are different pictures."""
    if match := same_file(reference, query):
        return match
    located = locate_candidate(reference, query)
    if located.finding.relation == "different":
        return None
    return judge_located(reference, query, located)[0]


judge_for_removal = judge  # a proof holds in both orders, so a removal needs no second look
