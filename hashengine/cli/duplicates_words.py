"""What `duplicates` found, in the words that the terminal and the HTML report share."""

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hashengine.cli.common import human_bytes
from hashengine.cli.lines import Names, counted

if TYPE_CHECKING:
    from hashengine.collection.group_reports import FolderPair, Group, IndexedFile, Member


def names_for(groups: "Sequence[Group]", pairs: "Sequence[FolderPair]") -> Names:
    members = (member.path for group in groups for member in group.members)
    folders = (folder for pair in pairs for folder in (pair.folder, pair.covered_by))
    return Names((*(group.keep for group in groups), *members, *folders))


def totals(groups: "Sequence[Group]") -> list[str]:
    if not groups:
        return ["No duplicates."]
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
        lines.append(f"{shots} will stay unless you pick them in `hashengine review`.")
    return lines


def about_pair(pair: "FolderPair", name: Names) -> list[str]:
    """Such as "Backup/old: all 1,204 photos are in Pictures/2021; 3 other files are not."."""
    from hashengine.disk.places import lies_in

    share = "all" if pair.covered == pair.photos else f"{pair.covered:,} of"
    where = "elsewhere in" if lies_in(pair.folder, pair.covered_by) else "in"
    parts = [
        name(pair.folder, ":"),
        f"{share} {pair.photos:,} photos are {where}",
        name(pair.covered_by, ";" if pair.other_files else "."),
    ]
    if pair.other_files:
        parts.append(f"{counted(pair.other_files, 'other file is', 'other files are')} not.")
    return parts


def holes(groups: "Sequence[Group]", pairs: "Sequence[FolderPair]") -> list[int]:
    """For each pair, the photos that `clean` would take out of the album, for the spare's sake."""
    from hashengine.disk.discovery import ancestors
    from hashengine.disk.places import lies_in

    homes = {pair.folder: pair.covered_by for pair in pairs}
    counts = Counter(
        folder
        for group in (groups if pairs else ())
        for folder in homes.keys() & ancestors(group.keep)
        for one in group.members
        if one.removable and lies_in(one.path, homes[folder]) and not lies_in(one.path, folder)
    )
    return [counts[pair.folder] for pair in pairs]


def measures(file: "IndexedFile") -> str:
    return f"{file.width}×{file.height}, {human_bytes(file.bytes)}"


def about_member(member: "Member") -> str:
    from hashengine.matching.wording import describe

    return describe(member) + (f"; stays, as {member.held}" if member.held else "")
