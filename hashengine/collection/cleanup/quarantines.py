"""The clean-ups that can still be undone, and what each holds."""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from hashengine.collection.cleanup.journal import Journal
from hashengine.errors import HashEngineError
from hashengine.storage.journals import listed_journals
from hashengine.storage.store import Store


@dataclass(frozen=True, slots=True, kw_only=True)
class Quarantine:
    """One clean-up. It has a journal for each drive and run, oldest first."""

    name: str
    made_at: str | None
    files: int
    bytes: int
    journals: tuple[str, ...]
    problem: str | None  # why a journal cannot be read


def quarantines(store: Store) -> list[Quarantine]:
    """Newest first, without those that a person has emptied or that are out of reach."""
    batches: dict[str, list[str]] = defaultdict(list)
    for listed in listed_journals(store):
        if os.path.lexists(listed.path):
            batches[listed.batch].append(listed.path)
    return [_described(name, paths) for name, paths in reversed(batches.items())]


def _described(name: str, paths: list[str]) -> Quarantine:
    sizes, problem, made_at = [], None, None
    for path in paths:
        try:
            journal = Journal.read(path)
            sizes += [entry.size for entry in journal.entries if journal.holds(entry)]
        except HashEngineError as error:
            problem = str(error)
    with suppress(ValueError):
        made_at = datetime.strptime(name, "%Y-%m-%d-%H%M%S-%f").replace(tzinfo=UTC).isoformat()
    return Quarantine(
        name=name,
        made_at=made_at,
        files=len(sizes),
        bytes=sum(sizes),
        journals=tuple(paths),
        problem=problem,
    )
