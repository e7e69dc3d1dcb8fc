"""An arrangement as the groups that people see."""

from collections.abc import Iterator, Mapping
from typing import Any

from hashengine.collection.duplicates.albums import ALBUM_TIE_BREAKS, Albums
from hashengine.collection.duplicates.arrangement import Arrangement
from hashengine.collection.duplicates.copy_sets import contest
from hashengine.collection.duplicates.inventory import Content, File
from hashengine.collection.duplicates.known_pairs import KnownPairs, PairAnswers, Verdict
from hashengine.collection.duplicates.must_stay import Removal, Stay, why_it_stays
from hashengine.collection.group_reports import Group, Member
from hashengine.disk.addresses import key_of
from hashengine.holdings.wording import describe_facts
from hashengine.keeper.evidence import WORDING
from hashengine.matching.match import CLOSEST_FIRST, WHOLE_FRAME, in_doubt

_SAME_BYTES: Verdict = {
    "relation": "identical",
    "region": WHOLE_FRAME,
    "distortion": 0.0,
    "distortion_basis": "pixels",
    "hash_distance": 0.0,
}
_PLACED = "a copy is no file, or lies in a trash, a cache or a program's own folder"
_ONLY_VARIANTS = "the others are edits or other shots, so all stay unless you pick them"


def assemble(
    found: Arrangement, known: KnownPairs, different: Mapping[bytes, set[bytes]]
) -> Iterator[Group]:
    for number in found.copy_sets:
        content = found.contents[number]
        kept = content.files[0]
        members = [*_copies(number, found, known, different), *_variants(number, found, known)]
        paths = (kept.path, *(member.path for member in members))
        if members and any(map(found.inventory.scope.is_named, paths)):
            members.sort(key=lambda member: (CLOSEST_FIRST.index(member.relation), member.path))
            yield Group(
                keep=kept.path,
                why=_why(number, found, known),
                members=tuple(members),
                keeper=content.describe(kept),
                freeable_bytes=sum(member.file.bytes for member in members if member.removable),
            )


def _copies(
    keeper: int, found: Arrangement, known: KnownPairs, different: Mapping[bytes, set[bytes]]
) -> Iterator[Member]:
    kept_content, inventory = found.contents[keeper], found.inventory
    kept = kept_content.files[0]
    for number in (keeper, *found.copy_sets[keeper]):
        content = found.contents[number]
        if content.digest in different.get(content.digest, ()):
            continue  # a person wants these equal files kept apart
        verdict = _SAME_BYTES if number == keeper else known.verdicts[keeper, number]
        heads_a_group = number != keeper and number in found.copy_sets
        heads_a_group = heads_a_group and bool(found.copy_sets[number] or content.files[1:])
        for file in content.files[:1] if heads_a_group else content.files:
            if file is kept:
                continue
            removal = Removal(content, file, kept_content, kept, known)
            stay = why_it_stays(removal, inventory, merges=inventory.scope.merge_metadata)
            if stay is None and not heads_a_group:
                yield _member(content, file, verdict, removable=True)
                continue
            stay = stay or Stay("picture", "it is the keeper of other copies")
            mergeable = stay.kind in ("metadata", "companion") and not heads_a_group
            mergeable = mergeable and not why_it_stays(removal, inventory, merges=True)
            yield _member(
                content, file, verdict, held=stay.reason, held_for=stay.kind, mergeable=mergeable
            )


def _variants(host: int, found: Arrangement, known: KnownPairs) -> Iterator[Member]:
    for number in found.variants.get(host, ()):
        verdict, content = known.verdicts[host, number], found.contents[number]
        # A copy would have joined the keeper's set, had it been one as seen from the better side.
        verdict = verdict | {"relation": in_doubt(verdict["relation"])}
        yield _member(content, content.files[0], verdict)


def _member(content: Content, file: File, verdict: Verdict, **standing: Any) -> Member:
    region = verdict.get("region")
    shape: Verdict = {
        "edits": tuple(verdict.get("edits", ())),
        "region": region and tuple(map(tuple, region)),
        "offline": file.is_offline or verdict.get("offline", False),
        "key": key_of(file.path),
    }
    return Member(path=file.path, file=content.describe(file), **verdict | shape, **standing)


def _why(keeper: int, found: Arrangement, known: KnownPairs) -> str:
    kept, *twins = found.contents[keeper].files
    evidence, equals, richer_in = set(), [], set()
    for number in found.copy_sets[keeper]:
        outcome = contest(found.candidates[keeper], found.candidates[number], PairAnswers(known))
        if outcome is not None and outcome[1] is not None:
            evidence.add(outcome[1])
            if outcome[1] == "holdings":
                richer_in.update(known.lacks[number, keeper])
        else:
            equals.append(found.contents[number].files[0])
    reasons = [words for name, words in WORDING.items() if name in evidence]
    reasons += [_PLACED] * ("placed" in evidence)
    if richer_in:
        reasons.append(f"it has {describe_facts(sorted(richer_in))} that an equal copy lacks")
    if equals:
        reasons.append(f"among equally good copies, {_tie_break(kept, equals, found.albums)}")
    if twins:
        reasons.append(f"among files with the same bytes, {_tie_break(kept, twins, found.albums)}")
    return "; ".join(reasons) or _ONLY_VARIANTS


def _tie_break(kept: File, rivals: list[File], albums: Albums) -> str:
    rival = min(rivals, key=albums.order)
    if not rival.may_keep and kept.may_keep:
        return "it is within reach"
    if kept.preference != rival.preference:
        return WORDING["preferred"] if kept.preference[0] == rival.preference[0] else _PLACED
    differences = zip(ALBUM_TIE_BREAKS, albums.standing(kept), albums.standing(rival), strict=True)
    return next(words for words, ours, theirs in differences if ours != theirs)
