"""How well quality methods agree with human scores."""

import os
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.common.report import prepare_folder
from hashengine.evaluation.quality.baselines import BASELINES, usable_baselines
from hashengine.evaluation.quality.correlation import (
    MIN_PAIRS,
    Agreement,
    agreement,
    rank_correlation,
)
from hashengine.evaluation.quality.quality_report import write_report
from hashengine.evaluation.quality.rated_pictures import (
    Progress,
    measure_rows,
    photo_marks,
    problems,
)
from hashengine.evaluation.quality.rated_sets import read_ratings
from hashengine.evaluation.quality.ratings import Ratings
from hashengine.evaluation.quality.results import QualityEvaluation, QualityResult
from hashengine.parallel.pool import Failure
from hashengine.scoring.method import Method
from hashengine.scoring.model import shipped_model
from hashengine.scoring.registry import DEFAULT_METHOD, get_methods
from hashengine.scoring.scorer import scorer_for


class TrainingOverlapWarning(UserWarning):
    """A learned method was scored on photos that it was trained on."""


def evaluate_quality(
    scores: str | os.PathLike[str],
    *,
    methods: str | Sequence[str] = (),
    out: str | os.PathLike[str] | None = None,
    models: Iterable[str | os.PathLike[str]] = (),
    score_column: str | None = None,
    encoding: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> QualityEvaluation:
    """Score the pictures of a table, or of a LIVE or TID2013 folder, and compare with people.

    `methods` defaults to `distortion`, or to `nrhc` for a table without references. Wherever
    there are references, PSNR, SSIM, GMSD and, if installed, SSIMULACRA 2 are added. With `out`,
    a report is written to that folder.
    """
    ratings = read_ratings(scores, score_column=score_column, encoding=encoding)
    chosen = _choose([methods] if isinstance(methods, str) else methods, models, ratings)
    folder = None if out is None else prepare_folder(out)
    measures = [partial(scorer_for, method) for method in chosen]
    marks, *columns = measure_rows(
        ratings.rows, [photo_marks, *measures], workers=workers, progress=progress
    )
    results = tuple(
        _result(method, ratings, column, marks)
        for method, column in zip(chosen, columns, strict=True)
    )
    if (most := max(result.overall.images for result in results)) < MIN_PAIRS:
        cause = "".join(f"; {problem}" for problem in (*results[0].skipped[:1], *ratings.warnings))
        raise HashEngineError(
            f"{ratings.source}: {most} of {len(ratings.rows)} rows could be scored, and a"
            f" correlation needs {MIN_PAIRS}{cause}"
        )
    report = None if folder is None else write_report(folder, ratings, results)
    return QualityEvaluation(results=results, warnings=ratings.warnings, report=report)


def _choose(
    names: Sequence[str], models: Iterable[str | os.PathLike[str]], ratings: Ratings
) -> list[Method]:
    names = names or [DEFAULT_METHOD if ratings.has_references else "nrhc"]
    methods = get_methods((name for name in names if name not in BASELINES), models)
    if ratings.has_references:
        return [*methods, *usable_baselines(names)]
    if needy := [name for name in names if name not in (m.name for m in methods if m.blind)]:
        raise UsageError(f"{ratings.source}: {needy[0]} needs a 'reference' column")
    return methods


def _training_overlap(method: Method, ratings: Ratings, marks: Sequence[Any]) -> str | None:
    if (model := method.model) is None:
        return None
    if seen := sum(not isinstance(mark, Failure) and model.has_seen(mark) for mark in marks):
        overlap = f"the references of {seen} of these {len(marks)} images"
    elif ratings.shares_photos_with_live and model is shipped_model(method.name):
        overlap = "LIVE, whose Kodak photos also appear here, cropped"
    else:
        return None
    return (
        f"{method.name} was trained on {overlap}, so its figures flatter it;"
        f" `hashengine train {method.name} --splits 100` measures it on held-out references"
    )


def _result(
    method: Method, ratings: Ratings, column: Sequence[Any], marks: Sequence[Any]
) -> QualityResult:
    scores = tuple(None if isinstance(score, Failure) else score for score in column)
    rows = [row for row, score in zip(ratings.rows, scores, strict=True) if score is not None]
    values = np.array([score for score in scores if score is not None])
    human = np.array([row.score for row in rows])
    kinds = np.array([row.type for row in rows], object)

    notes = []
    if overlap := _training_overlap(method, ratings, marks):
        notes.append(overlap)
        warnings.warn(overlap, TrainingOverlapWarning, stacklevel=4)
    if ratings.higher_is_better is None:  # then the method is taken to be right on the whole
        direction = -1 if (rank_correlation(values, human) or 0) < 0 else 1
    else:
        direction = 1 if ratings.higher_is_better == method.higher_is_better else -1

    def figures(chosen: NDArray[np.bool_]) -> Agreement:
        photos = [row.reference or row.image for row in compress(rows, chosen)]
        return agreement(values[chosen], human[chosen], direction=direction, photos=photos)

    overall = figures(np.ones(len(rows), np.bool_))
    by_type = {kind: figures(kinds == kind) for kind in sorted(set(kinds) - {""})}
    against = f"{method.name} ranks the images against {ratings.score_name}"
    if overall.signed_srcc is None:
        notes.append(f"{method.name} has no figures: the scores are too few, or all the same")
    elif overall.signed_srcc < 0:
        notes.append(against)
    elif reversed_types := [kind for kind, part in by_type.items() if (part.signed_srcc or 0) < 0]:
        notes.append(f"{against} within {', '.join(map(repr, reversed_types))}")
    return QualityResult(
        method=method.name,
        baseline=method.name in BASELINES,
        higher_is_better=method.higher_is_better,
        overall=overall,
        by_type=by_type,
        warnings=tuple(notes),
        skipped=problems(ratings.rows, column),
        scores=scores,
    )
