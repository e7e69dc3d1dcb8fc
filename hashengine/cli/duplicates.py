"""`hashengine duplicates`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hashengine.cli import duplicates_words as words
from hashengine.cli.common import (
    Database,
    Json,
    Scheduler,
    Workers,
    csv_output,
    human_bytes,
    print_json,
    printable,
    progress_bar,
)
from hashengine.cli.index import Exclude
from hashengine.cli.lines import Name, Names, counted, heading, say
from hashengine.errors import UsageError

if TYPE_CHECKING:
    from hashengine.collection.group_reports import FolderPair, Group

# About what one screen holds.
_FOLDERS_SHOWN = 5
_GROUPS_SHOWN = 5
_FILES_SHOWN = 5
_GROUPS_IN_A_REPORT = 1000  # some 10 MB, which mail still takes

Within = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[PATH...]", help="Look only at these. Default: all.", readable=False),
]
Prefer = Annotated[
    list[Path] | None,
    typer.Option(metavar="DIR", help="Keep the file in this folder. Repeat it, best first."),
]
Protect = Annotated[
    list[Path] | None, typer.Option(metavar="DIR", help="Never remove anything in this folder.")
]
WithinFolders = Annotated[
    bool,
    typer.Option("--within-folders", help="Count only copies that lie in the same folder."),
]
Everything = Annotated[bool, typer.Option("--all", help="List everything, not only the largest.")]


def _show_folders(
    groups: "list[Group]", pairs: "list[FolderPair]", name: Names, *, files: int | None
) -> None:
    """With up to `files` of those that are not there."""
    for pair, holes in zip(pairs, words.holes(groups, pairs), strict=True):
        say(*words.about_pair(pair, name), lead=f"{human_bytes(pair.freeable_bytes):>10}  ")
        for path in (listed := pair.not_there[:files]):
            say(name(path), lead=f"{'':14}not there: ")
        if listed and (more := len(pair.not_there) - len(listed)):
            say(f"and {more:,} more, which --all lists", lead=" " * 14)
        if holes:
            warning = f"`clean` would keep {counted(holes, 'photo')} here instead of in"
            say(warning, name(pair.covered_by, ","), "unless you --prefer that.", lead=" " * 14)


def _show_group(group: "Group", name: Names, *, files: int | None) -> None:
    say(name(group.keep), f"({words.measures(group.keeper)}): {group.why}", lead=f"{'keep':>10}  ")
    for member in (listed := group.members[:files]):
        note = f"({words.measures(member.file)}): {words.about_member(member)}"
        say(name(member.path), note, lead=f"{member.relation:>10}  ")
    if more := len(group.members) - len(listed):
        say(f"and {more:,} more, which --all lists", lead=" " * 12)


def _show(
    groups: "list[Group]", listed: "list[Group]", pairs: "list[FolderPair]", *, everything: bool
) -> None:
    name = words.names_for(listed, pairs)
    for line in words.totals(groups):
        say(line)
    name.say_where()
    if pairs:
        heading("Folders")
        _show_folders(groups, pairs, name, files=0)
    for number, group in enumerate(listed):
        if number:
            print()
        else:
            heading("Groups" if len(listed) == len(groups) else "Largest groups")
        _show_group(group, name, files=None if everything else _FILES_SHOWN)
    if groups:
        print()
    if more := len(groups) - len(listed):
        say(f"{counted(more, 'more group')}: see them with --all, --limit N or --html FILE.")
    if pairs:
        say("--folders lists all such folders, and what only they have.")
    if any(group.freeable_bytes for group in groups):
        say("`hashengine clean` shows the plan, and moves nothing without --apply.")


def _show_only_folders(
    groups: "list[Group]", pairs: "list[FolderPair]", *, everything: bool
) -> None:
    if not pairs:
        say("No folder has most of its photos elsewhere.")
        return
    name, saving = words.names_for((), pairs), sum(pair.freeable_bytes for pair in pairs)
    folders = counted(len(pairs), "folder is", "folders are")
    say(f"{folders} wholly or mostly elsewhere, with {human_bytes(saving)} to free.")
    name.say_where()
    print()
    _show_folders(groups, pairs, name, files=None if everything else _FILES_SHOWN)


def duplicates(
    paths: Within = None,
    db: Database = None,
    prefer: Prefer = None,
    protect: Protect = None,
    exclude: Exclude = None,
    within_folders: WithinFolders = False,
    folders: Annotated[
        bool, typer.Option("--folders", help="List the folders whose photos are elsewhere.")
    ] = False,
    limit: Annotated[
        int | None,
        typer.Option(min=0, help="List only this many groups or folders, largest saving first."),
    ] = None,
    everything: Everything = False,
    html: Annotated[
        Path | None,
        typer.Option(metavar="FILE", dir_okay=False, help="Also write a report with pictures."),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only CSV.")] = False,
    as_json: Json = False,
) -> None:
    """Group the indexed photos, and say which file of each group to keep and why."""
    from hashengine.collection.collection import Collection
    from hashengine.collection.duplicates.groups_csv import write_folders, write_groups

    def most(default: int) -> int | None:
        return limit if limit is not None or everything else default

    if as_csv and as_json:
        raise UsageError("give --csv or --json, not both")
    if html is not None:
        from hashengine.cli.duplicates_html import check_target, write_report

        check_target(html)
    is_for_people = not (as_csv or as_json)
    pairs: list[FolderPair] = []
    with Collection(db) as collection:
        with progress_bar("Comparing", quiet=as_json) as progress:
            groups = collection.duplicates(
                paths or (),
                prefer=prefer or (),
                protect=protect or (),
                exclude=exclude or (),
                within_folders=within_folders,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
        if folders or html or is_for_people:
            wanted = limit if folders else None if html or everything else _FOLDERS_SHOWN
            with progress_bar("Comparing folders", quiet=as_json) as progress:
                pairs = collection.folders(groups, limit=wanted, progress=progress)
    if html is not None:
        write_report(html, db, groups, pairs, most(_GROUPS_IN_A_REPORT))
    if as_json:
        for record in pairs if folders else groups[:limit]:
            print_json(record)
    elif as_csv and folders:
        write_folders(pairs, csv_output())
    elif as_csv:
        write_groups(groups[:limit], csv_output())
    elif folders:
        _show_only_folders(groups, pairs, everything=everything)
    else:
        shown = pairs if everything else pairs[:_FOLDERS_SHOWN]
        _show(groups, groups[: most(_GROUPS_SHOWN)], shown, everything=everything)
    if html is not None and is_for_people:
        say("The report is in", Name(printable(html.absolute())))
