"""The files that a copy-detection evaluation writes."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from hashengine.evaluation.common import report
from hashengine.evaluation.common.photo_notes import file_notes, file_thumbnail
from hashengine.evaluation.common.report import Html, heading, paragraph
from hashengine.evaluation.copies.analysis import (
    ENGINE,
    Answer,
    CopiesResult,
    false_matches,
    found_copies,
)
from hashengine.evaluation.copies.task import Query, Task

SUMMARY_HEADINGS = (
    "Method",
    "Threshold",
    "Copies found",
    "False matches",
    "Found before any false match",
    "Micro average precision",
)
_SUMMARY_FIELDS = (
    *("method", "threshold", "recall", "false_matches", "recall_before_first_false_match"),
    *("micro_average_precision", "library", "copies", "strangers"),
)
_SHOWN = 12


def description(result: CopiesResult) -> str:
    return (
        f"{result.library:,} photos indexed. Queried: {result.copies:,} copies under"
        f" {len(result.recall_by_edit)} edits, and {result.strangers:,} strangers, half of them"
        " edited in the same ways."
    )


def summary_row(result: CopiesResult) -> list[str]:
    return [
        result.method,
        "–" if result.threshold is None else f"{result.threshold:g}",
        f"{result.recall:.1%}",
        f"{result.false_matches:,}",
        f"{result.recall_before_first_false_match:.1%}",
        f"{result.micro_average_precision:.3f}",
    ]


def recall_table(results: Sequence[CopiesResult]) -> tuple[list[str], list[list[str]]]:
    """Headings and rows: each edit's recall by each method."""
    rows = [
        [edit, *(f"{result.recall_by_edit[edit]:.0%}" for result in results)]
        for edit in results[0].recall_by_edit
    ]
    return ["Edit", *(result.method for result in results)], rows


def _recall_figure(results: Sequence[CopiesResult]) -> Figure:
    edits = list(results[0].recall_by_edit)
    recalls = np.array([[result.recall_by_edit[edit] for result in results] for edit in edits])
    figure, [plot] = report.new_figure(size=(2.6 + 1.1 * len(results), 0.7 + 0.25 * len(edits)))
    plot.imshow(recalls, cmap="Blues", vmin=0, vmax=1.15, aspect="auto")
    for (row, column), recall in np.ndenumerate(recalls):
        ink = "white" if recall > 0.6 else "black"
        plot.text(column, row, f"{recall:.0%}", ha="center", va="center", color=ink)
    plot.set_xticks(range(len(results)), [report.plot_text(result.method) for result in results])
    plot.set_yticks(range(len(edits)), edits)
    plot.tick_params(length=0, labeltop=True, labelbottom=False)
    plot.spines[:].set_visible(False)
    plot.grid(visible=False)
    return figure


def _precision_figure(answers: Mapping[str, Sequence[Answer]], copies: int) -> Figure:
    figure, [plot] = report.new_figure(size=(7.5, 3.8))
    for method, given in answers.items():
        ranked = sorted(given, key=lambda answer: -answer.score)
        right = np.cumsum([answer.is_right for answer in ranked])
        ends = np.flatnonzero(np.diff([answer.score for answer in ranked], append=-np.inf))
        recall, precision = right[ends] / copies, right[ends] / (ends + 1)
        points = np.r_[0, recall], np.r_[precision[:1] if ends.size else 0, precision]
        plot.step(*points, where="pre", label=f" {report.plot_text(method)}")
    plot.set(xlabel="Recall", ylabel="Precision", xlim=(0, 1.01), ylim=(0, 1.03))
    plot.xaxis.set_major_formatter(PercentFormatter(1))
    plot.yaxis.set_major_formatter(PercentFormatter(1))
    plot.legend(loc="lower left")
    return figure


def _label(query: Query) -> str:
    return f"{os.path.basename(query.source)}, {query.edit or 'unedited'}"


def _mistakes(task: Task, answers: Sequence[Answer]) -> list[Html]:
    found = found_copies(answers)
    missed = [query for query in task.queries if query.answer is not None and query not in found]
    wrong = false_matches(answers)
    parts = []
    if missed:
        shown = missed[:: -(-len(missed) // _SHOWN)]  # spread over the edits
        cards = [([file_thumbnail(q.path), file_thumbnail(q.source)], _label(q)) for q in shown]
        parts += [heading(f"Copies that the engine missed ({len(missed):,})")]
        parts += [report.gallery(cards)]
    if wrong:
        pairs = [(answer.query, task.library[answer.row]) for answer in wrong[:_SHOWN]]
        parts += [
            heading(f"The engine's false matches ({len(wrong):,})"),
            paragraph("If the folder itself holds two versions of a photo, they show up here."),
            report.gallery(
                (
                    [file_thumbnail(query.path), file_thumbnail(photo)],
                    f"{_label(query)}, matched to {os.path.basename(photo)}",
                )
                for query, photo in pairs
            ),
        ]
    return parts


def _examples(task: Task) -> Html:
    first: dict[str | None, Query] = {}
    for query in task.queries:
        first.setdefault(query.edit, query)
    cards = (
        ([file_thumbnail(query.path)], edit.replace("+", " + "))
        for edit, query in first.items()
        if edit
    )
    return report.gallery(cards, narrow=True)


def write_copies_report(
    folder: Path,
    task: Task,
    results: Sequence[CopiesResult],
    answers: Mapping[str, Sequence[Answer]],
) -> None:
    report.write_json(folder / "results.json", [asdict(result) for result in results])
    summary = ([getattr(result, field) for field in _SUMMARY_FIELDS] for result in results)
    report.write_csv(folder / "summary.csv", _SUMMARY_FIELDS, summary)
    recalls = ((r.method, *entry) for r in results for entry in r.recall_by_edit.items())
    report.write_csv(folder / "edits.csv", ("method", "edit", "recall"), recalls)
    first = results[0]
    parts = [
        paragraph(description(first)),
        report.table(SUMMARY_HEADINGS, map(summary_row, results)),
        heading("Copies found, by edit"),
        report.save_figure(
            _recall_figure(results),
            folder / "recall.png",
            "The engine finds a copy when it says identical, copy or edited; a plain hash, when"
            " the distance is within its threshold.",
        ),
        heading("Precision and recall"),
        report.save_figure(
            _precision_figure(answers, first.copies),
            folder / "precision.png",
            "All queries' answers in one ranking. The area under a curve is the micro average"
            " precision, which needs no threshold.",
        ),
        *_mistakes(task, answers[ENGINE]),
        heading("The edits"),
        _examples(task),
        *file_notes(first.skipped, first.identical_files, "Only the first of each group was used."),
    ]
    report.write_page(folder / "report.html", "Copy detection", parts)
