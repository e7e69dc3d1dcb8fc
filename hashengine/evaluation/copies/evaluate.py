"""The whole engine beside the plain hashes, on modern edits of the user's own photos."""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from hashengine.collection.collection import Collection
from hashengine.disk.discovery import PathName
from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.common.hashing import (
    HashedPhotos,
    Hasher,
    Skipped,
    list_photos,
    require_readable,
    stage,
)
from hashengine.evaluation.common.pairs import Progress
from hashengine.evaluation.common.report import prepare_folder
from hashengine.evaluation.copies.analysis import (
    ENGINE,
    Answer,
    CopiesResult,
    engine_answers,
    hash_answers,
    summarise,
)
from hashengine.evaluation.copies.copies_report import write_copies_report
from hashengine.evaluation.copies.task import Task, plan_task, write_query
from hashengine.hashes.method import HashMethod
from hashengine.hashes.registry import choose_methods, installed_methods
from hashengine.parallel.pool import Failure

_MIN_PHOTOS = 4
# Each stage's share of the time, in percent.
_STAGES = {"read": 15, "edit": 15, "hash": 10, "index": 10, "query": 50}


def _stages(progress: Progress | None) -> dict[str, Progress]:
    stages, start = {}, 0
    for name, steps in _STAGES.items():
        stages[name] = stage(progress, start, steps, sum(_STAGES.values()))
        start += steps
    return stages


def _distinct(photos: HashedPhotos) -> list[str]:
    require_readable(photos, role="photos", needed=_MIN_PHOTOS)
    repeats = {path for group in photos.identical for path in group[1:]}
    distinct = [path for path in photos.paths if path not in repeats]
    if len(distinct) < _MIN_PHOTOS:
        raise HashEngineError(
            f"photos: byte-identical files leave {len(distinct)}; at least {_MIN_PHOTOS} needed"
        )
    return distinct


def _make_queries(
    task: Task, hasher: Hasher, stages: dict[str, Progress]
) -> tuple[Task, HashedPhotos, list[Skipped]]:
    """Write and hash the queries. One that fails is left out for every method alike."""
    reasons = {}
    for done, (query, outcome) in enumerate(hasher.pool.map(write_query, task.queries), 1):
        if isinstance(outcome, Failure):
            reasons[query.path] = outcome.reason
        stages["edit"](done, len(task.queries))
    written = [query.path for query in task.queries if query.path not in reasons]
    asked = hasher.files(written, stages["hash"])
    reasons |= {file.path: file.reason for file in asked.skipped}
    skipped = [
        Skipped(query.source, f"its {query.edit or 'unedited'} query: {reasons[query.path]}")
        for query in task.queries
        if query.path in reasons
    ]
    kept = [query for query in task.queries if query.path not in reasons]
    if len({query.answer is None for query in kept}) < 2:
        raise HashEngineError(f"too few queries: {skipped[0].path}: {skipped[0].reason}")
    return replace(task, queries=kept), asked, skipped


def _ask_engine(
    task: Task, database: Path, workers: int | None, stages: dict[str, Progress]
) -> list[Answer]:
    """A query that fails here counts against the engine: it finds nothing."""
    with Collection(database) as collection:
        collection.index(task.library, workers=workers, progress=stages["index"])
        paths = [query.path for query in task.queries]
        results = collection.query_many(paths, workers=workers, progress=stages["query"])
        return engine_answers(task, (result.matches or () for result in results))


def evaluate_copies(
    photos: PathName | Iterable[PathName],
    *,
    methods: str | HashMethod | Iterable[str | HashMethod] | None = None,
    out: PathName | None = None,
    per_edit: int = 20,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[CopiesResult]:
    """Index most of some distinct photos, then query edited copies of them, and the rest.

    Returns the engine's result, then one for each plain hash in `methods`: by default, all that
    are installed. With `out`, writes the report into that folder. The index is a temporary one.
    """
    if per_edit < 1:
        raise UsageError(f"there must be at least one copy per edit, not {per_edit}")
    chosen = installed_methods() if methods is None else choose_methods(methods)
    if any(method.name == ENGINE for method in chosen):
        raise UsageError(f"the name {ENGINE!r} is taken by the engine itself")
    paths = list_photos(photos, role="photos", needed=_MIN_PHOTOS, leave_out=out)
    folder = None if out is None else prepare_folder(out)
    stages = _stages(progress)

    with tempfile.TemporaryDirectory(prefix="hashengine-") as scratch:
        with Hasher(chosen, workers) as hasher:
            hashed = hasher.files(paths, stages["read"])
            task = plan_task(_distinct(hashed), Path(scratch), per_edit=per_edit, seed=seed)
            task, asked, failed = _make_queries(task, hasher, stages)
        row_of = {path: row for row, path in enumerate(hashed.paths)}
        rows = [row_of[path] for path in task.library]
        answers = {ENGINE: _ask_engine(task, Path(scratch, "index.db"), workers, stages)}
        thresholds: dict[str, float | None] = {ENGINE: None}
        for method, queries, library in zip(chosen, asked.hashes, hashed.hashes, strict=True):
            outcome = hash_answers(method, task.queries, queries, library[rows])
            answers[method.name], thresholds[method.name] = outcome
        skipped = hashed.skipped + failed
        results = [
            summarise(name, task, answers[name], thresholds[name], skipped, hashed.identical)
            for name in answers
        ]
        if folder:
            write_copies_report(folder, task, results, answers)
    return results
