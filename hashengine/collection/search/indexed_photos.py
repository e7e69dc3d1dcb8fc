"""From a candidate's id to a match for each of its files, as they are now."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from hashengine.disk.addresses import key_of
from hashengine.disk.files import Reader
from hashengine.errors import PictureError
from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import Match
from hashengine.storage.records import FileRecord
from hashengine.storage.store import Store


class Judged(NamedTuple):
    fingerprint: Fingerprint
    matches: list[Match]


def _for_each_file(
    records: list[FileRecord],
    fingerprint: Fingerprint,
    decide: Callable[[LazyPicture], Match | None],
    reader: Reader | None,
) -> Iterator[Match]:
    """Files with one content get one verdict, unless they changed or went offline since."""
    verdicts: dict[bool, Match | None] = {}
    for record in records:
        if False in verdicts and record.is_current() and (reader or key_of(record.path) is None):
            match = verdicts[False]
        else:
            lazy = LazyPicture.indexed(record.path, fingerprint, reader)
            if lazy.fingerprint is None:
                match = decide(lazy)
            else:
                if lazy.offline not in verdicts:
                    verdicts[lazy.offline] = decide(lazy)
                match = verdicts[lazy.offline]
        if match is not None:
            yield replace(match, path=record.path, key=key_of(record.path))


def judge_indexed(
    store: Store, number: int, decide: Callable[[LazyPicture], Match | None]
) -> Judged | None:
    if (photo := store.photo(number)) is None:
        return None
    fingerprint, records = photo

    def decide_safely(indexed: LazyPicture) -> Match | None:
        try:
            return decide(indexed)
        except PictureError as error:
            if error.name != indexed.name or indexed.offline:
                raise
            # It was decoded once, so a limit or a missing extra is in the way now.
            return decide(LazyPicture(indexed.name, None, fingerprint))

    return Judged(
        fingerprint, list(_for_each_file(records, fingerprint, decide_safely, store.reader))
    )
