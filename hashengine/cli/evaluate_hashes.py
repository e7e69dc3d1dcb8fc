"""The `evaluate roc` and `evaluate copies` commands."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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

if TYPE_CHECKING:
    from hashengine.evaluation.common.hashing import Skipped

_SWEEP = "CCWT-CS sweeps: repeat an option, and every combination runs"

Out = Annotated[Path, typer.Option(metavar="DIR", help="Where the report, plots and tables go.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed of everything random.")]


def _warn_of_files(skipped: "Iterable[Skipped]", identical: Iterable[Sequence[str]]) -> None:
    for file in skipped:
        warn(f"left out {file.path}: {file.reason}")
    for group in identical:
        warn(f"byte-identical files: {', '.join(group)}")


def _print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    grid = table(*headings)
    for row in rows:
        grid.add_row(*row)
    console().print(grid)


def _print_report_path(out: Path) -> None:
    print(f"Report: {printable(os.path.abspath(out / 'report.html'))}")


def roc(
    originals: Annotated[
        Path, typer.Option(metavar="DIR", help="Photos to put under the paper's 74 attacks.")
    ],
    others: Annotated[
        Path, typer.Option(metavar="DIR", help="Distinct photos; every pair is a negative.")
    ],
    out: Out,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", help="ccwt-cs (default), itq, phash or pdq. Repeat for several."),
    ] = None,
    false_positive_rate: Annotated[
        float,
        typer.Option("--false-positive-rate", "--fpr", help="Find the threshold for this rate."),
    ] = 1e-4,
    low_blocks: Annotated[
        list[int] | None,
        typer.Option("--low-block", help="b: 8, 16, 32 (default) or 64.", rich_help_panel=_SWEEP),
    ] = None,
    colour_blocks: Annotated[
        list[int] | None,
        typer.Option("--colour-block", help="k: the same choices.", rich_help_panel=_SWEEP),
    ] = None,
    alphas: Annotated[
        list[float] | None,
        typer.Option("--alpha", help="Weight of the low band (0.5).", rich_help_panel=_SWEEP),
    ] = None,
    betas: Annotated[
        list[float] | None,
        typer.Option("--beta", help="Weight of the colour bands (2.5).", rich_help_panel=_SWEEP),
    ] = None,
    save_attacks: Annotated[
        bool, typer.Option("--save-attacks", help="Also write the attacked pictures.")
    ] = False,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Measure how well hashes tell attacked copies from different photos, and find a threshold."""
    from hashengine.evaluation.roc import roc_report as report
    from hashengine.evaluation.roc.evaluate import evaluate_roc

    with progress_bar("Hashing", quiet=as_json) as progress:
        results = evaluate_roc(
            originals,
            others,
            methods=methods or "ccwt-cs",
            out=out,
            false_positive_rate=false_positive_rate,
            low_blocks=low_blocks or (),
            colour_blocks=colour_blocks or (),
            alphas=alphas or (),
            betas=betas or (),
            seed=seed,
            save_attacks=save_attacks,
            workers=workers,
            progress=progress,
        )
    _warn_of_files(results[0].skipped, results[0].identical_files)
    for caution in report.cautions(results[0]):
        warn(caution)
    if as_json:
        for result in results:
            print_json(result)
        return
    print(report.description(results[0]))
    _print_table(report.SUMMARY_HEADINGS, map(report.summary_row, results))
    _print_report_path(out)


def copies(
    photos: Annotated[Path, typer.Option(metavar="DIR", help="Distinct photos, at least four.")],
    out: Out,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", help="A plain hash to compare with. Default: all installed."),
    ] = None,
    per_edit: Annotated[int, typer.Option(min=1, help="Copies to make with each edit.")] = 20,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Measure the whole engine beside the plain hashes, on crops, captions and screenshots."""
    from hashengine.evaluation.copies import copies_report as report
    from hashengine.evaluation.copies.evaluate import evaluate_copies

    with progress_bar("Evaluating", quiet=as_json) as progress:
        results = evaluate_copies(
            photos,
            methods=methods or None,
            out=out,
            per_edit=per_edit,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    _warn_of_files(results[0].skipped, results[0].identical_files)
    if as_json:
        for result in results:
            print_json(result)
        return
    print(report.description(results[0]))
    _print_table(*report.recall_table(results))
    _print_table(report.SUMMARY_HEADINGS, map(report.summary_row, results))
    _print_report_path(out)
