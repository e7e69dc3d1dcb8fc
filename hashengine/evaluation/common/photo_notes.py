"""Parts of a report that show the evaluated photos, or say which were left out."""

from collections.abc import Sequence

from hashengine.errors import PictureError
from hashengine.evaluation.common.hashing import Skipped
from hashengine.evaluation.common.report import (
    THUMBNAIL_SIDE,
    Html,
    element,
    heading,
    paragraph,
    table,
    thumbnail,
)
from hashengine.imaging.loader import load


def file_thumbnail(path: str) -> Html:
    try:
        return thumbnail(load(path, min_side=THUMBNAIL_SIDE).pixels, path)
    except PictureError as error:
        return element("span", error.reason)


def file_notes(
    skipped: Sequence[Skipped], identical: Sequence[Sequence[str]], consequence: str
) -> list[Html]:
    """Tables of the unreadable and of the byte-identical files, if there are any."""
    parts = []
    if identical:
        rows = [(group, path) for group, paths in enumerate(identical, 1) for path in paths]
        parts += [heading("Byte-identical files"), paragraph(consequence)]
        parts.append(table(("Group", "File"), rows))
    if skipped:
        rows_skipped = [(file.path, file.reason) for file in skipped]
        parts += [heading("Files left out"), table(("File", "Reason"), rows_skipped)]
    return parts
