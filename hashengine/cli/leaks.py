"""`hashengine leaks`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hashengine.cli.common import (
    Json,
    Scheduler,
    Workers,
    console,
    print_json,
    printable,
    progress_bar,
    table,
    warn,
)

if TYPE_CHECKING:
    from hashengine.evaluation.leaks.results import LeakReport


def leaks(
    splits: Annotated[
        list[str],
        typer.Argument(metavar="SPLIT...", help="Folders, archives or URLs, training set first."),
    ],
    out: Annotated[
        Path | None, typer.Option(help="A folder for report.html, leaks.csv and clean.txt.")
    ] = None,
    similar: Annotated[
        bool, typer.Option(help="Whether another shot of the same scene is a leak.")
    ] = True,
    labels: Annotated[
        bool | None,
        typer.Option(help="Whether parent folders are classes. Default: if the splits share them."),
    ] = None,
    within: Annotated[
        bool, typer.Option("--within", help="Also find the repeats inside each split.")
    ] = False,
    cache: Annotated[
        Path | None, typer.Option(help="A folder to keep the indexes in, for the next run.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the pictures of each split of a data set that an earlier split also has."""
    from hashengine.evaluation.leaks import search

    with progress_bar("Comparing splits", quiet=as_json) as progress:
        report = search.leaks(
            splits,
            out=out,
            similar=similar,
            labels=labels,
            within=within,
            cache=cache,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    for skipped in report.skipped:
        warn(f"not checked: {skipped.path}: {skipped.reason}")
    if as_json:
        for leak in report.leaks:
            print_json(leak)
    else:
        _show(report, out)


def _show(report: "LeakReport", out: Path | None) -> None:
    from hashengine.evaluation.leaks.leaks_report import PAGE
    from hashengine.evaluation.leaks.results import SUMMARY_HEADINGS, summary_row

    output = console()
    if report.leaks and out is None:
        pairs = table("Picture", "Closest match", "Relation", "Two labels")
        for leak in report.leaks:
            paths = map(printable, (leak.path, leak.matches[0].path))
            pairs.add_row(*paths, leak.relation, "yes" if leak.label_conflict else "")
        output.print(pairs)
    counts = table(*SUMMARY_HEADINGS)
    for summary in report.splits:
        counts.add_row(*map(printable, summary_row(summary)))
    output.print(counts)
    if conflicts := sum(leak.label_conflict for leak in report.leaks):
        output.print(f"Pictures under two labels: {conflicts:,}")
    if out is not None:
        output.print(f"Report: {printable(os.path.abspath(out / PAGE))}", soft_wrap=True)
