"""What `leaks` reports."""

from collections.abc import Mapping
from dataclasses import dataclass

from hashengine.collection.reports import Skipped
from hashengine.matching.match import CLOSEST_FIRST, Match, Relation


@dataclass(frozen=True, slots=True, kw_only=True)
class LeakMatch(Match):
    """A match in an earlier split. `label_conflict`: the same shot, under another label."""

    split: str
    label: str | None
    label_conflict: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Leak:
    """A picture that an earlier split also has. `relation` is that of its closest match."""

    path: str
    split: str
    relation: Relation
    label: str | None
    label_conflict: bool
    matches: tuple[LeakMatch, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class SplitSummary:
    """`clean` and `leaked` count pictures, and are None for a split that was only searched in."""

    split: str
    pictures: int
    clean: int | None
    leaked: Mapping[Relation, int] | None


@dataclass(frozen=True, slots=True, kw_only=True)
class LeakReport:
    """A picture that could not be read is in `skipped`, and is neither a leak nor `clean`."""

    splits: tuple[SplitSummary, ...]
    leaks: tuple[Leak, ...]
    clean: tuple[str, ...]
    skipped: tuple[Skipped, ...]


RELATIONS = CLOSEST_FIRST[:-1]
SUMMARY_HEADINGS = ("Split", "Pictures", "Leaked", *map(str.capitalize, RELATIONS), "Clean")


def summary_row(summary: SplitSummary) -> list[str]:
    """The cells under `SUMMARY_HEADINGS`."""
    counts = [summary.pictures]
    if summary.leaked is not None and summary.clean is not None:
        by_relation = [summary.leaked.get(relation, 0) for relation in RELATIONS]
        counts += [sum(by_relation), *by_relation, summary.clean]
    cells = [summary.split, *(f"{count:,}" for count in counts)]
    return cells + [""] * (len(SUMMARY_HEADINGS) - len(cells))
