"""`hashengine duplicates`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hashengine.cli.common import (
    Database,
    Json,
    Workers,
    console,
    csv_output,
    human_bytes,
    print_json,
    printable,
    progress_bar,
    table,
)
from hashengine.cli.index import Exclude
from hashengine.errors import UsageError

if TYPE_CHECKING:
    from hashengine.collection.group_reports import Group, IndexedFile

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


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def _file_cells(file: "IndexedFile") -> tuple[str, str, str]:
    return printable(file.path), f"{file.width} × {file.height}", human_bytes(file.bytes)


def _show(title: str, groups: "list[Group]", *, copies: bool) -> None:
    from hashengine.matching.wording import describe

    rows = table("", "File", "Pixels", "Size", "Why", title=title)
    for group in groups:
        if members := group.copies if copies else group.variants:
            why = group.why if copies else ""
            rows.add_row("keep", *_file_cells(group.keeper), why, style="bold")
            for member in members:
                note = describe(member) + (f"; stays, as {member.held}" if member.held else "")
                rows.add_row(member.relation, *_file_cells(member.file), printable(note))
            rows.add_section()
    if rows.row_count:
        console().print(rows)


def _summary(groups: "list[Group]") -> str:
    if not groups:
        return "No duplicates."
    copies = [member for group in groups for member in group.copies]
    removable = sum(member.removable for member in copies)
    freeable = human_bytes(sum(group.freeable_bytes for group in groups))
    lines = [
        f"{counted(len(groups), 'group')}: {counted(removable, 'copy', 'copies')} can be removed,"
        f" which frees {freeable}."
    ]
    if held := len(copies) - removable:
        lines.append(f"{counted(held, 'more copy', 'more copies')} will stay, for safety.")
    if owned := sum(member.held_for == "place" for member in copies):
        lines.append(f"{owned:,} of them because of a folder that a program owns.")
    if mergeable := sum(member.mergeable for member in copies):
        lines.append(f"{mergeable:,} of them may go with `hashengine clean --merge-metadata`.")
    if variants := sum(len(group.variants) for group in groups):
        shots = counted(variants, "edit or similar shot", "edits and similar shots")
        lines.append(f"{shots} will stay unless you pick them in `hashengine serve`.")
    if removable:
        lines.append("`hashengine clean` shows the plan, and moves nothing without --apply.")
    return "\n".join(lines)


def duplicates(
    paths: Within = None,
    db: Database = None,
    prefer: Prefer = None,
    protect: Protect = None,
    exclude: Exclude = None,
    within_folders: WithinFolders = False,
    limit: Annotated[
        int | None, typer.Option(min=0, help="List only this many groups, largest saving first.")
    ] = None,
    workers: Workers = None,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only CSV.")] = False,
    as_json: Json = False,
) -> None:
    """Group the indexed photos, and say which file of each group to keep and why."""
    from hashengine.collection.collection import Collection
    from hashengine.collection.duplicates.groups_csv import write_groups

    if as_csv and as_json:
        raise UsageError("give --csv or --json, not both")
    with Collection(db) as collection, progress_bar("Comparing", quiet=as_json) as progress:
        groups = collection.duplicates(
            paths or (),
            prefer=prefer or (),
            protect=protect or (),
            exclude=exclude or (),
            within_folders=within_folders,
            workers=workers,
            progress=progress,
        )
    listed = groups[:limit]
    if as_json:
        for group in listed:
            print_json(group)
    elif as_csv:
        write_groups(listed, csv_output())
    else:
        _show("Copies", listed, copies=True)
        _show("Edits and similar shots", listed, copies=False)
        print(_summary(groups))
