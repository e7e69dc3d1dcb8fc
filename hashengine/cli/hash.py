"""The `hash` command."""

from typing import Annotated

import typer

from hashengine.cli.common import Json, Paths, Workers, print_json, printable, warn


def hash_files(
    paths: Paths,
    methods: Annotated[
        list[str] | None,
        typer.Option("--method", help="ccwt-cs (default), itq, phash or pdq. Repeat for several."),
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Print the perceptual hash of each picture."""
    from hashengine.hashes import api

    failed = False
    for result in api.hash_files(paths, methods=methods or ["ccwt-cs"], workers=workers):
        failed |= isinstance(result, api.Unhashed)
        if as_json:
            print_json(result)
        elif isinstance(result, api.Unhashed):
            warn(f"{result.path}: {result.error}")
        else:
            text = result.hash if isinstance(result.hash, str) else ",".join(map(str, result.hash))
            print(f"{result.method}  {text}  {printable(result.path)}")
    if failed:
        raise typer.Exit(1)
