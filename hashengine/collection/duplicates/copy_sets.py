"""Sorting linked pictures into piles: a keeper, and the copies that were verified against it.

This is a pure function of the oracle's answers. The main process replays it from stored answers,
and hands a cluster to a worker only if one is lacking.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from hashengine.collection.duplicates.known_pairs import Oracle, is_copy
from hashengine.keeper.evidence import Evidence

# Bounds the work on hundreds of look-alikes, such as screenshots of one app.
_KEEPERS_TRIED = 4


@dataclass(frozen=True, slots=True)
class Entrant:
    """One content, as far as the choice of a keeper needs it."""

    id: int
    damaged: bool
    preference: int
    standing: tuple[object, ...]
    neighbours: Sequence[int]  # linked frame on frame, nearest first
    marked_different: frozenset[int]


Cluster = Mapping[int, Entrant]
Piles = dict[int, list[int]]  # each keeper's copies


def contest(one: Entrant, other: Entrant, oracle: Oracle) -> tuple[int, Evidence | None] | None:
    """The better of two and the evidence for it, or None if that is not known."""
    if one.damaged != other.damaged:
        return (other if one.damaged else one).id, "intact"
    if one.preference != other.preference:
        return (one if one.preference < other.preference else other).id, "preferred"
    if (duel := oracle.duel(one.id, other.id)) is None:
        return None
    if duel.evidence is None:
        return (one if one.standing < other.standing else other).id, None
    return (min if duel.first_wins else max)(one.id, other.id), duel.evidence


def sort_into_piles(cluster: Cluster, oracle: Oracle) -> Piles:
    piles: Piles = {}
    keeper_of: dict[int, int] = {}
    # The likely keeper goes first, so that most pictures are judged only once.
    favourite = _favourite(cluster, oracle)
    waiting = deque((number, True) for number in _outwards(cluster, favourite))
    while waiting:
        number, may_take_over = waiting.popleft()
        entrant = cluster[number]
        near = [keeper_of[one] for one in entrant.neighbours if one in keeper_of]
        near.sort(key=lambda keeper: keeper != favourite)
        keepers = dict.fromkeys(chain(near, islice(piles, _KEEPERS_TRIED)))
        piles[number], keeper_of[number] = [], number
        for keeper in islice(keepers, _KEEPERS_TRIED):
            if not entrant.marked_different.isdisjoint(chain([keeper], piles[keeper])):
                continue
            if (outcome := contest(cluster[keeper], entrant, oracle)) is None:
                continue
            if outcome[0] == keeper:
                if not piles[number] and is_copy(oracle.verdict(keeper, number)):
                    del piles[number]
                    piles[keeper].append(number)
                    keeper_of[number] = keeper
                    break
            elif (
                may_take_over
                and cluster[keeper].marked_different.isdisjoint(piles[number])
                and is_copy(oracle.verdict(number, keeper))
            ):
                # The old keeper's copies were not verified against the new one: they start over.
                for orphan in piles.pop(keeper):
                    del keeper_of[orphan]
                    waiting.appendleft((orphan, False))
                piles[number].append(keeper)
                keeper_of[keeper] = number
    return piles


def _favourite(cluster: Cluster, oracle: Oracle) -> int:
    best, *others = cluster
    for number in others:
        if outcome := contest(cluster[best], cluster[number], oracle):
            best = outcome[0]
    return best


def _outwards(entrants: Cluster, start: int) -> Iterator[int]:
    """All that is linked to `start`, breadth first."""
    seen, queue = {start}, deque([start])
    while queue:
        yield (number := queue.popleft())
        for neighbour in entrants[number].neighbours:
            if neighbour not in seen:
                seen.add(neighbour)
                queue.append(neighbour)


def clusters(entrants: Cluster) -> Iterator[Cluster]:
    """The connected sets, each by ascending id so that new pictures come last."""
    seen: set[int] = set()
    for number in entrants:
        if number not in seen:
            ids = sorted(_outwards(entrants, number))
            seen.update(ids)
            yield {one: entrants[one] for one in ids}
