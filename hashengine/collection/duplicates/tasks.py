"""What the finder asks of a `PairWorker`. `ids` are the pictures that a task is about."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from hashengine.collection.duplicates.copy_sets import Cluster
from hashengine.collection.duplicates.known_pairs import KnownPairs
from hashengine.storage.findings import Pair

PathsById: TypeAlias = Mapping[int, Sequence[str]]


@dataclass(frozen=True, slots=True)
class FindLinks:
    ids: Sequence[int]


@dataclass(frozen=True, slots=True)
class Settle:
    """Find out all that sorting a cluster into sets of copies depends on."""

    cluster: Cluster
    known: KnownPairs
    paths: PathsById
    merges: bool

    @property
    def ids(self) -> Sequence[int]:
        return list(self.cluster)


@dataclass(frozen=True, slots=True)
class JudgePairs:
    """`for_removal`: find out, too, what the second of each pair holds and the first lacks."""

    pairs: Sequence[Pair]
    paths: PathsById
    for_removal: bool

    @property
    def ids(self) -> Sequence[int]:
        return sorted(self.paths)


Task: TypeAlias = FindLinks | Settle | JudgePairs
