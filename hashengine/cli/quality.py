"""`hashengine quality` and `hashengine signature`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import (
    Json,
    Paths,
    Workers,
    console,
    print_json,
    printable,
    progress_bar,
    table,
    warn,
)
from hashengine.errors import UsageError

_WITH_REFERENCE = (
    "distortion (default), ccwt-cs, ccwt-cs-low, itq, rris, srrm, contourlet, contourlet-256"
)
Methods = Annotated[
    list[str] | None,
    typer.Option("--method", help=f"{_WITH_REFERENCE} or nrhc. Repeat it for several."),
]
Models = Annotated[
    list[Path] | None,
    typer.Option(
        "--model", readable=False, help="A file from `train`, to replace a shipped model."
    ),
]


def quality(
    paths: Paths,
    reference: Annotated[Path | None, typer.Option(readable=False, help="The original.")] = None,
    signature: Annotated[
        Path | None,
        typer.Option(readable=False, help="A signature file, in place of the original."),
    ] = None,
    methods: Methods = None,
    models: Models = None,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map",
            metavar="FILE",
            readable=False,
            help="A new PNG, JPEG or WebP file that shows where one picture is distorted.",
        ),
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Score pictures against an original, against its signature, or alone."""
    from hashengine.disk.discovery import find_files
    from hashengine.scoring.api import QualityFailure, score_files

    files = list(find_files(paths))
    if map_file is not None:
        from hashengine.scoring.damage_map import write_damage_map

        if reference is None or signature is not None:
            raise UsageError("--map needs --reference: a signature holds too few points")
        if len(files) != 1:
            raise UsageError(f"--map shows one picture, and {len(files)} were given")
        if methods and "distortion" not in methods:
            raise UsageError("--map shows the distortion score: add --method distortion")
        write_damage_map(files[0], reference, map_file, methods=methods or (), models=models or ())
    outcomes = score_files(
        files,
        reference,
        signature=signature,
        methods=methods or (),
        models=models or (),
        workers=workers,
    )
    listing = table("Picture", "Method", "Score", "Better is")
    errors = []
    with progress_bar("Scoring", quiet=as_json) as progress:
        for done, results in enumerate(outcomes, 1):
            for result in results:
                if isinstance(result, QualityFailure):
                    errors.append(f"{result.path}: {result.error}")
                elif not as_json:
                    better = "higher" if result.higher_is_better else "lower"
                    score = f"{result.score:.4g}"
                    listing.add_row(printable(result.path), result.method, score, better)
                if as_json:
                    print_json(result)
            progress(done, len(files))
    if listing.rows:
        console().print(listing)
    if map_file is not None and not as_json:
        print(f"Map: {printable(os.path.abspath(map_file))}")
    for message in dict.fromkeys(errors) if files else ["no pictures were found"]:
        warn(message)
    if errors:
        raise typer.Exit(1)


def signature(
    reference: Annotated[Path, typer.Argument(metavar="REF", readable=False, help="The original.")],
    out: Annotated[Path, typer.Option(readable=False, help="The signature file to write.")],
    method: Annotated[str, typer.Option(help=f"One of {_WITH_REFERENCE}.")] = "distortion",
    as_json: Json = False,
) -> None:
    """Write a small file that stands in for an original in `quality`."""
    from hashengine.scoring import api

    made = api.signature(reference, method=method)
    made.save(out)
    path = os.path.abspath(out)
    if as_json:
        print_json({"path": path, "method": made.method, "bits": made.bits})
    else:
        print(f"Wrote a {made.method} signature of {made.bits:,} bits: {printable(path)}")
