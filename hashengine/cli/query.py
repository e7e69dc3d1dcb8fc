"""`hashengine query`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated

import typer

from hashengine.cli.common import (
    Database,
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
from hashengine.cli.index import Sources

if TYPE_CHECKING:
    from hashengine.matching.match import Match


def show_matches(title: str, matches: "Iterable[Match]", *, plain_search: bool = False) -> None:
    from hashengine.matching.wording import describe

    distance = ["Distance"] if plain_search else []
    rows = table("Match", "Relation", "Distortion", *distance, "What was done")
    for match in matches:
        apart = match.hash_distance if match.code_distance is None else match.code_distance
        rows.add_row(
            printable(match.path),
            match.relation,
            "" if match.distortion is None else f"{match.distortion:.1f}",
            *([f"{apart:g}"] if plain_search else []),
            describe(match),
        )
    output = console()
    output.print(printable(title), style="bold", soft_wrap=True)
    output.print(rows if rows.row_count else "  no match\n")


def query(
    paths: Sources,
    db: Database = None,
    method: Annotated[
        str | None, typer.Option(help="Search by one plain hash instead: ccwt-cs or itq.")
    ] = None,
    threshold: Annotated[
        float | None, typer.Option(help="The largest hash distance that --method reports.")
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, help="At most this many matches each.")
    ] = None,
    thorough: Annotated[
        bool, typer.Option("--thorough", help="Search harder for pictures that have no match.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Find the indexed copies of each picture, and say what was done to it."""
    from hashengine.collection.collection import Collection

    failed, answered = False, False
    with Collection(db) as collection, progress_bar("Searching", quiet=as_json) as progress:
        for result in collection.query_many(
            paths,
            method=method,
            threshold=threshold,
            limit=limit,
            thorough=thorough,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        ):
            answered = True
            failed |= result.error is not None
            if as_json and result.error is None:
                print_json({"query": result.query, "matches": result.matches})
            elif as_json:
                print_json({"query": result.query, "error": result.error})
            elif result.error is None:
                show_matches(result.query, result.matches, plain_search=method is not None)
            else:
                warn(f"{result.query}: {result.error}")
    if not answered:
        warn("there are no pictures in " + ", ".join(map(str, paths)))
    if failed:
        raise typer.Exit(1)
