"""Links, duels and verdicts in memory, and their stored form."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from sqlalchemy import Connection

from hashengine.keeper.evidence import KEEPER_VERSION, Duel
from hashengine.matching.match import JUDGE_VERSION, REMOVABLE, Match
from hashengine.storage.findings import Pair, load_findings, save_findings
from hashengine.storage.store import Store

Verdict = dict[str, Any]  # the fields of a `Match`, but for its path
DIFFERENT: Verdict = {"relation": "different"}


class Link(NamedTuple):
    """Two pictures whose codes line up. `whole`: frame on frame, as copies do."""

    distance: float
    whole: bool


def ordered(one: int, other: int) -> Pair:
    return (one, other) if one < other else (other, one)


def verdict_of(match: Match | None) -> Verdict:
    if match is None:
        return DIFFERENT
    values = ((one, getattr(match, one.name)) for one in fields(Match) if one.name != "path")
    return {one.name: value for one, value in values if value != one.default}


def is_copy(verdict: Verdict | None) -> bool:
    return verdict is not None and verdict["relation"] in REMOVABLE


@dataclass(slots=True)
class KnownPairs:
    """Links and duels are keyed by ordered ids; verdicts by the reference, then the other."""

    links: dict[Pair, Link] = field(default_factory=dict)
    duels: dict[Pair, Duel] = field(default_factory=dict)
    verdicts: dict[Pair, Verdict] = field(default_factory=dict)
    unreadable: set[int] = field(default_factory=set)  # only in this run, and never stored

    @classmethod
    def load(cls, store: Store) -> Self:
        links = load_findings(store, "link", JUDGE_VERSION)
        duels = load_findings(store, "duel", KEEPER_VERSION)
        return cls(
            {pair: Link(*link) for pair, link in links.items()},
            {pair: Duel(*duel) for pair, duel in duels.items()},
            load_findings(store, "verdict", JUDGE_VERSION),
        )

    def save(self, connection: Connection) -> None:
        save_findings(connection, "link", JUDGE_VERSION, self.links)
        save_findings(connection, "duel", KEEPER_VERSION, self.duels)
        save_findings(connection, "verdict", JUDGE_VERSION, self.verdicts)

    def absorb(self, other: "KnownPairs") -> None:
        self.links |= other.links
        self.duels |= other.duels
        self.verdicts |= other.verdicts
        self.unreadable |= other.unreadable

    def split(self, sets: Iterable[Collection[int]]) -> "list[KnownPairs]":
        """The duels and verdicts within each of some disjoint sets of pictures."""
        parts: list[KnownPairs] = []
        part_of: dict[int, KnownPairs] = {}
        for ids in sets:
            parts.append(KnownPairs(unreadable=self.unreadable.intersection(ids)))
            part_of |= dict.fromkeys(ids, parts[-1])
        for pair, duel in self.duels.items():
            if (part := part_of.get(pair[0])) and part is part_of.get(pair[1]):
                part.duels[pair] = duel
        for pair, verdict in self.verdicts.items():
            if (part := part_of.get(pair[0])) and part is part_of.get(pair[1]):
                part.verdicts[pair] = verdict
        return parts


class PairAnswers:
    """Answers from what is known, with None for what is not. Workers extend it to find out."""

    def __init__(self, known: KnownPairs) -> None:
        self.known = known
        self.lacked_one = False

    def duel(self, one: int, other: int) -> Duel | None:
        pair = ordered(one, other)
        if pair not in self.known.duels and self.known.unreadable.isdisjoint(pair):
            self.find_duel(pair)
        return self.known.duels.get(pair)

    def verdict(self, reference: int, other: int) -> Verdict | None:
        pair = (reference, other)
        if pair not in self.known.verdicts and self.known.unreadable.isdisjoint(pair):
            self.find_verdict(pair)
        return self.known.verdicts.get(pair)

    def find_duel(self, pair: Pair) -> None:
        self.lacked_one = True

    def find_verdict(self, pair: Pair) -> None:
        self.lacked_one = True
