"""The files that `evaluate verdicts` writes."""

import os
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from pathlib import Path

from hashengine.evaluation.common import report
from hashengine.evaluation.common.photo_notes import file_thumbnail
from hashengine.evaluation.common.report import Html, heading, paragraph
from hashengine.evaluation.verdicts.results import Outcome, VerdictsResult
from hashengine.matching.match import CLOSEST_FIRST

CONFUSION_HEADINGS = ("truth", *CLOSEST_FIRST)
_SHARES = {
    "unsafe": "Must both stay, but called removable",
    "sources_lost": "Sources displaced by their enlargement",
    "copies": "Copies called removable",
    "found": "Versions of one photo called so",
    "linked": "Other exposures given any relation",
    "exposures": "Other exposures called similar",
    "one_sided": "Relation depends on the order",
}
_PAIR_HEADINGS = (
    *("row", "a", "b", "truth", "set", "relation", "reverse", "edits", "wrong", "unsafe"),
    *("decided_by", "value", "limit"),
)


def share_rows(result: VerdictsResult) -> list[tuple[str, str]]:
    shares = ((words, getattr(result, name)) for name, words in _SHARES.items())
    return [(words, f"{share:.1%}") for words, share in shares if share is not None]


def confusion_rows(result: VerdictsResult) -> list[tuple[object, ...]]:
    return [(truth, *counts.values()) for truth, counts in result.confusion.items()]


def _pair_row(outcome: Outcome) -> tuple[object, ...]:
    pair, match = outcome.pair, outcome.match
    decided = [(one.name, one.value, one.limit) for one in match.evidence if one.decided]
    return (
        *(pair.row, pair.a, pair.b, pair.truth, pair.set, match.relation, outcome.reverse),
        *(" ".join(match.edits), int(outcome.is_wrong), int(outcome.is_unsafe)),
        *(decided[-1] if decided else ("", "", "")),
    )


def _caption(outcome: Outcome) -> str:
    pair, match = outcome.pair, outcome.match
    place = ", ".join(filter(None, (f"Row {pair.row}", pair.set)))
    said = match.relation + (f" ({', '.join(match.edits)})" if match.edits else "")
    if outcome.reverse != match.relation:
        said += f", and {outcome.reverse} in the other order"
    if outcome.loses_source:
        said += ", and the source would go"
    names = " and ".join(map(os.path.basename, (pair.a, pair.b)))
    reasons = "".join(
        f" Decided by {one.name}: {one.value:.3g}, with a limit of {one.limit:.3g}."
        for one in match.evidence
        if one.decided
    )
    return f"{place}: {names}. Truth: {pair.truth}. Called {said}.{reasons}"


def _galleries(outcomes: Sequence[Outcome]) -> list[Html]:
    picture, parts = cache(file_thumbnail), []
    for title, is_unsafe in (("Unsafe verdicts", True), ("Other wrong verdicts", False)):
        wrong = [one for one in outcomes if one.is_wrong and one.is_unsafe == is_unsafe]
        cards = [([picture(one.pair.a), picture(one.pair.b)], _caption(one)) for one in wrong]
        parts += [heading(f"{title} ({len(wrong):,})"), report.gallery(cards)]
    return parts


def write_verdicts_report(
    folder: Path, result: VerdictsResult, outcomes: Sequence[Outcome]
) -> None:
    report.write_json(folder / "results.json", asdict(result) | {"report": str(result.report)})
    report.write_csv(folder / "confusion.csv", CONFUSION_HEADINGS, confusion_rows(result))
    # Not pairs.csv, which is what the table itself is likely to be called.
    report.write_csv(folder / "verdicts.csv", _PAIR_HEADINGS, map(_pair_row, outcomes))
    notes = (*result.warnings, *(f"Skipped {problem}" for problem in result.skipped))
    sets = [(name or "–", *counts.values()) for name, counts in result.sets.items()]
    parts = [
        paragraph(f"{result.pairs:,} pairs, each judged in both orders; {result.wrong:,} wrong."),
        *(paragraph(note, warning=True) for note in notes),
        report.side_by_side(
            report.table(("Measure", "Share"), share_rows(result)),
            report.table(CONFUSION_HEADINGS, confusion_rows(result)),
        ),
        *_galleries(outcomes),
        heading("By set"),
        report.table(("Set", "Pairs", "Wrong", "Unsafe"), sets),
    ]
    report.write_page(folder / "report.html", "Verdicts", parts)
