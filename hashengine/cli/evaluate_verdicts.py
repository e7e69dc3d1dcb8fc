"""`hashengine evaluate verdicts`."""

from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Json, Workers, console, print_json, printable, progress_bar, table
from hashengine.cli.evaluate_quality import Encoding, warn_of

Pairs = Annotated[
    Path,
    typer.Argument(readable=False, help="A table with the columns a, b, truth and set."),
]


def verdicts(
    pairs: Pairs,
    out: Annotated[Path | None, typer.Option(help="A folder for the report.")] = None,
    encoding: Encoding = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Judge pairs whose relation you know, and show each that comes out wrong."""
    from hashengine.evaluation.verdicts import verdicts_report
    from hashengine.evaluation.verdicts.evaluate import evaluate_verdicts

    with progress_bar("Judging", quiet=as_json) as progress:
        result = evaluate_verdicts(
            pairs, out=out, encoding=encoding, workers=workers, progress=progress
        )
    warn_of(result.warnings, result.skipped)
    if as_json:
        print_json(result)
        return
    shares = table(f"Of {result.pairs:,} pairs", "Share")
    for words, share in verdicts_report.share_rows(result):
        shares.add_row(words, share)
    confusion = table(*verdicts_report.CONFUSION_HEADINGS)
    for row in verdicts_report.confusion_rows(result):
        confusion.add_row(*map(str, row))
    console().print(shares, confusion)
    if result.report is not None:
        print(f"Report: {printable(result.report)}")
