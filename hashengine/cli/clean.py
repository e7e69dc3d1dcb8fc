"""`hashengine clean` and `hashengine undo`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hashengine.cli.common import (
    Database,
    Json,
    Workers,
    console,
    human_bytes,
    print_json,
    printable,
    progress_bar,
    table,
)
from hashengine.cli.duplicates import Prefer, Protect, Within, WithinFolders, counted
from hashengine.cli.index import Exclude

if TYPE_CHECKING:
    from hashengine.collection.group_reports import CleanResult, UndoResult


def _report(
    results: "Sequence[CleanResult | UndoResult]",
    columns: Sequence[str],
    summary: str,
    *,
    as_json: bool,
) -> None:
    if as_json:
        for result in results:
            print_json(result)
    else:
        rows = table(*(column.title() for column in columns))
        for result in results:
            rows.add_row(*(printable(getattr(result, column)) for column in columns))
        if results:
            console().print(rows)
        print(summary)
    if any(result.failed for result in results):
        raise typer.Exit(1)


def _clean_summary(results: "list[CleanResult]", *, apply: bool) -> str:
    from hashengine.disk.discovery import QUARANTINE_NAME

    if not results:
        return "Nothing to clean."
    going = [result for result in results if result.action != "refused"]
    amount = f"{counted(len(going), 'file')} ({human_bytes(sum(one.bytes for one in going))})"
    refused = f"{len(results) - len(going):,} refused"
    if sidecars := {one.merged_into for one in going if one.merged_into}:
        amount += f", after merging metadata into {counted(len(sidecars), 'sidecar')}"
    if not apply:
        return f"Would move {amount}; {refused}. Nothing was changed: add --apply to go ahead."
    tops = {one.moved_to.rpartition(QUARANTINE_NAME)[0] for one in going if one.moved_to}
    lines = [f"Moved {amount}; {refused}."]
    lines += (
        f"Quarantine: {printable(os.path.join(top, QUARANTINE_NAME))}" for top in sorted(tops)
    )
    if going:
        lines.append("`hashengine undo` brings them back. Deleting the quarantine frees the space.")
    return "\n".join(lines)


def clean(
    paths: Within = None,
    db: Database = None,
    apply: Annotated[bool, typer.Option("--apply", help="Really move the files.")] = False,
    prefer: Prefer = None,
    protect: Protect = None,
    exclude: Exclude = None,
    within_folders: WithinFolders = False,
    merge_metadata: Annotated[
        bool,
        typer.Option(
            "--merge-metadata",
            help="Write the captions, keywords, dates and places of copies to an XMP sidecar"
            " beside the keeper, so that they can go.",
        ),
    ] = False,
    quarantine: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Make the quarantine here. Default: the indexed folder."),
    ] = None,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Plan to move copies into a quarantine, and do so with --apply. Nothing is deleted."""
    from hashengine.collection.collection import Collection

    with Collection(db) as collection, progress_bar("Cleaning", quiet=as_json) as progress:
        results = collection.clean(
            paths or (),
            apply=apply,
            prefer=prefer or (),
            protect=protect or (),
            exclude=exclude or (),
            within_folders=within_folders,
            merge_metadata=merge_metadata,
            quarantine=quarantine,
            workers=workers,
            progress=progress,
        )
    summary = _clean_summary(results, apply=apply)
    _report(results, ("action", "path", "kept", "reason"), summary, as_json=as_json)


def undo(
    db: Database = None,
    journal: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A journal, a quarantine or the folder that holds one. It needs no database.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Bring back the files of the last clean. Nothing is overwritten."""
    from hashengine.collection.collection import Collection

    with Collection(db) as collection, progress_bar("Restoring", quiet=as_json) as progress:
        results = collection.undo(journal=journal, progress=progress)
    restored = sum(result.action == "restored" for result in results)
    summary = f"Restored {counted(restored, 'file')}; {len(results) - restored:,} refused."
    _report(
        results,
        ("action", "path", "reason"),
        summary if results else "Nothing to undo.",
        as_json=as_json,
    )
