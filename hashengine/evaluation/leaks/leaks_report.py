"""The files that `leaks` writes: a page with the pairs, a CSV, and the list of clean files."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeAlias

from hashengine.errors import HashEngineError
from hashengine.evaluation.common.report import (
    THUMBNAIL_SIDE,
    Html,
    element,
    gallery,
    heading,
    paragraph,
    table,
    thumbnail,
    write_csv,
    write_page,
)
from hashengine.evaluation.leaks.results import (
    RELATIONS,
    SUMMARY_HEADINGS,
    Leak,
    LeakMatch,
    LeakReport,
    summary_row,
)
from hashengine.imaging.loader import load
from hashengine.matching.wording import describe

PAGE, PAIRS, CLEAN = "report.html", "leaks.csv", "clean.txt"
_HEADINGS = (
    *("path", "split", "label", "match", "match_split", "match_label"),
    *("relation", "edits", "distortion", "label_conflict"),
)
_SHOWN_PER_SECTION = 300  # pairs of about 20 KB each, so that a browser still opens the page
_TITLES = {
    "identical": "Identical: the same pixels",
    "copy": "Copies: re-encoded, converted or resized",
    "edited": "Edited: the same shot, cropped, recoloured or otherwise changed",
    "similar": "Similar: another shot of the same scene",
}

_Pair: TypeAlias = tuple[Leak, LeakMatch]


def write_report(folder: Path, report: LeakReport, reading_order: Sequence[str]) -> None:
    write_csv(folder / PAIRS, _HEADINGS, _rows(report))
    listable = [path for path in report.clean if "\n" not in path and "\r" not in path]
    (folder / CLEAN).write_bytes(b"".join(os.fsencode(path) + b"\n" for path in listable))

    sections = _sections(report.leaks)
    shown = {
        one.path
        for pairs in sections.values()
        for pair in pairs[:_SHOWN_PER_SECTION]
        for one in pair
    }
    thumbnails = {path: _thumbnail(path) for path in reading_order if path in shown}
    parts = [
        paragraph(
            "A picture has leaked if an earlier split also has it. It is counted under its closest"
            f" relation. {PAIRS} has every pair, and {CLEAN} the pictures with no match."
        ),
        table(SUMMARY_HEADINGS, map(summary_row, report.splits)),
    ]
    if unlisted := len(report.clean) - len(listable):
        text = f"Clean files that {CLEAN} lacks, since their names hold a line break: {unlisted:,}."
        parts.append(paragraph(text, warning=True))
    for title, pairs in sections.items():
        parts += _section(title, pairs, thumbnails)
    if report.skipped:
        parts += [
            heading(f"Not read, and so not checked ({len(report.skipped):,})"),
            table(("Path", "Reason"), ((one.path, one.reason) for one in report.skipped)),
        ]
    write_page(folder / PAGE, "Leaks between splits", parts)


def _rows(report: LeakReport) -> Iterator[Sequence[object]]:
    for leak in report.leaks:
        for match in leak.matches:
            yield (
                *(leak.path, leak.split, leak.label, match.path, match.split, match.label),
                *(match.relation, " ".join(match.edits), match.distortion),
                "yes" if match.label_conflict else "no",
            )


def _sections(leaks: Sequence[Leak]) -> dict[str, list[_Pair]]:
    sections = {
        "One picture under two labels": [
            (leak, next(match for match in leak.matches if match.label_conflict))
            for leak in leaks
            if leak.label_conflict
        ]
    }
    for relation in RELATIONS:
        pairs = [(leak, leak.matches[0]) for leak in leaks if leak.relation == relation]
        # The doubtful ones are those that need a look.
        sections[_TITLES[relation]] = sorted(pairs, key=lambda pair: pair[1].confidence)
    return {title: pairs for title, pairs in sections.items() if pairs}


def _section(title: str, pairs: list[_Pair], thumbnails: Mapping[str, Html]) -> Iterator[Html]:
    yield heading(f"{title} ({len(pairs):,})")
    if len(pairs) > _SHOWN_PER_SECTION:
        yield paragraph(f"Only {_SHOWN_PER_SECTION} are shown; {PAIRS} has them all.")
    yield gallery(
        ([thumbnails.get(one.path, Html()) for one in pair], _caption(*pair))
        for pair in pairs[:_SHOWN_PER_SECTION]
    )


def _caption(leak: Leak, match: LeakMatch) -> Html:
    lines = [f"Left: {leak.path}", f"Right: {match.path}", describe(match).capitalize()]
    if match.label_conflict:
        lines.append(f"Labelled {leak.label} on the left and {match.label} on the right")
    if len(leak.matches) > 1:
        lines.append(f"One of {len(leak.matches):,} matches")
    return Html("<br>".join(element("span", line) for line in lines))


def _thumbnail(path: str) -> Html:
    try:
        return thumbnail(load(path, min_side=THUMBNAIL_SIDE).pixels, path)
    except HashEngineError:
        return element("span", "It can no longer be read.")
