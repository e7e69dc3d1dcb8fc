"""Links, duels, verdicts and lacks in memory, and their stored form."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

from sqlalchemy import Connection

from hashengine.holdings.facts import HOLDINGS_VERSION, Lack
from hashengine.keeper.evidence import KEEPER_VERSION, Duel, Evidence
from hashengine.matching.match import JUDGE_VERSION, REMOVABLE, Match
from hashengine.storage.findings import Pair, load_findings, save_findings
from hashengine.storage.store import Store

Verdict = dict[str, Any]  # the fields of a `Match`, but for its path
DIFFERENT: Verdict = {"relation": "different"}


class Link(NamedTuple):
    """Two pictures whose codes line up. `whole`: frame on frame, as copies do, and in no pile."""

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
    """Links and duels are keyed by ordered ids; the rest by the keeper, then the other."""

    links: dict[Pair, Link] = field(default_factory=dict)
    duels: dict[Pair, Duel] = field(default_factory=dict)
    verdicts: dict[Pair, Verdict] = field(default_factory=dict)
    lacks: dict[Pair, list[Lack]] = field(default_factory=dict)
    unreadable: set[int] = field(default_factory=set)  # only in this run, and never stored

    @classmethod
    def load(cls, store: Store) -> Self:
        links = load_findings(store, "link", JUDGE_VERSION)
        duels = load_findings(store, "duel", KEEPER_VERSION)
        lacks = load_findings(store, "lacks", HOLDINGS_VERSION)
        return cls(
            {pair: Link(*link) for pair, link in links.items()},
            {pair: Duel(*duel) for pair, duel in duels.items()},
            load_findings(store, "verdict", JUDGE_VERSION),
            {pair: [Lack(*one) for one in some] for pair, some in lacks.items()},
        )

    def save(self, connection: Connection) -> None:
        save_findings(connection, "link", JUDGE_VERSION, self.links)
        save_findings(connection, "duel", KEEPER_VERSION, self.duels)
        save_findings(connection, "verdict", JUDGE_VERSION, self.verdicts)
        save_findings(connection, "lacks", HOLDINGS_VERSION, self.lacks)

    def absorb(self, other: "KnownPairs") -> None:
        self.links |= other.links
        self.duels |= other.duels
        self.verdicts |= other.verdicts
        self.lacks |= other.lacks
        self.unreadable |= other.unreadable

    def split(self, sets: Iterable[Collection[int]]) -> "list[KnownPairs]":
        """What is known within each of some sets of pictures."""
        parts: list[KnownPairs] = []
        places: dict[int, set[int]] = defaultdict(set)
        for ids in sets:
            for number in ids:
                places[number].add(len(parts))
            parts.append(KnownPairs(unreadable=self.unreadable.intersection(ids)))
        for name in ("links", "duels", "verdicts", "lacks"):
            for pair, finding in getattr(self, name).items():
                if pair[0] in places and pair[1] in places:
                    for place in places[pair[0]] & places[pair[1]]:
                        getattr(parts[place], name)[pair] = finding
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

    def lacks(self, keeper: int, other: int) -> list[Lack] | None:
        """What the other file holds, and the keeper does not."""
        pair = (keeper, other)
        if pair not in self.known.lacks and self.known.unreadable.isdisjoint(pair):
            self.find_lacks(pair)
        return self.known.lacks.get(pair)

    def advantage(self, one: int, other: int) -> Evidence | None:
        """The evidence that the first is the better picture, if it is."""
        duel = self.duel(one, other)
        return duel.evidence if duel and duel.first_wins == (one < other) else None

    def is_undecided(self, one: int, other: int) -> bool:
        """Whether either may be the source of the other, so that both stay."""
        duel = self.duel(one, other)
        return duel is not None and duel.evidence == "likelier"

    def find_lacks(self, pair: Pair) -> None:
        self.lacked_one = True

    def find_duel(self, pair: Pair) -> None:
        self.lacked_one = True

    def find_verdict(self, pair: Pair) -> None:
        self.lacked_one = True
