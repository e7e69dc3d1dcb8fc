"""How well quality methods agree with human scores."""

import os
import warnings
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.common.report import prepare_folder
from hashengine.evaluation.quality.baselines import BASELINES
from hashengine.evaluation.quality.correlation import MIN_PAIRS, agreement, rank_correlation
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

    `methods` defaults to `distortion`, or to `nrhc` for a table without references. PSNR and
    SSIM are added wherever there are references. With `out`, a report is written to that folder.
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
        return [*methods, *BASELINES.values()]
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
    srcc = rank_correlation(values, human)
    if srcc is None:
        notes.append(f"{method.name} has no figures: the scores are too few, or all the same")
    elif srcc and ratings.higher_is_better is not None:
        should_rise = ratings.higher_is_better == method.higher_is_better
        if (srcc > 0) != should_rise:
            notes.append(
                f"{method.name} ranks the images against {ratings.score_name}; correlations are"
                " shown without their sign"
            )
    return QualityResult(
        method=method.name,
        baseline=method.name in BASELINES,
        higher_is_better=method.higher_is_better,
        overall=agreement(values, human),
        by_type={
            kind: agreement(values[kinds == kind], human[kinds == kind])
            for kind in sorted(set(kinds) - {""})
        },
        warnings=tuple(notes),
        skipped=problems(ratings.rows, column),
        scores=scores,
    )
