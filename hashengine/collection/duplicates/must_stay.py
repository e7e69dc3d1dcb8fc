"""Why a file has to stay although another shows the same picture."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from hashengine.collection.duplicates.inventory import Content, File, Inventory
from hashengine.disk.folder_listings import FolderListings, is_raw


@dataclass(frozen=True, slots=True)
class Removal:
    """A file, and the one that would stay in its stead."""

    content: Content
    file: File
    kept_content: Content
    kept: File


def why_it_stays(removal: Removal, inventory: Inventory) -> str | None:
    """The reason to leave a file where it is, as far as it shows without reading any file."""
    paths = (removal.file.path, *removal.file.aliases)
    if any(map(inventory.scope.is_protected, paths)):
        return "it is protected"
    if not inventory.scope.is_named(removal.file.path):
        return "it is outside the paths given"
    return (
        _state("it", removal.file)
        or _state("the keeper", removal.kept)
        or _links(removal, inventory.listings)
        or _loss(removal)
        or _companions(removal, inventory)
    )


def _state(name: str, file: File) -> str | None:
    if file.status is None:
        return f"{name} is offline or missing"
    if file.is_symlink:
        return f"{name} is a symbolic link"
    return None if file.is_unchanged else f"{name} has changed since it was indexed"


def _links(removal: Removal, listings: FolderListings) -> str | None:
    status, kept = removal.file.status, removal.kept.status
    assert status is not None and kept is not None
    if status.st_ino and os.path.samestat(status, kept):
        return "it is the keeper itself, under another path"
    if status.st_nlink > 1:
        return "it has other hard links, so moving it frees nothing"
    if links := listings.links_to(removal.file.path, status):
        return f"the symbolic link {links[0]} points to it"
    return None


def _loss(removal: Removal) -> str | None:
    if removal.content.id == removal.kept_content.id:
        return None
    ours, kept = removal.content.info, removal.kept_content.info
    losses = {
        "the keeper is damaged": kept.damaged and not ours.damaged,
        "it is damaged, but larger than the keeper": (
            ours.damaged and ours.width * ours.height > kept.width * kept.height
        ),
        "a RAW file only gives way to the same bytes": ours.format == "RAW",
        "it has more frames or pages than the keeper": ours.frames > kept.frames,
        "it has more bits per sample than the keeper": ours.bit_depth > max(8, kept.bit_depth),
        "it has camera metadata that the keeper lacks": (
            (ours.camera and not kept.camera)
            or (ours.captured_at and not kept.captured_at)
            or (ours.exposure and not kept.exposure)
            or (ours.has_location and not kept.has_location)
        ),
    }
    return next((reason for reason, applies in losses.items() if applies), None)


def travelling_companions(removal: Removal, listings: FolderListings) -> dict[str, str | None]:
    """The companions that would move along, each with its likely twin beside the keeper."""
    ours = listings.companions(removal.file.path)
    if not ours:
        return {}
    theirs = listings.companions(removal.kept.path)
    # A sidecar or video that also belongs to the keeper stays with the keeper.
    return {path: _twin(path, theirs) for path in ours if path not in theirs or is_raw(path)}


def _companions(removal: Removal, inventory: Inventory) -> str | None:
    path, listings = removal.file.path, inventory.listings
    if removal.kept.path in listings.companions(path):
        return "it is the keeper's companion"
    for companion, twin in travelling_companions(removal, listings).items():
        name = os.path.basename(companion)
        if twin is None:
            return f"the keeper has no equal of its companion {name}"
        if listings.other_owners(companion, path):
            return f"it shares its companion {name} with another photo"
        if inventory.scope.is_protected(companion):
            return f"its companion {name} is protected"
        if _is_linked(companion, listings):
            return f"its companion {name} is a link, or is linked to"
    return None


def _is_linked(path: str, listings: FolderListings) -> bool:
    try:
        return os.path.islink(path) or bool(listings.links_to(path, os.lstat(path)))
    except OSError:
        return False


def _twin(path: str, others: Sequence[str]) -> str | None:
    """By suffix and size. The bytes are compared before anything moves."""
    outline = _outline(path)
    return next(
        (one for one in others if outline and one != path and _outline(one) == outline), None
    )


def _outline(path: str) -> tuple[str, int] | None:
    try:
        return os.path.splitext(path)[1].lower(), os.stat(path).st_size
    except OSError:
        return None
