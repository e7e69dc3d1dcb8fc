"""`hashengine compare`."""

from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Json, console, print_json, table
from hashengine.cli.query import show_matches


def compare(
    reference: Annotated[Path, typer.Argument(metavar="A", help="The reference.", readable=False)],
    other: Annotated[Path, typer.Argument(metavar="B", help="Its version.", readable=False)],
    explain: Annotated[
        bool, typer.Option("--explain", help="Also show the evidence, and what decided.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Say how picture B relates to picture A. No index is needed."""
    from hashengine.matching.compare import Explanation
    from hashengine.matching.compare import compare as compare_pictures

    match = compare_pictures(reference, other, explain=explain)
    if as_json:
        print_json(match)
        return
    show_matches(str(other.absolute()), [match])
    if isinstance(match, Explanation):
        rows = table("Evidence", "Value", "Limit", "")
        for one in match.evidence:
            rows.add_row(one.name, f"{one.value:.3g}", f"{one.limit:.3g}", "decided" * one.decided)
        console().print(rows)
