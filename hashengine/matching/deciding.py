"""From the measurements of a pair to its relation. In doubt between two, it is the more distant."""

from dataclasses import dataclass, replace

from hashengine.matching.match import Relation
from hashengine.matching.measurements import Measurements
from hashengine.matching.proof.proving import Proof
from hashengine.matching.retakes import Retake
from hashengine.matching.same_picture.evidence import Checks, Evidence

# Signs of another exposure. Each limit lies above what edited photos measure. Areas are shares.
_REFOCUSED_AREA = 0.04
_RECOVERED_AREA = 0.015
_SAME_TONE_LEVELS = 6  # beyond this, every patch differs whether it moved or not
_BRACKETED_LEVELS = 20  # about a stop in the shadows
_STILL_AREA = 0.5  # a warp moves everything
_MOVED_PATCHES, _MOVED_SHARE = 2, 0.18  # of the changed ones; a single one can be chance
_OWN_NOISE = 2.0  # times what the encoders add


@dataclass(frozen=True, slots=True)
class Verdict:
    relation: Relation
    evidence: tuple[Evidence, ...]  # in the order asked; one of them decided
    proof: Proof | None = None  # if one was attempted


def decide(pair: Measurements) -> Verdict:
    finding = pair.located.finding
    if finding.relation != "edited":
        return Verdict(finding.relation, finding.evidence)
    found, checks, signs = _passed(finding.evidence), Checks(), Checks()
    is_one_shot = checks.below("camera records that differ", pair.cameras_disagree, 1)
    # Equal pixels outweigh a corrected date. A preview cannot show a changed word.
    may_be_copy = (
        (is_one_shot or pair.pair[0].size == pair.pair[1].size)
        and checks.below("changes of frame", pair.changes_of_frame, 1)
        and checks.below("offline files", pair.is_offline, 1)
    )
    proof = pair.proof if may_be_copy else None
    relation: Relation = "edited"
    evidence = checks.evidence
    if proof is not None:
        relation, proved = _by_proof(pair, proof)
        evidence = _passed(evidence) + proved
    if relation != "identical" and not is_one_shot:
        return Verdict("similar", (*found, replace(checks.evidence[0], decided=True)))
    if relation == "edited" and _is_another_exposure(pair, signs):
        return Verdict("similar", found + _passed(evidence) + signs.evidence)
    return Verdict(relation, found + evidence + _passed(signs.evidence), proof)


def _passed(evidence: tuple[Evidence, ...]) -> tuple[Evidence, ...]:
    return tuple(replace(one, decided=False) for one in evidence)


def _nearness(evidence: Evidence) -> float:
    return min(evidence.value, evidence.limit) / max(evidence.value, evidence.limit)


def _by_proof(pair: Measurements, proof: Proof) -> tuple[Relation, tuple[Evidence, ...]]:
    if not proof.holds:
        return "edited", proof.evidence
    checks = Checks()
    if not (
        checks.below("later frames that differ", pair.later_frames_gap > 1, 1)
        and checks.below("deep samples that differ", pair.at_full_depth == "edited", 1)
    ):
        return "edited", _passed(proof.evidence) + checks.evidence
    is_equal = proof.same_pixels and not pair.later_frames_gap and pair.at_full_depth == "identical"
    # All passed, so what decided is the one that came nearest to failing.
    closest = max(reversed(proof.evidence), key=_nearness)
    evidence = tuple(replace(one, decided=one is closest) for one in proof.evidence)
    return "identical" if is_equal else "copy", evidence + _passed(checks.evidence)


def _is_another_exposure(pair: Measurements, checks: Checks) -> bool:
    if pair.is_offline or pair.is_one_moment or (retake := pair.retake) is None:
        return False
    if checks.at_least("one burst", pair.is_one_burst, 1):
        return True
    if retake.tone_gap > _BRACKETED_LEVELS:
        return checks.at_least("area recovered both ways", retake.recovered_area, _RECOVERED_AREA)
    return checks.at_least("area refocused both ways", retake.refocused_area, _REFOCUSED_AREA) or (
        retake.tone_gap < _SAME_TONE_LEVELS and _time_passed(retake, checks)
    )


def _time_passed(retake: Retake, checks: Checks) -> bool:
    if checks.at_least("still area", retake.still_area, _STILL_AREA):
        moved, changed = retake.moved_patches
        if checks.at_least(
            "patches that moved", moved, max(_MOVED_PATCHES, _MOVED_SHARE * changed)
        ):
            return True
    return checks.at_least("noise of their own", retake.own_noise, _OWN_NOISE)
