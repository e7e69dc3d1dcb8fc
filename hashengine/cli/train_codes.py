"""`hashengine train codes`."""

from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Json, Workers, print_json, printable, progress_bar


def codes(
    photos: Annotated[Path, typer.Argument(help="A folder of distinct photos.")],
    out: Annotated[Path, typer.Option(help="The .npz file to write.")],
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same file.")] = 0,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Train the global and local ITQ codes."""
    from hashengine.evaluation.training.codes import train_codes

    with progress_bar("Training", quiet=as_json) as progress:
        count = train_codes(photos, out, seed=seed, workers=workers, progress=progress)
    if as_json:
        print_json({"path": out.absolute(), "photos": count})
    else:
        print(f"Trained on {count} photos: {printable(out.absolute())}")
