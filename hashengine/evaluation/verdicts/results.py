"""What the judge said of labelled pairs, and the figures that follow."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from hashengine.evaluation.verdicts.pair_table import TRUTHS, LabelledPair
from hashengine.matching.compare import Explanation
from hashengine.matching.match import CLOSEST_FIRST, REMOVABLE, Relation

_MUST_BOTH_STAY = ("edited", "similar", "distinct", "different")
_ONE_PHOTO = ("identical", "copy", "same-photo", "source", "edited")


@dataclass(frozen=True, slots=True)
class Outcome:
    pair: LabelledPair
    match: Explanation  # of b against a
    reverse: Relation
    loses_source: bool  # a clean-up would keep b instead of its source

    @property
    def said(self) -> frozenset[Relation]:
        return frozenset({self.match.relation, self.reverse})

    @property
    def is_unsafe(self) -> bool:
        is_removed = self.pair.truth in _MUST_BOTH_STAY and bool(self.said & REMOVABLE)
        return is_removed or self.loses_source

    @property
    def is_wrong(self) -> bool:
        return self.is_unsafe or len(self.said) > 1 or not self.said <= TRUTHS[self.pair.truth]


@dataclass(frozen=True, slots=True, kw_only=True)
class VerdictsResult:
    """A share is None where the table has no pair that it concerns. Both orders count."""

    pairs: int
    wrong: int
    unsafe: float | None  # of the pairs that must both stay: called removable
    sources_lost: float | None  # of the sources: displaced by their enlargement
    copies: float | None  # of the copies: called removable
    found: float | None  # of the versions of one photo: called so
    linked: float | None  # of the other exposures: given any relation
    exposures: float | None  # of the other exposures: called `similar`
    one_sided: float | None  # of all pairs: the relation depends on the order
    confusion: dict[str, dict[str, int]]  # by truth, and then by the relation of b against a
    sets: dict[str, dict[str, int]]  # for each set: `pairs`, `wrong` and `unsafe`
    skipped: tuple[str, ...]
    warnings: tuple[str, ...]
    report: Path | None


def summarise(
    outcomes: Sequence[Outcome],
    skipped: Sequence[str],
    warnings: Sequence[str],
    report: Path | None,
) -> VerdictsResult:
    def share(truths: Sequence[str], counts: Callable[[Outcome], bool]) -> float | None:
        some = [counts(one) for one in outcomes if one.pair.truth in truths]
        return round(sum(some) / len(some), 4) if some else None

    cells = Counter((one.pair.truth, one.match.relation) for one in outcomes)
    present = {truth for truth, _ in cells}
    sets: dict[str, Counter[str]] = defaultdict(Counter)
    for one in outcomes:
        sets[one.pair.set].update(pairs=1, wrong=int(one.is_wrong), unsafe=int(one.is_unsafe))
    return VerdictsResult(
        pairs=len(outcomes),
        wrong=sum(one.is_wrong for one in outcomes),
        unsafe=share(_MUST_BOTH_STAY, lambda one: one.is_unsafe),
        sources_lost=share(["source"], lambda one: one.loses_source),
        copies=share(["identical", "copy"], lambda one: one.said <= REMOVABLE),
        found=share(_ONE_PHOTO, lambda one: one.said <= TRUTHS["same-photo"]),
        linked=share(["similar"], lambda one: "different" not in one.said),
        exposures=share(["similar"], lambda one: one.said == {"similar"}),
        one_sided=share(list(TRUTHS), lambda one: len(one.said) > 1),
        confusion={
            truth: {relation: cells[truth, relation] for relation in CLOSEST_FIRST}
            for truth in TRUTHS
            if truth in present
        },
        sets={name: dict(sets[name]) for name in sorted(sets)},
        skipped=tuple(skipped),
        warnings=tuple(warnings),
        report=report,
    )
