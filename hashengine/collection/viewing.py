"""Indexed pictures as JPEG files that any browser shows, upright and in sRGB."""

import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hashengine.collection.cleanup.quarantines import Quarantine, quarantines
from hashengine.collection.duplicates.folder_pairs import FolderSurvey
from hashengine.collection.group_reports import Group
from hashengine.errors import PictureError
from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.matching.match import Region
from hashengine.storage.marks import Mark, load_marks, save_marks
from hashengine.storage.records import SEARCHABLE, FileRecord
from hashengine.storage.store import Store

if TYPE_CHECKING:
    from hashengine.imaging.picture import Pixels

# Up to this long side, the preview in the index serves and no file is read.
THUMBNAIL_SIDE = 160
_QUALITY = 95  # high, since people look at these to judge compression


@dataclass(frozen=True, slots=True)
class IndexedPicture:
    """All that a worker process needs to draw an indexed file."""

    path: str
    fingerprint: Fingerprint
    is_current: bool

    @property
    def version(self) -> str:
        """Changes whenever the drawing would."""
        return f"{self.fingerprint.digest[:12].hex()}-{self.is_current:d}"


class Viewer:
    """What a review needs of the store, by file ids. Safe to share between threads."""

    def __init__(self, db: str | os.PathLike[str] | None, *, create: bool = False) -> None:
        self._store = Store.open(db, create=create)

    def close(self) -> None:
        self._store.close()

    def ids_of(self, paths: Iterable[str]) -> dict[str, int]:
        return {path: record.id for path, record in self._store.files_at(paths).items()}

    def paths_of(self, file_ids: Iterable[int]) -> dict[int, str]:
        records = self._store.files_by_id(file_ids).values()
        return {record.id: record.path for record in records if record.state in SEARCHABLE}

    def marks(self) -> list[tuple[Mark, FileRecord]]:
        return load_marks(self._store)

    def save_marks(self, marks: Sequence[Mark], dropped: Iterable[int]) -> None:
        save_marks(self._store, marks, dropped)

    def quarantines(self) -> list[Quarantine]:
        return quarantines(self._store)

    def folder_survey(self, groups: Iterable[Group]) -> FolderSurvey:
        return FolderSurvey(self._store, groups)

    def picture(self, file_id: int) -> IndexedPicture | None:
        record = self._store.files_by_id([file_id]).get(file_id)
        if record is None or record.state not in SEARCHABLE or record.fingerprint_id is None:
            return None
        found = self._store.fingerprints([record.fingerprint_id]).get(record.fingerprint_id)
        return None if found is None else IndexedPicture(record.path, found, record.is_current())


def pixels_from_file(picture: IndexedPicture, side: int) -> "Pixels | None":
    """None unless the file can be read, and still has the content that was indexed."""
    from hashengine.imaging.resample import scaled, side_of
    from hashengine.matching.lazy_picture import LazyPicture, true_frame

    lazy = LazyPicture.indexed(picture.path, picture.fingerprint)
    if lazy.offline or lazy.fingerprint is None:
        return None
    wanted = scaled(lazy.size, side / max(lazy.size))
    try:
        return _fitted(true_frame(lazy.picture(round(side_of(wanted)))), side)
    except PictureError:  # a limit or a missing extra is in the way now
        return None


def _pixels(picture: IndexedPicture, side: int) -> "Pixels":
    """Only content that was indexed is ever shown: otherwise, its stored preview stands in."""
    from hashengine.fingerprints.extraction import preview_pixels

    pixels = pixels_from_file(picture, side)
    return preview_pixels(picture.fingerprint) if pixels is None else pixels


def _fitted(pixels: "Pixels", side: int) -> "Pixels":
    from hashengine.imaging.resample import resize_exactly, scaled, size_of

    size = size_of(pixels)
    return resize_exactly(pixels, scaled(size, min(1, side / max(size))))


def _jpeg(pixels: "Pixels") -> bytes:
    from PIL import Image

    encoded = io.BytesIO()
    Image.fromarray(pixels).save(encoded, "JPEG", quality=_QUALITY, subsampling=0)
    return encoded.getvalue()


def draw(picture: IndexedPicture, side: int) -> bytes:
    """The picture, reduced to a long side of at most `side`."""
    return _jpeg(_pixels(picture, side))


def draw_thumbnail(picture: IndexedPicture, side: int) -> bytes:
    """The stored preview. Only our own small JPEG is decoded, so this needs no worker process."""
    import numpy as np
    from PIL import Image

    preview = Image.open(io.BytesIO(picture.fingerprint.preview))
    if max(preview.size) <= side:
        return picture.fingerprint.preview
    preview.thumbnail((side, side))
    return _jpeg(np.asarray(preview))


def draw_difference(
    reference: IndexedPicture, other: IndexedPicture, region: Region, side: int
) -> bytes:
    """A heat map in the frame of `reference`, where `other` lies at `region`."""
    from hashengine.matching.difference_view import heat_map

    return _jpeg(heat_map(_pixels(reference, side), _pixels(other, side), region))


def draw_unindexed(path: str, side: int) -> bytes:
    """A picture that somebody asks about."""
    from hashengine.imaging.loader import load

    return _jpeg(_fitted(load(path, min_side=side).pixels, side))
