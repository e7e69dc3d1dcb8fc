"""`hashengine evaluate quality`."""

import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import (
    Json,
    Workers,
    console,
    print_json,
    printable,
    progress_bar,
    table,
    warn,
)
from hashengine.cli.quality import Methods, Models

_MAX_WARNINGS = 20
_FIGURES_SHOWN = 6  # MAE and the four-parameter figures would not fit a terminal

Scores = Annotated[
    Path,
    typer.Argument(
        readable=False,
        help="A table with the columns image, reference, type and dmos or mos;"
        " or the folder of LIVE or TID2013.",
    ),
]
ScoreColumn = Annotated[str | None, typer.Option(help="The heading of the human scores.")]
Encoding = Annotated[str | None, typer.Option(help="The table's code page, if it is not Unicode.")]


def warn_of(notes: Iterable[str], skipped: Iterable[str]) -> None:
    for prefix, messages in (("warning:", notes), ("skipped", skipped)):
        distinct = list(dict.fromkeys(messages))
        for message in distinct[:_MAX_WARNINGS]:
            warn(f"{prefix} {message}")
        if len(distinct) > _MAX_WARNINGS:
            warn(f"{prefix} {len(distinct) - _MAX_WARNINGS} more")


def quality(
    scores: Scores,
    out: Annotated[Path | None, typer.Option(help="A folder for the report.")] = None,
    methods: Methods = None,
    models: Models = None,
    score_column: ScoreColumn = None,
    encoding: Encoding = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Measure how well quality methods agree with human scores, beside baselines such as SSIM."""
    from hashengine.evaluation.quality.evaluate import TrainingOverlapWarning, evaluate_quality
    from hashengine.evaluation.quality.quality_report import HEADINGS, cells, label, srcc_by_type

    warnings.simplefilter("ignore", TrainingOverlapWarning)  # printed below with the others
    with progress_bar("Scoring", quiet=as_json) as progress:
        evaluation = evaluate_quality(
            scores,
            methods=methods or (),
            out=out,
            models=models or (),
            score_column=score_column,
            encoding=encoding,
            workers=workers,
            progress=progress,
        )
    results = evaluation.results
    warn_of(
        [*(note for result in results for note in result.warnings), *evaluation.warnings],
        (problem for result in results for problem in result.skipped),
    )
    if as_json:
        for result in results:
            print_json(result.summary())
        return
    overall = table("Method", *HEADINGS[:_FIGURES_SHOWN])
    for result in results:
        overall.add_row(label(result), *cells(result.overall)[:_FIGURES_SHOWN])
    by_type = table("SRCC by type", *(result.method for result in results))
    for row in srcc_by_type(results):
        by_type.add_row(*map(printable, row))
    console().print(*(part for part in (overall, by_type) if part.rows))
    if evaluation.report is not None:
        print(f"Report: {printable(evaluation.report)}")
