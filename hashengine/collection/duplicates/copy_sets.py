"""Sorting linked pictures into sets: a keeper, and the copies that were verified against it.

This is a pure function of the answers about pairs. The main process replays it from stored answers,
and hands a cluster to a worker only if one is lacking.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import Literal, TypeAlias

from hashengine.collection.duplicates.inventory import Preference
from hashengine.collection.duplicates.known_pairs import PairAnswers, is_copy
from hashengine.holdings.merging import is_mergeable
from hashengine.keeper.evidence import Evidence

# Bounds the work on hundreds of look-alikes, such as screenshots of one app.
_KEEPERS_TRIED = 4
_MAX_NESTING = 3  # and on hundreds of copies that each hold something of their own

Reason: TypeAlias = Evidence | Literal["placed", "holdings"]


@dataclass(frozen=True, slots=True)
class Candidate:
    """One content, as far as the choice of a keeper needs it."""

    id: int
    damaged: bool
    preference: Preference
    standing: tuple[object, ...]
    neighbours: Sequence[int]  # linked frame on frame, nearest first
    marked_different: frozenset[int]


Cluster = Mapping[int, Candidate]
CopySets = dict[int, list[int]]  # each keeper's copies


def contest(
    one: Candidate, other: Candidate, answers: PairAnswers
) -> tuple[int, Reason | None] | None:
    """The better of two and the evidence for it, or None if that is not known."""
    if one.damaged != other.damaged:
        return (other if one.damaged else one).id, "intact"
    if one.preference != other.preference:
        is_placed = one.preference[0] != other.preference[0]
        better = one if one.preference < other.preference else other
        return better.id, "placed" if is_placed else "preferred"
    if (duel := answers.duel(one.id, other.id)) is None:
        return None
    if duel.evidence is not None:
        return (min if duel.first_wins else max)(one.id, other.id), duel.evidence
    ours, theirs = answers.lacks(other.id, one.id), answers.lacks(one.id, other.id)
    if ours is None or theirs is None:
        return None
    if len(ours) != len(theirs):
        return (one if len(ours) > len(theirs) else other).id, "holdings"
    return (one if one.standing < other.standing else other).id, None


def sort_into_copy_sets(
    cluster: Cluster, answers: PairAnswers, *, merges: bool = False, depth: int = _MAX_NESTING
) -> CopySets:
    """A copy that has more than its keeper stays, and so is a keeper too, for copies of its own.

    With `merges`, metadata that a sidecar can take does not count.
    """
    copy_sets = _sorted(cluster, answers)
    for keeper, copies in list(copy_sets.items()):
        staying = [
            one for one in copies if _has_more(cluster[one], cluster[keeper], answers, merges)
        ]
        if staying and depth:
            inner = {one: replace(cluster[one], neighbours=staying) for one in sorted(staying)}
            nested = sort_into_copy_sets(inner, answers, merges=merges, depth=depth - 1)
            # Whatever stays in the end is shown against the first keeper.
            nested = {
                top: [one for one in some if one not in nested] for top, some in nested.items()
            }
            placed = {one for some in nested.values() for one in some}
            copy_sets |= nested | {keeper: [one for one in copies if one not in placed]}
    return copy_sets


def _has_more(copy: Candidate, keeper: Candidate, answers: PairAnswers, merges: bool) -> bool:
    lacks = answers.lacks(keeper.id, copy.id) or ()
    may_be_better = not copy.damaged and bool(
        answers.advantage(copy.id, keeper.id) or answers.is_undecided(copy.id, keeper.id)
    )
    return may_be_better or any(not (merges and is_mergeable(lack)) for lack in lacks)


def _sorted(cluster: Cluster, answers: PairAnswers) -> CopySets:
    copy_sets: CopySets = {}
    keeper_of: dict[int, int] = {}
    # The likely keeper goes first, so that most pictures are judged only once.
    favourite = _favourite(cluster, answers)
    waiting = deque((number, True) for number in _outwards(cluster, favourite))
    while waiting:
        number, may_take_over = waiting.popleft()
        candidate = cluster[number]
        near = [keeper_of[one] for one in candidate.neighbours if one in keeper_of]
        near.sort(key=lambda keeper: keeper != favourite)
        keepers = dict.fromkeys(chain(near, islice(copy_sets, _KEEPERS_TRIED)))
        copy_sets[number], keeper_of[number] = [], number
        for keeper in islice(keepers, _KEEPERS_TRIED):
            if not candidate.marked_different.isdisjoint(chain([keeper], copy_sets[keeper])):
                continue
            if (outcome := contest(cluster[keeper], candidate, answers)) is None:
                continue
            if outcome[0] == keeper:
                if not copy_sets[number] and is_copy(answers.verdict(keeper, number)):
                    del copy_sets[number]
                    copy_sets[keeper].append(number)
                    keeper_of[number] = keeper
                    break
            elif (
                may_take_over
                and cluster[keeper].marked_different.isdisjoint(copy_sets[number])
                and is_copy(answers.verdict(number, keeper))
            ):
                # The old keeper's copies were not verified against the new one: they start over.
                for orphan in copy_sets.pop(keeper):
                    del keeper_of[orphan]
                    waiting.appendleft((orphan, False))
                copy_sets[number].append(keeper)
                keeper_of[keeper] = number
    return copy_sets


def _favourite(cluster: Cluster, answers: PairAnswers) -> int:
    best, *others = cluster
    for number in others:
        if outcome := contest(cluster[best], cluster[number], answers):
            best = outcome[0]
    return best


def _outwards(candidates: Cluster, start: int) -> Iterator[int]:
    """All that is linked to `start`, breadth first."""
    seen, queue = {start}, deque([start])
    while queue:
        yield (number := queue.popleft())
        for neighbour in candidates[number].neighbours:
            if neighbour not in seen:
                seen.add(neighbour)
                queue.append(neighbour)


def clusters(candidates: Cluster) -> Iterator[Cluster]:
    """The connected sets, each by ascending id so that new pictures come last."""
    seen: set[int] = set()
    for number in candidates:
        if number not in seen:
            ids = sorted(_outwards(candidates, number))
            seen.update(ids)
            yield {one: candidates[one] for one in ids}
