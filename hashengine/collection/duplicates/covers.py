"""Which folders have most of their photos in one other folder. A pure function of paths."""

import os
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from hashengine.disk.discovery import ancestors

_MOSTLY = 0.5  # more than this share of a folder's photos
_NEARLY_ALL = 0.9  # a share from which the rest are strays, and no reason to name other folders
_FEWEST_PHOTOS = 2  # one photo is a group, and says nothing of its folder


@dataclass(frozen=True, slots=True)
class Cover:
    """`covered_by` may lie above `folder`, and then means all of it but `folder`."""

    folder: str
    covered_by: str
    photos: int
    covered: int


class Tree:
    """The folders at or beneath some tops. What lies above those was never indexed."""

    def __init__(self, tops: Collection[str]) -> None:
        self._tops = tops
        self._chains: dict[str, tuple[str, ...]] = {}

    def chain(self, folder: str) -> tuple[str, ...]:
        """A folder and those above it, nearest first."""
        if folder not in self._chains:
            chain = [folder, *ancestors(folder)]
            while chain and chain[-1] not in self._tops:
                chain.pop()
            self._chains[folder] = tuple(chain)
        return self._chains[folder]

    def around(self, path: str) -> tuple[str, ...]:
        return self.chain(os.path.dirname(path))


def find_covers(
    tree: Tree,
    photos: Iterable[str],
    elsewhere: Mapping[str, Iterable[str]],
    *,
    finely: bool = False,
) -> list[Cover]:
    """The highest such folders. `elsewhere` has the files that can stand for each photo.

    With `finely`, a folder that is not nearly all elsewhere gives way to any subfolder.
    """
    totals: Counter[str] = Counter()
    for home, count in Counter(map(os.path.dirname, photos)).items():
        totals.update(dict.fromkeys(tree.chain(home), count))
    hosts = _hosts(tree, elsewhere)
    beneath: dict[str | None, list[Cover]] = defaultdict(list)
    for folder in sorted(totals, key=lambda folder: (-len(folder), folder)):
        chain, found = tree.chain(folder), beneath.pop(folder, [])
        cover = _best_cover(chain, totals[folder], hosts.get(folder, {}))
        if cover is not None and not _say_it_better(found, cover, chain):
            gives_way = finely and found and cover.covered < _NEARLY_ALL * cover.photos
            found = found if gives_way else [cover]
        beneath[chain[1] if chain[1:] else None] += found
    return beneath[None]


def _hosts(tree: Tree, elsewhere: Mapping[str, Iterable[str]]) -> dict[str, Counter[str]]:
    """For each folder, how many of its photos each other folder has."""
    routes = Counter(
        (os.path.dirname(path), frozenset(map(os.path.dirname, others)))
        for path, others in elsewhere.items()
    )
    hosts: dict[str, Counter[str]] = defaultdict(Counter)
    for (home, others), count in routes.items():
        chains = [tree.chain(other) for other in others]
        for folder in tree.chain(home):
            outside = {host for chain in chains if folder not in chain for host in chain}
            hosts[folder].update(dict.fromkeys(outside, count))
    return hosts


def _best_cover(chain: tuple[str, ...], photos: int, hosts: Mapping[str, int]) -> Cover | None:
    """The lowest folder that has the most; one above it only if no other comes near."""
    ranked = sorted(hosts, key=lambda host: (-hosts[host], -len(host), host))
    enough = [
        one for one in ranked if hosts[one] >= _FEWEST_PHOTOS and hosts[one] > _MOSTLY * photos
    ]
    if not enough:
        return None
    near = (one for one in enough if hosts[one] >= _NEARLY_ALL * hosts[enough[0]])
    host = next((one for one in near if one not in chain), enough[0])
    return Cover(chain[0], host, photos, hosts[host])


def _say_it_better(parts: list[Cover], whole: Cover, chain: tuple[str, ...]) -> bool:
    """Whether its subfolders tell all that a folder does, and more exactly."""
    if sum(part.covered for part in parts) < whole.covered:
        return False
    if whole.covered_by in chain and any(part.covered_by != whole.covered_by for part in parts):
        return True
    is_diluted = sum(part.photos for part in parts) < whole.photos
    return is_diluted and (len(parts) == 1 or whole.covered < _NEARLY_ALL * whole.photos)
