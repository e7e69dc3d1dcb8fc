"""Listing whatever a person names: files, folders, buckets and archives.

What is listed is an address, which `files.read_file` reads in any process.
"""

import glob
import os
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING

from hashengine.disk.addresses import (
    ARCHIVE_SUFFIXES,
    Member,
    address_of,
    archive_kind,
    as_path,
    covers,
    is_url,
    member_of,
    refuse_signed,
)
from hashengine.disk.discovery import PassedOver, PathName, absolute_paths, find_files, unreadable
from hashengine.disk.files import PICTURE_SUFFIXES, read_format
from hashengine.disk.places import Places
from hashengine.errors import PictureError

if TYPE_CHECKING:
    from hashengine.disk.objects import Listed


def roots_of(names: PathName | Iterable[PathName]) -> list[str]:
    """One name or many as roots, without repeats. An archive stands for its members."""
    many = [names] if isinstance(names, str | bytes | os.PathLike) else names
    roots = [address_of(name if is_url(name) else os.fsdecode(name)) for name in many]
    return list(dict.fromkeys(map(_as_root, roots)))


def _as_root(address: str) -> str:
    refuse_signed(address)
    if member_of(address):
        return address
    if not is_url(address):
        [address] = absolute_paths(address)
    kind = archive_kind(address)
    return Member(kind, "", address).address if kind and not os.path.isdir(address) else address


def urls_beneath(root: str) -> list[str]:
    """The roots that cover every object and member at or beneath a root."""
    if member_of(root):
        return [root]
    return [root] * is_url(root) + [Member(kind, "", root).address for kind in ARCHIVE_SUFFIXES]


def _archives(root: Member) -> "Iterator[Listed]":
    """The archives that a root lies in: one, unless it has a wildcard."""
    from hashengine.disk.archives import describe_archive
    from hashengine.disk.objects import list_objects

    if "*" not in root.archive:
        return iter([describe_archive(root.archive)])
    if is_url(root.archive):
        return list_objects(root.archive)
    pattern = "*".join(map(glob.escape, root.archive.split("*")))
    return map(describe_archive, sorted(glob.glob(pattern, recursive=True)))


def list_url(
    root: str, members: "Callable[[str, Listed], Iterator[Listed]] | None" = None
) -> "Iterator[Listed | PassedOver]":
    """The objects or members that a root covers, and the root of whatever cannot be listed.

    `members` lists an archive, for a caller that may know a quicker way.
    """
    from hashengine.disk.archives import list_members
    from hashengine.disk.objects import list_objects

    def in_archives(inside: Member) -> "Iterator[Listed | PassedOver]":
        for archive in _archives(inside):
            try:
                listed = (members or list_members)(inside.kind, archive)
                yield from (one for one in listed if covers(root, one.address))
            except OSError as error:
                yield unreadable(inside._replace(archive=archive.address).address, error)

    is_empty = True
    try:
        for one in in_archives(inside) if (inside := member_of(root)) else list_objects(root):
            is_empty = False
            yield one
    except OSError as error:
        yield unreadable(root, error)
    else:
        if is_empty:
            yield PassedOver(root, "nothing is there")


def find_pictures(names: PathName | Iterable[PathName]) -> Iterator[str]:
    """The addresses of the likely pictures, each once, in the quickest order to read them in.

    What is named comes as it is if it is no folder, or cannot be listed, so that reading it
    says what is wrong.
    """
    listed: set[str] = set()
    for root in roots_of(names):
        for address in _pictures_at(root) if is_url(root) else map(str, find_files(root)):
            if address not in listed:
                listed.add(address)
                yield address


def _pictures_at(root: str) -> Iterator[str]:
    places = Places([as_path(root)])
    for one in list_url(root):
        if isinstance(one, PassedOver):
            yield one.path
        elif one.address == root or (
            not places.why_left_out(as_path(one.address)) and _is_likely_picture(one.address)
        ):
            yield one.address


def _is_likely_picture(address: str) -> bool:
    """By its suffix, since a look inside costs a request; by its first bytes if it has none."""
    if suffix := os.path.splitext(as_path(address))[1].lower():
        return suffix in PICTURE_SUFFIXES
    try:
        read_format(address)
    except PictureError:
        return False
    return True
