"""Training `nrhc` and the scale of `distortion` on human scores, and testing on held-out photos."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.quality.correlation import Values, rank_correlation
from hashengine.evaluation.quality.rated_pictures import (
    Progress,
    measure_rows,
    photo_marks,
    problems,
)
from hashengine.evaluation.quality.rated_sets import read_ratings
from hashengine.evaluation.quality.ratings import Rating, Ratings
from hashengine.imaging.resample import Plane
from hashengine.parallel.pool import Failure
from hashengine.scoring import nrhc
from hashengine.scoring.distortion import view_size
from hashengine.scoring.distortion_losses import losses
from hashengine.scoring.distortion_maps import picture_maps
from hashengine.scoring.distortion_scale import WORST, fit_scale
from hashengine.scoring.method import Method
from hashengine.scoring.model import Model, check_model_path, save_model
from hashengine.scoring.scorer import ScoredPicture

MIN_IMAGES = 8
_FEW_IMAGES = 100
_HELD_OUT_SHARE = 0.2
_PRISTINE_QUANTILE = 0.05  # without references, the best-rated images stand for them
_OPINION_SCALE = 10  # difference scores that stay below this are not on the scale of 0 to 100
_NATIVE_VIEW = Method(name="nrhc")
_SCREEN_VIEW = Method(name="distortion", view=view_size)

_Fitted: TypeAlias = tuple[dict[str, Plane], Callable[[Any], float]]  # parameters, predictor


@dataclass(frozen=True, slots=True, kw_only=True)
class Training:
    """`median_srcc` is over `splits` random splits that each hold out a fifth of the references."""

    path: Path
    method: str
    images: int
    splits: int
    median_srcc: float | None
    warnings: tuple[str, ...]
    skipped: tuple[str, ...]


@dataclass(frozen=True, slots=True, eq=False)
class _Example:
    photo: Path  # the reference, or the image itself if it has none
    mark: NDArray[np.uint8]
    features: Any
    damage: float
    is_reference: bool = False
    study: int = 0  # which set of ratings; their scales differ


_Learner: TypeAlias = Callable[[Sequence[_Example], int], _Fitted]  # examples, seed


def measure_patches(reference: ScoredPicture | None) -> Callable[[ScoredPicture], Plane]:
    return lambda picture: nrhc.patches_of(picture.pixels(_NATIVE_VIEW))


def measure_losses(reference: ScoredPicture | None) -> Callable[[ScoredPicture], Values]:
    if reference is None:
        raise UsageError("distortion needs a reference")
    maps, size = picture_maps(reference.pixels(_SCREEN_VIEW)), reference.size(_SCREEN_VIEW)
    return lambda picture: losses(maps, picture_maps(picture.pixels(_SCREEN_VIEW, size)))


def _learn_nrhc(examples: Sequence[_Example], seed: int) -> _Fitted:
    damage = np.array([example.damage for example in examples])
    pristine = np.array([example.is_reference for example in examples])
    if not pristine.any():
        pristine = damage <= np.quantile(damage, _PRISTINE_QUANTILE)
    vocabulary, coder = nrhc.fit([e.features for e in examples], damage, pristine, seed)
    return nrhc.arrays_of(vocabulary, coder), lambda p: coder.distance(vocabulary.histogram(p))


def _learn_distortion(examples: Sequence[_Example], seed: int) -> _Fitted:
    scale = fit_scale(
        np.array([example.features for example in examples]),
        np.array([example.damage for example in examples]),
        np.array([example.study for example in examples]),
    )
    return scale.arrays(), lambda features: float(scale(features))


_RECIPES = {
    "nrhc": (measure_patches, _learn_nrhc),
    "distortion": (measure_losses, _learn_distortion),
}


def _damage(scores: Values, ratings: Ratings) -> Values:
    """Difference scores from 0 to 100. Any other scale is stretched onto that one."""
    if np.ptp(scores) == 0:
        raise HashEngineError(f"{ratings.source}: all the scores are the same")
    if not ratings.higher_is_better and _OPINION_SCALE < scores.max() < 2 * WORST:
        return scores
    rising = -scores if ratings.higher_is_better else scores
    return np.asarray(WORST * (rising - rising.min()) / np.ptp(rising))


def _references(rows: Sequence[Rating]) -> list[Rating]:
    """Each reference as a rated image of its own."""
    first = {row.reference: row.place for row in reversed(rows) if row.reference}
    return [
        Rating(place=place, image=path, reference=None, type="", score=0)
        for path, place in sorted(first.items())
    ]


def _held_out_srcc(
    examples: Sequence[_Example], learn: _Learner, splits: int, seed: int
) -> Iterator[float | None]:
    photos = list(dict.fromkeys(example.photo for example in examples if example.study == 0))
    rng = np.random.default_rng(seed)
    for _ in range(splits):
        count = max(1, round(_HELD_OUT_SHARE * len(photos)))
        held_out = {photos[index] for index in rng.permutation(len(photos))[:count]}
        training = [example for example in examples if example.photo not in held_out]
        test = [e for e in examples if e.photo in held_out and not (e.is_reference or e.study)]
        if sum(example.study == 0 for example in training) < MIN_IMAGES // 2:
            yield None
            continue
        _, predict = learn(training, seed)
        predicted = np.array([predict(example.features) for example in test])
        yield rank_correlation(predicted, np.array([example.damage for example in test]))


def _measure_study(
    method: str, ratings: Ratings, study: int, workers: int | None, progress: Progress | None
) -> tuple[list[_Example], tuple[str, ...]]:
    """The examples of one set of ratings, and why any row gave none."""
    rows = [*ratings.rows, *(_references(ratings.rows) if method == "nrhc" else ())]
    measures = [_RECIPES[method][0], photo_marks]
    features, marks = measure_rows(rows, measures, workers=workers, progress=progress)
    skipped = problems(rows, features)
    usable = [index for index, result in enumerate(features) if not isinstance(result, Failure)]
    rated = [index for index in usable if index < len(ratings.rows)]
    if len(rated) < MIN_IMAGES:
        raise HashEngineError(
            f"{ratings.source}: training needs {MIN_IMAGES} rated images, and {len(rated)} could"
            f" be read{''.join(f'; {problem}' for problem in skipped[:1])}"
        )
    damage = dict(
        zip(rated, _damage(np.array([rows[i].score for i in rated]), ratings), strict=True)
    )
    examples = [
        _Example(
            rows[i].reference or rows[i].image,
            marks[i],
            features[i],
            damage.get(i, 0),
            is_reference=i not in damage,
            study=study,
        )
        for i in usable
    ]
    return examples, tuple(f"{ratings.source}: {p}" for p in skipped) if study else skipped


def train_quality(
    method: str,
    scores: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    also: Sequence[str | os.PathLike[str]] = (),
    seed: int = 0,
    splits: int = 0,
    credit: str = "",
    score_column: str | None = None,
    encoding: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Training:
    """Write a model of `nrhc` or `distortion`, trained on all the rated images.

    For `distortion`, the studies in `also` help to weigh the losses. `scores` alone sets the
    scale, and gives the references that `splits` holds out.
    """
    if also and method != "distortion":
        raise UsageError(f"{method} learns from one set of scores; only distortion takes more")
    studies = [read_ratings(scores, score_column=score_column, encoding=encoding)]
    studies += [read_ratings(path, encoding=encoding) for path in also]
    for ratings in studies:
        if ratings.higher_is_better is None:
            raise UsageError(
                f"{ratings.source}: name the column {ratings.score_name!r} 'dmos' if higher is"
                " worse, or 'mos' if higher is better"
            )
    check_model_path(out)
    measured = [_measure_study(method, r, n, workers, progress) for n, r in enumerate(studies)]
    examples = [example for some, _ in measured for example in some]
    images = sum(not example.is_reference for example in examples)

    learn = _RECIPES[method][1]
    correlations = []
    with threadpool_limits(1):  # sums in another order would give another model
        arrays, _ = learn(examples, seed)
        trained_on = np.unique([example.mark for example in examples], axis=0)
        save_model(Model(method=method, arrays=arrays, trained_on=trained_on, credit=credit), out)
        for done, srcc in enumerate(_held_out_srcc(examples, learn, splits, seed), 1):
            correlations += [] if srcc is None else [srcc]
            if progress is not None:
                progress(done, splits)
    notes = [note for ratings in studies for note in ratings.warnings]
    if len(correlations) < splits:
        notes.append(f"only {len(correlations)} of {splits} splits left enough images to compare")
    if images < _FEW_IMAGES:
        notes.append(f"a model of fewer than {_FEW_IMAGES} images may not suit other photos")
    return Training(
        path=Path(os.path.abspath(out)),
        method=method,
        images=images,
        splits=len(correlations),
        median_srcc=float(np.median(correlations)) if correlations else None,
        warnings=tuple(notes),
        skipped=tuple(problem for _, skipped in measured for problem in skipped),
    )
