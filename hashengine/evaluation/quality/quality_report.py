"""The files that a quality evaluation writes: report.html, plots, and the figures as data."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields
from itertools import cycle
from pathlib import Path

import numpy as np

from hashengine.evaluation.common import report
from hashengine.evaluation.quality.correlation import Agreement, fit_logistic
from hashengine.evaluation.quality.ratings import Ratings
from hashengine.evaluation.quality.results import QualityResult

HEADINGS = (
    *("Images", "SRCC", "95% interval", "KRCC", "PLCC", "RMSE", "MAE"),
    *("PLCC (4)", "RMSE (4)", "MAE (4)"),
)
_MARKERS = "os^Dv"
_MAX_LEGEND_ENTRIES = 28
_MAX_LABEL = 24
_MAX_LISTED_SKIPS = 200
_KEY = (
    "SRCC and KRCC are rank correlations, negative where a method ranks against people. The"
    " interval is that of the SRCC, from drawing the references anew 1,000 times. PLCC, RMSE and"
    " MAE follow a five-parameter logistic fitted to the rows concerned; (4) marks the"
    " four-parameter one. A dash means too few images, or constant scores."
)


def figure_text(value: float | None) -> str:
    return "–" if value is None else str(value) if isinstance(value, int) else f"{value:.4f}"


def cells(figures: Agreement) -> list[str]:
    """One for each of `HEADINGS`."""
    images, _, krcc, *fitted, srcc, low, high = astuple(figures)
    return [
        figure_text(images),
        figure_text(srcc),
        figure_text(None) if low is None else f"{low:.3f} to {high:.3f}",
        figure_text(None if krcc is None else math.copysign(krcc, srcc)),
        *map(figure_text, fitted),
    ]


def label(result: QualityResult) -> str:
    return f"{result.method} (baseline)" if result.baseline else result.method


def srcc_by_type(results: Sequence[QualityResult]) -> list[list[str]]:
    """A row for each type and one for their mean, with a column for each method."""
    kinds = sorted({kind for result in results for kind in result.by_type})
    absent = Agreement(images=0)
    rows = [
        [k, *(figure_text(r.by_type.get(k, absent).signed_srcc) for r in results)] for k in kinds
    ]
    means = ["Mean", *(figure_text(result.mean_type_signed_srcc) for result in results)]
    return [*rows, means] if kinds else []


def _scatter(folder: Path, ratings: Ratings, result: QualityResult) -> report.Html:
    pairs = zip(ratings.rows, result.scores, strict=True)
    points = [(score, row.score, row.type) for row, score in pairs if score is not None]
    scores, human, kinds = (np.array(column) for column in zip(*points, strict=True))
    figure, (plot,) = report.new_figure()
    names = sorted(set(kinds))
    dots = [
        plot.scatter(scores[kinds == kind], human[kinds == kind], 14, marker=marker, alpha=0.7)
        for kind, marker in zip(names, cycle(_MARKERS), strict=False)
    ]
    if curve := fit_logistic(scores, human, 5):
        grid = np.linspace(scores.min(), scores.max(), 300)
        plot.set_ylim(plot.get_ylim())  # the curve may swing wide between distant points
        plot.plot(grid, curve(grid), color="#1d232a", linewidth=1.2)
    direction = "higher" if result.higher_is_better else "lower"
    plot.set_xlabel(f"{result.method} ({direction} is better)")
    plot.set_ylabel(report.plot_text(ratings.score_name[:_MAX_LABEL]))
    if any(names) and len(names) <= _MAX_LEGEND_ENTRIES:
        labels = [report.plot_text(name[:_MAX_LABEL]) or "no type" for name in names]
        figure.legend(dots, labels, loc="outside right upper", ncols=1 + len(names) // 15)
    caption = f"{ratings.score_name} against {result.method}, with the five-parameter logistic."
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # glyphs the font lacks
        return report.save_figure(figure, folder / f"scatter-{result.method}.png", caption)


def _page(
    folder: Path, ratings: Ratings, results: Sequence[QualityResult]
) -> Iterator[report.Html]:
    yield report.paragraph(f"{len(ratings.rows)} rated images from {ratings.source}.")
    notes = [*ratings.warnings, *(note for result in results for note in result.warnings)]
    skipped = list(dict.fromkeys(problem for result in results for problem in result.skipped))
    if skipped:
        notes.append("Some rows could not be scored. They are listed at the end.")
    yield from (report.paragraph(note, warning=True) for note in notes)
    yield report.heading("Overall")
    yield report.table(("Method", *HEADINGS), ([label(r), *cells(r.overall)] for r in results))
    yield report.paragraph(_KEY)
    if rows := srcc_by_type(results):
        yield report.heading("SRCC by type")
        yield report.table(("Type", *(result.method for result in results)), rows)
    for result in results:
        yield report.heading(label(result))
        if result.overall.images:
            yield _scatter(folder, ratings, result)
        if result.by_type:
            rows = [[kind, *cells(figures)] for kind, figures in result.by_type.items()]
            yield report.table(("Type", *HEADINGS), rows)
    if skipped:
        yield report.heading("Skipped")
        yield from map(report.paragraph, skipped[:_MAX_LISTED_SKIPS])
        yield report.paragraph("results.json lists them all, by method.")


def write_report(folder: Path, ratings: Ratings, results: Sequence[QualityResult]) -> Path:
    report.write_json(folder / "results.json", [result.summary() for result in results])
    report.write_csv(
        folder / "results.csv",
        ("method", "type", *(field.name for field in fields(Agreement))),
        (
            (result.method, kind, *astuple(figures))
            for result in results
            for kind, figures in (("", result.overall), *result.by_type.items())
        ),
    )
    # Not scores.csv, which is often the name of the input.
    report.write_csv(
        folder / "predictions.csv",
        ("image", "reference", "type", ratings.score_name, *(result.method for result in results)),
        (
            (row.image, row.reference, row.type, row.score, *scores)
            for row, *scores in zip(ratings.rows, *(r.scores for r in results), strict=True)
        ),
    )
    page = folder / "report.html"
    report.write_page(page, "Quality evaluation", _page(folder, ratings, results))
    return page
