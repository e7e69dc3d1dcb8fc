"""Groups and folders as CSV, in which a file name stays text for any spreadsheet."""

import csv
from collections.abc import Iterable
from typing import TextIO

from hashengine.collection.group_reports import FolderPair, Group
from hashengine.safe_text import inert

HEADINGS = (
    *("group", "keep", "why", "path", "relation", "edits", "distortion"),
    *("bytes", "width", "height", "removable", "held"),
)
FOLDER_HEADINGS = ("folder", "covered_by", "photos", "covered", "other_files", "freeable_bytes")


def write_folders(pairs: Iterable[FolderPair], stream: TextIO) -> None:
    writer = csv.writer(stream)
    writer.writerow(FOLDER_HEADINGS)
    writer.writerows([inert(getattr(pair, name)) for name in FOLDER_HEADINGS] for pair in pairs)


def write_groups(groups: Iterable[Group], stream: TextIO) -> None:
    """One row for each member."""
    writer = csv.writer(stream)
    writer.writerow(HEADINGS)
    for number, group in enumerate(groups, start=1):
        for member in group.members:
            file, edits = member.file, " ".join(member.edits)
            row = (
                *(number, group.keep, group.why, member.path, member.relation, edits),
                *(member.distortion, file.bytes, file.width, file.height),
                *("yes" if member.removable else "no", member.held),
            )
            writer.writerow(map(inert, row))
