"""The pictures of each split, and their labels."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from hashengine.disk.addresses import as_path, covers, is_url, member_of
from hashengine.disk.discovery import PathName
from hashengine.disk.files import read_format
from hashengine.disk.places import lies_in
from hashengine.disk.sources import find_pictures, roots_of
from hashengine.errors import HashEngineError, UsageError

# Of the folder names of the split that has fewer. Shards and batches are named apart.
_SHARED_BY_CLASSES = 0.5


@dataclass(frozen=True, slots=True)
class Split:
    root: str
    pictures: tuple[str, ...]  # in the quickest order to read them in

    def folder_of(self, picture: str) -> str | None:
        """The name of the folder that a picture lies in, unless that is the split itself."""
        if (member := member_of(picture)) and "/" not in member.name:
            return None
        folder = os.path.dirname(as_path(picture))
        is_top = picture == self.root or folder == as_path(self.root)
        return None if is_top else os.path.basename(folder)


def list_splits(names: Sequence[PathName]) -> list[Split]:
    """Any mistake in a name shows here, before the long work."""
    roots = [roots_of(name)[0] for name in names]
    for outer, inner in permutations(roots, 2):
        if _contains(outer, inner):
            raise UsageError(f"the splits must lie apart, but {outer} includes {inner}")
    splits = [Split(root, tuple(find_pictures(root))) for root in roots]
    for split in splits:
        if not split.pictures:
            raise HashEngineError(
                f"{split.root}: there are no pictures in this split"
                " (archives are opened only if they are named, as by 'shards/*.tar')"
            )
        if split.root in split.pictures:
            read_format(split.root)  # unless it is one picture, this says why it was not listed
    return splits


def _contains(outer: str, inner: str) -> bool:
    if is_url(outer) or is_url(inner):
        return outer == inner or covers(outer, inner)
    return lies_in(inner, outer)


def folders_are_classes(splits: Sequence[Split]) -> list[bool]:
    """For each split, whether another one has much the same folder names."""
    names = [set(map(split.folder_of, split.pictures)) - {None} for split in splits]
    return [
        any(
            len(ours & theirs) >= max(1, _SHARED_BY_CLASSES * min(len(ours), len(theirs)))
            for theirs in names
            if theirs is not ours
        )
        for ours in names
    ]
