"""Measuring every rated picture in worker processes, with each reference prepared once a batch."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.quality.ratings import Rating
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, WorkerPool
from hashengine.scoring.model import photo_mark
from hashengine.scoring.scorer import ScoredPicture

# From a reference, a function that measures its copies. It must be picklable.
Measure: TypeAlias = Callable[[ScoredPicture | None], Callable[[ScoredPicture], Any]]
Progress: TypeAlias = Callable[[int, int], None]

_BATCH = 16
_ROWS_WORTH_WORKERS = 64


def photo_marks(reference: ScoredPicture | None) -> Callable[[ScoredPicture], NDArray[np.uint8]]:
    """The measure of which photo a row shows: its reference, or failing that its own picture."""
    try:
        if reference is not None:
            mark = photo_mark(reference.picture().pixels)
            return lambda _: mark
    except HashEngineError:
        pass  # the methods that need the reference report it
    return lambda picture: photo_mark(picture.picture().pixels)


def _attempt(function: Any, picture: ScoredPicture | None) -> Any:
    if isinstance(function, Failure):
        return function
    try:
        return function(picture)
    except UsageError:
        return Failure("it names no reference")
    except HashEngineError as error:
        return Failure(str(error))


def _measure_batch(
    measures: Sequence[Measure], limits: Limits, batch: Sequence[tuple[int, Rating]]
) -> list[list[Any]]:
    path = batch[0][1].reference
    reference = None if path is None else ScoredPicture(path, limits)
    prepared = [_attempt(measure, reference) for measure in measures]
    pictures = (ScoredPicture(row.image, limits) for _, row in batch)
    return [[_attempt(function, picture) for function in prepared] for picture in pictures]


def measure_rows(
    rows: Sequence[Rating],
    measures: Sequence[Measure],
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[list[Any]]:
    """For each measure, its result or a `Failure` for each row."""
    groups: dict[Path | None, list[tuple[int, Rating]]] = defaultdict(list)
    for entry in enumerate(rows):
        groups[entry[1].reference].append(entry)
    batches = (g[i : i + _BATCH] for g in groups.values() for i in range(0, len(g), _BATCH))
    if workers is None and len(rows) < _ROWS_WORTH_WORKERS:
        workers = 0
    limits = Limits()
    results: dict[int, list[Any]] = {}
    with WorkerPool(workers, timeout=limits.max_seconds * _BATCH) as pool:
        for batch, outcome in pool.map(partial(_measure_batch, measures, limits), batches):
            for position, (index, _) in enumerate(batch):
                if isinstance(outcome, Failure):
                    results[index] = [outcome] * len(measures)
                else:
                    results[index] = outcome[position]
            if progress is not None:
                progress(len(results), len(rows))
    return [[results[row][column] for row in range(len(rows))] for column in range(len(measures))]


def problems(rows: Sequence[Rating], results: Sequence[Any]) -> tuple[str, ...]:
    """Each row that could not be measured, and why."""
    pairs = zip(rows, results, strict=True)
    return tuple(f"{row.place}: {r.reason}" for row, r in pairs if isinstance(r, Failure))
