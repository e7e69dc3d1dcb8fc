"""Planning what each keeper's sidecar must take, so that copies with more metadata can go."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import filterfalse

from hashengine.collection.duplicates.inventory import Content, File, Inventory
from hashengine.collection.duplicates.must_stay import Removal
from hashengine.disk.companions import suffix_of
from hashengine.disk.files import read_indexed
from hashengine.disk.moves import Refusal
from hashengine.errors import PictureError
from hashengine.holdings.facts import Fact, Lack, lacking
from hashengine.holdings.merging import faces_fit, is_mergeable, merged
from hashengine.holdings.outside import (
    XMP_SUFFIX,
    facts_of_sidecars,
    is_sidecar,
    read_small,
    sidecar_facts,
)
from hashengine.holdings.reading import facts_in
from hashengine.holdings.wording import describe_lacks

# A program that finds a sidecar may look nowhere else, so it gets the keeper's own words too.
_NOT_REPEATED = ("date", "place", "height")


@dataclass(frozen=True, slots=True)
class Reliance:
    """Facts of a file that stay only in the keeper's `sidecars`, some once they are `added`."""

    facts: tuple[Fact, ...] = ()
    sidecars: tuple[str, ...] = ()
    target: str | None = None
    added: tuple[Fact, ...] = ()

    def check(self) -> None:
        if lacking(self.facts, facts_of_sidecars(self.sidecars)):
            raise Refusal("the keeper's sidecar no longer has its metadata")


def sidecar_bytes(path: str) -> bytes | None:
    """None if there is none yet."""
    if not os.path.lexists(path):
        return None
    if os.lstat(path).st_nlink > 1 or not os.access(path, os.W_OK):
        raise Refusal(f"the sidecar {os.path.basename(path)} is read-only, or has other hard links")
    return read_small(path)


def with_facts(path: str, before: bytes | None, facts: Iterable[Fact]) -> bytes:
    try:
        return merged(before, facts)
    except ValueError as error:
        raise Refusal(f"cannot add to the sidecar {os.path.basename(path)}: {error}") from error


class MergePlan:
    """Remembers what earlier copies add, since a later one may say otherwise."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory
        self._planned: dict[str, set[Fact]] = {}

    def accept(self, reliance: Reliance) -> None:
        if reliance.target is not None:
            self._planned.setdefault(reliance.target, set()).update(reliance.added)

    def reliance(self, removal: Removal, own_sidecars: list[str]) -> Reliance:
        """For a file that goes with sidecars that the keeper has no equal of. Raises `Refusal`."""
        needed = {Fact(lack.field, lack.value) for lack in removal.lacks or ()}
        if not needed and not own_sidecars:
            return Reliance()
        sidecars = tuple(filter(is_sidecar, self._inventory.listings.companions(removal.kept.path)))
        beside = facts_of_sidecars(sidecars)
        if not own_sidecars and not lacking(needed, beside):
            return Reliance(tuple(needed), sidecars)
        keeper = _read("the keeper", removal.kept, removal.kept_content)
        inside = facts_in(keeper)
        for path in own_sidecars:
            lacks = lacking(sidecar_facts(path, read_small(path)), inside)
            needed.update(Fact(lack.field, lack.value) for lack in filter(removal.counts, lacks))
        if not lacking(needed, beside):
            return Reliance(tuple(needed), sidecars)
        target = self._target(removal, sidecars)
        planned = self._planned.get(target, set())
        added = _additions(needed, beside, inside | planned)
        if not faces_fit(added, _read("it", removal.file, removal.content), keeper):
            raise Refusal(
                "its map of faces does not fit the keeper, which is stored another way up"
            )
        spoken = {fact.field for fact in beside}
        own = [fact for fact in inside if fact.field not in spoken and _is_repeated(fact, inside)]
        with_facts(target, sidecar_bytes(target), (*planned, *added, *own))
        return Reliance(tuple(needed), (*sidecars, target), target, (*added, *own))

    def _target(self, removal: Removal, sidecars: Iterable[str]) -> str:
        """The XMP sidecar that the keeper has to itself, or else a new one."""
        kept, listings = removal.kept.path, self._inventory.listings
        if any(not place.is_transient for place in removal.kept.places):
            raise Refusal("its metadata cannot be merged into a folder that a program owns")
        usable = [
            path
            for path in sidecars
            if suffix_of(path) == XMP_SUFFIX
            and os.path.dirname(path) == os.path.dirname(kept)
            and not listings.other_owners(path, kept)
        ]
        return max(usable, key=len, default=kept + XMP_SUFFIX)


def _read(name: str, file: File, content: Content) -> bytes:
    try:
        return read_indexed(file.path, content.digest)
    except PictureError as error:
        raise Refusal(f"{name} cannot be read: {error.reason}") from error


def _additions(needed: set[Fact], beside: frozenset[Fact], others: frozenset[Fact]) -> list[Fact]:
    """All that is needed and not yet `beside` the keeper, unless any two values conflict."""
    added = [Fact(lack.field, lack.value) for lack in lacking(needed, beside)]
    obstacles: set[Lack] = set()
    for fact in added:
        rivals = {one for one in added if one.field == fact.field and one != fact}
        obstacles.update(filterfalse(is_mergeable, lacking([fact], beside | others | rivals)))
    if obstacles:
        raise Refusal(describe_lacks(sorted(obstacles)))
    return added


def _is_repeated(fact: Fact, inside: frozenset[Fact]) -> bool:
    """Whether a fact of the keeper goes into its sidecar too."""
    is_new = any(map(is_mergeable, lacking([fact], inside - {fact})))
    return is_new and not fact.field.startswith(_NOT_REPEATED)
