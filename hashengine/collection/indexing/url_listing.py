"""The objects and members under roots, as records to compare with the store's."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from hashengine.disk.addresses import Member, as_path
from hashengine.disk.archives import close_archives, list_members
from hashengine.disk.discovery import PassedOver
from hashengine.disk.objects import Listed
from hashengine.disk.places import Places
from hashengine.disk.sources import list_url
from hashengine.storage.records import FileRecord
from hashengine.storage.store import Store


def records_at(
    store: Store, roots: list[str], places: Places, *, rehash: bool
) -> Iterator[FileRecord | PassedOver]:
    listed: set[str] = set()  # since roots may overlap
    for root in roots:
        for one in list_url(root, partial(_members, store, rehash)):
            if isinstance(one, PassedOver):
                yield one
            elif one.address not in listed:
                if len(roots) > 1:
                    listed.add(one.address)
                if reason := places.why_left_out(as_path(one.address)):
                    yield PassedOver(one.address, reason)
                else:
                    yield FileRecord(one.address, one.size, edition=one.edition)
    close_archives()


def _members(store: Store, rehash: bool, kind: str, archive: Listed) -> Iterator[Listed]:
    """To list a tar file is to read it all, so the store answers if it knows every member.

    It can tell, because a member's edition is that of its archive, and the number of members.
    """
    if kind != "tar":
        yield from list_members(kind, archive)
        return
    rows = store.files_under(Member(kind, "", archive.address).address)
    known = [row for row in rows if (row.edition or "").startswith(f"{archive.edition} of ")]
    if known and not rehash and known[0].edition == f"{archive.edition} of {len(known)}":
        known.sort(key=lambda row: row.id)
        yield from (Listed(row.path, row.size, row.edition or "") for row in known)
        return
    members: list[Listed] = []
    try:
        for member in list_members(kind, archive):
            members.append(member)
    except OSError:
        yield from members
        raise
    yield from (replace(one, edition=f"{archive.edition} of {len(members)}") for one in members)
