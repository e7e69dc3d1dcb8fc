"""`hashengine compare`."""

from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Json, print_json
from hashengine.cli.query import show_matches


def compare(
    reference: Annotated[Path, typer.Argument(metavar="A", help="The reference.", readable=False)],
    other: Annotated[Path, typer.Argument(metavar="B", help="Its version.", readable=False)],
    as_json: Json = False,
) -> None:
    """Say how picture B relates to picture A. No index is needed."""
    from hashengine.matching.compare import compare as compare_pictures

    match = compare_pictures(reference, other)
    if as_json:
        print_json(match)
    else:
        show_matches(str(other.absolute()), [match])
