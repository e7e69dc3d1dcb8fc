"""From wishes to a plan in which no file both goes and stands in for another."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

from hashengine.collection.cleanup.journal import Journal
from hashengine.collection.cleanup.merge_plan import MergePlan, Reliance
from hashengine.collection.duplicates.finder import Finder
from hashengine.collection.duplicates.inventory import Content, File
from hashengine.collection.duplicates.must_stay import Removal, travelling_companions, why_it_stays
from hashengine.collection.group_reports import CleanResult
from hashengine.collection.reports import Progress
from hashengine.disk.companions import suffix_of
from hashengine.disk.moves import Refusal, is_same_file, read_digest, reason_of
from hashengine.errors import HashEngineError, PictureError
from hashengine.holdings.facts import Lack
from hashengine.holdings.outside import XMP_SUFFIX, is_sidecar
from hashengine.holdings.wording import describe_facts
from hashengine.matching.match import REMOVABLE
from hashengine.storage.journals import listed_journals
from hashengine.storage.records import signed
from hashengine.storage.store import Store

_REASONS = {
    "identical": "identical to the keeper",
    "copy": "a copy of the keeper",
    "edited": "an edited version, picked for removal",
    "similar": "a similar shot, picked for removal",
    "companion": "a companion of a moved photo; the keeper has the same one",
    "sidecar": "a sidecar of a moved photo; all that it says stays with the keeper",
}


@dataclass(frozen=True, slots=True)
class Step:
    """A file to move, and the file that must be there, with these bytes, for that to be safe."""

    path: str
    digest: bytes
    kept: str
    kept_digest: bytes
    relation: str
    status: os.stat_result

    @property
    def result(self) -> CleanResult:
        return CleanResult(
            path=self.path,
            kept=self.kept,
            action="would-move",
            reason=_REASONS[self.relation],
            bytes=self.status.st_size,
        )


@dataclass(frozen=True, slots=True)
class Item:
    """What moves as one. The photo comes last, so that a run that is cut short is planned again."""

    steps: tuple[Step, ...]
    reliance: Reliance

    @property
    def results(self) -> list[CleanResult]:
        results = [step.result for step in self.steps]
        if (target := self.reliance.target) is not None:
            taken = describe_facts([Lack(*fact) for fact in self.reliance.facts])
            reason = f"{results[-1].reason}; {os.path.basename(target)} takes {taken}"
            results[-1] = replace(results[-1], reason=reason, merged_into=target)
        return results


Wish = tuple[Removal, str]  # and the relation


@dataclass(frozen=True, slots=True)
class Plan:
    items: list[Item]
    refusals: list[CleanResult]


def refusal(path: str, kept: str, reason: str, size: int = 0) -> CleanResult:
    return CleanResult(path=path, kept=kept, action="refused", reason=reason, bytes=size)


def plan_copies(store: Store, finder: Finder) -> Plan:
    """All `identical` and `copy` files within the paths given."""
    is_wanted = finder.inventory.scope.is_wanted
    groups = finder.groups()
    wishes = [
        (finder.removal(member.path, group.keep), member.relation)
        for group in groups
        for member in group.copies
        if is_wanted(member.path, group.keep)
    ]
    return _plan(store, finder, wishes, [group.keep for group in groups])


def plan_selection(
    store: Store,
    finder: Finder,
    choices: Sequence[tuple[str, str]],
    picked: set[str],
    progress: Progress | None,
) -> Plan:
    """A person's choices, each verified against the keeper that they named."""
    removals, refusals = [], []
    for path, kept in choices:
        try:
            removals.append(finder.removal(path, kept, is_chosen=True))
        except KeyError as error:
            refusals.append(refusal(path, kept, f"{error.args[0]} is not in the index"))
    pairs = [(removal.kept_content, removal.content) for removal in removals]
    wishes = []
    for removal, relation in zip(removals, finder.relations(pairs, progress), strict=True):
        file = removal.file
        if relation in REMOVABLE or (relation in _REASONS and file.path in picked):
            wishes.append((removal, relation))
        else:
            stay = why_it_stays(removal, finder.inventory, merges=True)
            reason = {
                "marked": "it was marked as different from the keeper",
                "unknown": "it could not be compared with the keeper",
                "different": "it is a different picture from the keeper",
            }.get(relation, f"it is {relation} and not a copy, so it has to be picked")
            if stay is not None and stay.kind in ("scope", "place", "state", "link"):
                reason = stay.reason
            refusals.append(refusal(file.path, removal.kept.path, reason, file.record.size))
    plan = _plan(store, finder, wishes, [kept for _, kept in choices])
    return Plan(plan.items, refusals + plan.refusals)


