"""What `index` and `status` report."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from hashengine.disk.addresses import key_of

Progress: TypeAlias = Callable[[int, int], None]  # done, total


@dataclass(frozen=True, slots=True)
class Skipped:
    """A file that was not indexed. `reason` is a category, then perhaps a colon and details."""

    path: str
    reason: str

    @property
    def key(self) -> str | None:
        """Its key, if it came with one."""
        return key_of(self.path)


@dataclass(frozen=True, slots=True, kw_only=True)
class IndexReport:
    """Counts of files in one run.

    `missing` files were found deleted in this run. `offline` ones are out of reach, as on an
    unplugged drive, and stay searchable. `decoded` counts the fingerprints that were extracted.
    `in_programs` lie in a folder that a program owns: they are searched, and never moved.
    """

    added: int
    updated: int
    moved: int
    unchanged: int
    missing: int
    offline: int
    decoded: int
    skipped: tuple[Skipped, ...]
    skipped_by_reason: Mapping[str, int]
    in_programs: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    """What a collection holds, as of the last `index` of each folder.

    `files` are searchable, `offline` ones included. `pictures` are distinct contents, of which
    `outdated` wait for `index` and `other_decoders` were made with other library versions.
    """

    database: str
    files: int
    offline: int
    missing: int
    skipped_by_reason: Mapping[str, int]
    pictures: int
    damaged: int
    outdated: int
    other_decoders: int
    file_bytes: int
    database_bytes: int
    cache_bytes: int


def count_by_category(reasons: Iterable[tuple[str, int]]) -> dict[str, int]:
    counts: Counter[str] = Counter()
    for reason, count in reasons:
        counts[reason.partition(":")[0]] += count
    return dict(counts.most_common())
