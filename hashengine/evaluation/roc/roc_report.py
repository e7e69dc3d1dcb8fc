"""The files that an ROC evaluation writes."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from hashengine.errors import PictureError
from hashengine.evaluation.common import report
from hashengine.evaluation.common.attacks import ATTACKS, OPERATIONS, attack, attack_numbers
from hashengine.evaluation.common.hashing import original_pixels
from hashengine.evaluation.common.pairs import Spread, spread_of
from hashengine.evaluation.common.photo_notes import file_notes, file_thumbnail
from hashengine.evaluation.common.report import Html, heading, paragraph, table
from hashengine.evaluation.roc.analysis import Analysis, RocResult
from hashengine.evaluation.roc.plots import attack_figure, histogram_figure, roc_figure

SUMMARY_HEADINGS = (
    "Method",
    "AUC",
    "Threshold",
    "True positives",
    "False positives",
    "Bits",
    "Time per hash",
)
_SUMMARY_FIELDS = (
    *("method", "auc", "similar_pairs", "different_pairs", "bits", "ms_per_hash"),
    *("target_false_positive_rate", "threshold", "true_positive_rate", "false_positive_rate"),
)
_POINT_FIELDS = ("method", "threshold", "true_positive_rate", "false_positive_rate")
_SPREAD_FIELDS = ("minimum", "mean", "maximum", "deviation")
_WORST_SHOWN = 6


def _rate(share: float) -> str:
    if 0.9999 < share < 1:
        return "99.99%"  # only all of them is 100%
    return f"{share:.2%}" if share >= 0.001 else f"{100 * share:.2g}%"


def _distance(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def summary_row(result: RocResult) -> list[str]:
    return [
        result.method,
        f"{result.auc:.6f}",
        "–" if result.threshold is None else f"{result.threshold:.6g}",
        _rate(result.true_positive_rate),
        _rate(result.false_positive_rate),
        str(result.bits),
        f"{result.ms_per_hash:.1f} ms",
    ]


def description(result: RocResult) -> str:
    return (
        f"{result.similar_pairs:,} similar pairs ({result.originals:,} originals under"
        f" {len(ATTACKS)} attacks) against {result.different_pairs:,} different pairs"
        f" ({result.others:,} photos). Each threshold is the largest with a false-positive rate"
        f" of {result.target_false_positive_rate:g} or less."
    )


def cautions(result: RocResult) -> list[str]:
    """What makes the figures less than they seem."""
    found = []
    if 0 < result.target_false_positive_rate * result.different_pairs < 1:
        found.append(
            f"{result.different_pairs:,} different pairs are too few to measure a false-positive"
            f" rate of {result.target_false_positive_rate:g}, so the thresholds may be too high."
        )
    if result.identical_files:
        pairs = sum(math.comb(len(group), 2) for group in result.identical_files)
        found.append(f"Pairs of byte-identical files, counted as false positives: {pairs:,}.")
    if result.skipped:
        found.append(f"Files that could not be read and were left out: {len(result.skipped):,}.")
    return found


def _write_data(folder: Path, analyses: Sequence[Analysis]) -> None:
    results = [analysis.result for analysis in analyses]
    report.write_json(folder / "results.json", [asdict(result) for result in results])
    summary = ([getattr(result, field) for field in _SUMMARY_FIELDS] for result in results)
    report.write_csv(folder / "summary.csv", _SUMMARY_FIELDS, summary)
    rows = ((r.method, *astuple(point)) for r in results for point in r.threshold_table)
    report.write_csv(folder / "thresholds.csv", _POINT_FIELDS, rows)
    curves = (row for analysis in analyses for row in _curve_rows(analysis))
    report.write_csv(folder / "roc.csv", _POINT_FIELDS, curves)
    attacks = (
        (analysis.result.method, chosen.operation.name, chosen.strength, *astuple(spread_of(seen)))
        for analysis in analyses
        for chosen, seen in zip(ATTACKS, analysis.similar.T, strict=True)
    )
    headings = ("method", "attack", "strength", *_SPREAD_FIELDS)
    report.write_csv(folder / "attacks.csv", headings, attacks)


def _curve_rows(analysis: Analysis) -> Iterator[tuple[object, ...]]:
    """Each threshold at which either rate changes."""
    true, false = analysis.true_positive_rates, analysis.false_positive_rates
    points = np.c_[analysis.different.thresholds, true, false]
    for point in points[np.diff(true + false, prepend=-1) > 0].tolist():
        yield (analysis.result.method, *point)


def _spread_table(analysis: Analysis) -> Html:
    def row(name: str, spread: Spread) -> list[str]:
        return [name, *map(_distance, astuple(spread))]

    rows = [
        row(operation.name, spread_of(analysis.similar[:, attack_numbers(operation)]))
        for operation in OPERATIONS
    ]
    rows.append(row("all similar pairs", analysis.result.similar_distances))
    rows.append(row("all different pairs", analysis.result.different_distances))
    return table(("Distance", *map(str.capitalize, _SPREAD_FIELDS)), rows)


def _threshold_table(result: RocResult) -> Html:
    rows = [
        (f"{point.threshold:g}", _rate(point.true_positive_rate), _rate(point.false_positive_rate))
        for point in result.threshold_table
    ]
    return table(("Threshold", "Correct detections", "False detections"), rows)


def _furthest_similar(analysis: Analysis, paths: Sequence[str], seed: int) -> Html:
    """Each original at most once, under its worst attack, which the seed makes again."""
    cards = []
    for row in np.argsort(-analysis.similar.max(axis=1), kind="stable")[:_WORST_SHOWN]:
        number = int(analysis.similar[row].argmax())
        try:
            pixels = original_pixels(paths[row])
        except PictureError:
            continue  # it has gone since it was hashed
        name, distance = ATTACKS[number].name.replace("_", " "), analysis.similar[row, number]
        pictures = [
            report.thumbnail(pixels, paths[row]),
            report.thumbnail(attack(pixels, number, seed), name),
        ]
        caption = f"Distance {_distance(distance)}: {os.path.basename(paths[row])}, {name}"
        cards.append((pictures, caption))
    return report.gallery(cards)


def _closest_different(analysis: Analysis, paths: Sequence[str]) -> Html:
    cards = []
    for distance, *rows in analysis.different.closest[:_WORST_SHOWN]:
        pair = [paths[int(row)] for row in rows]
        caption = f"Distance {_distance(distance)}: {' and '.join(map(os.path.basename, pair))}"
        cards.append(([file_thumbnail(path) for path in pair], caption))
    return report.gallery(cards)


def _plots(folder: Path, number: int, analysis: Analysis) -> list[Html]:
    words = re.sub(r"[^A-Za-z0-9.-]+", "-", analysis.result.method)[:60]
    return [
        report.save_figure(
            histogram_figure(analysis),
            folder / f"{number}-{words}-histograms.png",
            "Distances of similar and of different pairs. The logarithmic axis shows the overlap.",
        ),
        report.save_figure(
            attack_figure(analysis),
            folder / f"{number}-{words}-attacks.png",
            "Mean distance from the original, against the strength of each attack.",
        ),
    ]


def write_roc_report(
    folder: Path,
    analyses: Sequence[Analysis],
    originals: Sequence[str],
    others: Sequence[str],
    seed: int,
) -> None:
    _write_data(folder, analyses)
    first = analyses[0].result
    parts = [
        paragraph(description(first)),
        *(paragraph(caution, warning=True) for caution in cautions(first)),
        table(SUMMARY_HEADINGS, [summary_row(analysis.result) for analysis in analyses]),
        report.save_figure(
            roc_figure(analyses),
            folder / "roc.png",
            "The share of attacked copies found, against the share of different pairs mistaken"
            " for copies. Higher is better.",
        ),
    ]
    for number, analysis in enumerate(analyses, 1):
        parts += [
            heading(analysis.result.method),
            *_plots(folder, number, analysis),
            report.side_by_side(_spread_table(analysis), _threshold_table(analysis.result)),
            heading("Similar pairs that are furthest apart", 3),
            _furthest_similar(analysis, originals, seed),
            heading("Different pairs that are closest", 3),
            _closest_different(analysis, others),
        ]
    advice = "Each pair counts as a false positive. Keep one file of each group and run again."
    parts += file_notes(first.skipped, first.identical_files, advice)
    report.write_page(folder / "report.html", "ROC evaluation", parts)
