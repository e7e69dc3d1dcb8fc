"""Verdicts on keyed pictures whose bytes cannot be had, made from their stored previews.

They are stored apart. A file with the same bytes may come later, and must be judged on its pixels.
"""

from collections.abc import Iterable, Mapping, Sequence

from sqlalchemy import Connection

from hashengine.collection.duplicates.known_pairs import KnownPairs
from hashengine.disk.addresses import key_of
from hashengine.matching.match import JUDGE_VERSION
from hashengine.storage.findings import load_findings, save_findings
from hashengine.storage.records import FileRecord
from hashengine.storage.store import Store


def are_keys(addresses: Iterable[str]) -> bool:
    return all(key_of(address) is not None for address in addresses)


class Glances:
    """Adds those that hold now to `known`. Such a picture is a variant at most, never a copy."""

    def __init__(
        self, store: Store, records: Mapping[int, Sequence[FileRecord]], known: KnownPairs
    ) -> None:
        self._keyed = {one for one, some in records.items() if are_keys(r.path for r in some)}
        self._unread = set(self._keyed) if store.reader is None else set()
        if self._unread:
            for pair, verdict in load_findings(store, "glance", JUDGE_VERSION).items():
                if not self._unread.isdisjoint(pair):
                    known.verdicts.setdefault(pair, verdict)

    def set_apart(self, known: KnownPairs) -> None:
        """Keep them out of the contest for keeper, once for each that a reader failed on too."""
        failed = known.unreadable & self._keyed - self._unread
        self._unread |= failed
        known.unreadable -= failed
        for pair, link in known.links.items() if self._unread else ():
            if not self._unread.isdisjoint(pair):
                known.links[pair] = link._replace(whole=False)

    def give_up(self, ids: Iterable[int]) -> None:
        self._keyed.difference_update(ids)

    def take_and_save(self, connection: Connection, found: KnownPairs) -> None:
        pairs = [pair for pair, verdict in found.verdicts.items() if verdict.get("offline")]
        glances = {pair: found.verdicts.pop(pair) for pair in pairs}
        save_findings(connection, "glance", JUDGE_VERSION, glances)
