"""`hashengine clean` and `hashengine undo`."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from hashengine.cli.common import (
    Database,
    Json,
    Scheduler,
    Workers,
    human_bytes,
    print_json,
    printable,
    progress_bar,
)
from hashengine.cli.duplicates import Everything, Prefer, Protect, Within, WithinFolders
from hashengine.cli.index import Exclude
from hashengine.cli.lines import Name, Names, counted, heading, say

if TYPE_CHECKING:
    from hashengine.collection.group_reports import CleanResult, UndoResult

_Entry = TypeVar("_Entry")
_FOLDERS_SHOWN = 5
_FILES_SHOWN = 10


def _section(
    title: str,
    entries: Sequence[_Entry],
    most: int | None,
    show: Callable[[_Entry], None],
    rest: str,
) -> None:
    if entries:
        heading(title)
    for entry in (listed := entries[:most]):
        show(entry)
    if more := len(entries) - len(listed):
        say(f"and {more:,} more{rest}", lead="  ")


def _show_folders(paths: list[str], name: Names, most: int | None) -> None:
    """Only where that says more than the list of files does."""
    counts = Counter(map(os.path.dirname, paths)).most_common()

    def show(entry: tuple[str, int]) -> None:
        folder = name(os.path.join(entry[0], "")) or Name(os.curdir + os.sep)
        say(folder, lead=f"{counted(entry[1], 'file'):>12}  ")

    if len(paths) > _FILES_SHOWN:
        _section("Folders", counts, most, show, "")


def _show_clean(results: "list[CleanResult]", *, apply: bool, everything: bool) -> None:
    from hashengine.disk.discovery import QUARANTINE_NAME

    going = sorted((one for one in results if one.action != "refused"), key=lambda one: -one.bytes)
    refused = [one for one in results if one.action == "refused"]
    amount = f"{counted(len(going), 'file')} ({human_bytes(sum(one.bytes for one in going))})"
    if sidecars := {one.merged_into for one in going if one.merged_into}:
        amount += f", after merging metadata into {counted(len(sidecars), 'sidecar')}"
    say(f"{'Moved' if apply else 'Would move'} {amount}; {len(refused):,} refused.")
    name = Names(path for one in results for path in (one.path, one.kept))
    name.say_where()

    def show(one: "CleanResult") -> None:
        note = f"{one.reason}; keeping"
        say(name(one.path, ":"), note, name(one.kept), lead=f"{human_bytes(one.bytes):>12}  ")

    most = None if everything else _FILES_SHOWN
    _show_folders([one.path for one in going], name, most and _FOLDERS_SHOWN)
    rest = ", which --all lists"
    title = "Moved" if apply else "Would move"
    _section(title, going, most, show, ", which the journal lists" if apply else rest)
    _section("Failed", [one for one in refused if one.failed], None, show, "")
    _section("Refused", [one for one in refused if not one.failed], most, show, rest)
    print()
    if not apply:
        say("Nothing was changed" + (": add --apply to go ahead." if going else "."))
    for top in sorted(
        {one.moved_to.rpartition(QUARANTINE_NAME)[0] for one in going if one.moved_to}
    ):
        say("Quarantine:", Name(printable(os.path.join(top, QUARANTINE_NAME))))
    if apply and going:
        say("`hashengine undo` brings them back. Deleting the quarantine frees the space.")


def _show_undo(results: "list[UndoResult]", *, everything: bool) -> None:
    restored = [one for one in results if one.action == "restored"]
    refused = [one for one in results if one.action == "refused"]
    say(f"Restored {counted(len(restored), 'file')}; {len(refused):,} refused.")
    name = Names(one.path for one in results)
    name.say_where()

    def show(one: "UndoResult") -> None:
        say(name(one.path, ":"), one.reason, lead="  ")

    most = None if everything else _FILES_SHOWN
    _show_folders([one.path for one in restored], name, most and _FOLDERS_SHOWN)
    _section("Restored", restored, most, show, "; with --all, undo lists every file")
    _section("Refused", refused, None, show, "")  # a second run would undo another clean


def _conclude(results: "Sequence[CleanResult | UndoResult]", *, as_json: bool) -> None:
    for result in results if as_json else ():
        print_json(result)
    if any(result.failed for result in results):
        raise typer.Exit(1)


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
    everything: Everything = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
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
            scheduler=scheduler,
            progress=progress,
        )
    if results and not as_json:
        _show_clean(results, apply=apply, everything=everything)
    elif not as_json:
        say("Nothing to clean.")
    _conclude(results, as_json=as_json)


def undo(
    db: Database = None,
    journal: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH",
            help="A journal, a quarantine or the folder that holds one. It needs no database.",
        ),
    ] = None,
    everything: Everything = False,
    as_json: Json = False,
) -> None:
    """Bring back the files of the last clean. Nothing is overwritten."""
    from hashengine.collection.collection import Collection

    with Collection(db) as collection, progress_bar("Restoring", quiet=as_json) as progress:
        results = collection.undo(journal=journal, progress=progress)
    if results and not as_json:
        _show_undo(results, everything=everything)
    elif not as_json:
        say("Nothing to undo.")
    _conclude(results, as_json=as_json)