def _plan(store: Store, finder: Finder, wishes: Sequence[Wish], keepers: Iterable[str]) -> Plan:
    plan = Plan([], [])
    earlier, sidecars = _EarlierCleans(store), MergePlan(finder.inventory)
    merges = finder.inventory.scope.merge_metadata
    staying = set(map(os.path.realpath, keepers))
    going: set[str] = set()
    for removal, relation in wishes:
        file = removal.file
        if os.path.realpath(file.path) in going:
            continue  # named twice, or already on its way as a companion
        try:
            if stay := why_it_stays(removal, finder.inventory, merges=merges):
                raise Refusal(stay.reason)
            steps = (*_companion_steps(removal, finder), _photo_step(removal, relation))
            merged = [step.path for step in steps if step.relation == "sidecar"]
            item = Item(steps, sidecars.reliance(removal, merged))
            leaving = {os.path.realpath(step.path) for step in steps}
            needed = set(
                map(os.path.realpath, (*(one.kept for one in steps), *item.reliance.sidecars))
            )
            if not leaving.isdisjoint(staying) or not leaving.isdisjoint(needed):
                raise Refusal("it or its companion is kept in the stead of another file")
            if not going.isdisjoint(leaving | needed):
                raise Refusal("a file that it depends on is itself being moved")
            if relation in REMOVABLE:
                earlier.check(removal)
        except (Refusal, OSError) as error:
            plan.refusals.append(
                refusal(file.path, removal.kept.path, reason_of(error), file.record.size)
            )
            continue
        staying |= needed
        going |= leaving
        sidecars.accept(item.reliance)
        plan.items.append(item)
    return plan


def _photo_step(removal: Removal, relation: str) -> Step:
    file, kept = removal.file, removal.kept
    _confirm("it", removal.content, file)
    _confirm("the keeper", removal.kept_content, kept)
    assert file.status is not None
    digests = removal.content.digest, removal.kept_content.digest
    return Step(file.path, digests[0], kept.path, digests[1], relation, file.status)


def _confirm(name: str, content: Content, file: File) -> None:
    """Reads a file only if its change time says so. Every file is read before it is moved."""
    assert file.status is not None
    is_untouched = signed(file.status.st_ctime_ns) == file.record.ctime_ns
    if not is_untouched and read_digest(file.path)[0] != content.digest:
        raise Refusal(f"{name} has changed since it was indexed")


def _companion_steps(removal: Removal, finder: Finder) -> Iterator[Step]:
    for path, twin in travelling_companions(removal, finder.inventory.listings).items():
        digest, status = read_digest(path)
        may_merge = finder.inventory.scope.merge_metadata and is_sidecar(path)
        if may_merge and suffix_of(path) == XMP_SUFFIX:
            twin = None  # a merge may rewrite it, so what it says counts and not its bytes
        if twin is not None and read_digest(twin)[0] == digest and not is_same_file(path, twin):
            yield Step(path, digest, twin, digest, "companion", status)
        elif may_merge:
            kept = removal.kept.path, removal.kept_content.digest
            yield Step(path, digest, *kept, "sidecar", status)
        else:
            raise Refusal(f"the keeper has no equal of its companion {os.path.basename(path)}")


class _EarlierCleans:
    """Copies never chain, over several cleans either: a keeper's copies follow it to the next."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @cached_property
    def _quarantined(self) -> dict[str, dict[str, str]]:
        """By the digest of a keeper: the digest of each of its copies, and where that lies."""
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for listed in listed_journals(self._store):
            with suppress(HashEngineError):  # emptied, or out of reach
                journal = Journal.read(listed.path)
                for entry in journal.entries:
                    if entry.relation in REMOVABLE and entry.sha256 != entry.kept_sha256:
                        found[entry.kept_sha256][entry.sha256] = journal.stored(entry)
        return found

    def check(self, removal: Removal) -> None:
        if removal.content.digest == removal.kept_content.digest:
            return
        seen, waiting = {removal.kept_content.digest.hex()}, [removal.content.digest.hex()]
        while waiting:
            for digest, path in self._quarantined.get(waiting.pop(), {}).items():
                if digest not in seen:
                    seen.add(digest)
                    waiting.append(digest)
                    if not _is_copy(removal.kept.path, path):
                        raise Refusal(f"it was kept for {path}, which is no copy of the new keeper")


def _is_copy(kept: str, path: str) -> bool:
    from hashengine.matching.judge import judge_for_removal
    from hashengine.matching.lazy_picture import LazyPicture

    if not os.path.lexists(path):
        return True  # restored or deleted since, so nothing depends on the answer
    try:
        match = judge_for_removal(LazyPicture.of(kept), LazyPicture.of(path))
    except PictureError:
        return False
    return match is not None and match.relation in REMOVABLE
