"""How well a method's scores agree with people's, by the measures that VQEG recommends."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Values: TypeAlias = NDArray[np.float64]

MIN_PAIRS = 3
MIN_PHOTOS = 3  # for an interval
_RESAMPLES = 1000
_INTERVAL_QUANTILES = (0.025, 0.975)
_START_QUANTILES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0)
_START_LOG_SLOPES = (-1.0, 0.0, 1.0, 2.0)
_BOUNDS = ((-np.inf, -4.0), (np.inf, 5.0))  # centre and log slope, in standard deviations


@dataclass(frozen=True, slots=True, kw_only=True)
class Agreement:
    """A figure is None where the data are too few or constant.

    `plcc`, `rmse` and `mae` follow the five-parameter logistic, and those ending in 4 the
    four-parameter one. Only `signed_srcc` has a sign: it is negative if the method ranks against
    people. `srcc_low` and `srcc_high` bound its 95% interval over the photos.
    """

    images: int
    srcc: float | None = None
    krcc: float | None = None
    plcc: float | None = None
    rmse: float | None = None
    mae: float | None = None
    plcc4: float | None = None
    rmse4: float | None = None
    mae4: float | None = None
    signed_srcc: float | None = None
    srcc_low: float | None = None
    srcc_high: float | None = None


def _comparable(scores: Values, human: Values, least: int = MIN_PAIRS) -> bool:
    return bool(len(scores) >= least and np.ptp(scores) > 0 and np.ptp(human) > 0)


def rank_correlation(scores: Values, human: Values) -> float | None:
    """Spearman's, with its sign."""
    return float(stats.spearmanr(scores, human)[0]) if _comparable(scores, human) else None


def fit_logistic(
    scores: Values, human: Values, parameters: Literal[4, 5]
) -> Callable[[Values], Values] | None:
    """The least-squares curve a·logistic(b·(x − c)) + d, with five parameters also + e·x.

    Only b and c are searched, from several starts; the others follow by linear regression. That
    converges whatever the range and direction of the scores.
    """
    if not _comparable(scores, human, parameters + 1):
        return None
    mean, spread = scores.mean(), scores.std()

    def terms(shape: Values, x: Values) -> Values:
        z = (x - mean) / spread
        columns = (special.expit(np.exp(shape[1]) * (z - shape[0])), np.ones_like(z), z)
        return np.stack(columns[: parameters - 2], axis=1)

    def weights(shape: Values) -> Values:
        return np.asarray(np.linalg.lstsq(terms(shape, scores), human)[0], np.float64)

    def errors(shape: Values) -> Values:
        return np.asarray((terms(shape, scores) @ weights(shape) - human) / human.std())

    centres = (np.quantile(scores, _START_QUANTILES) - mean) / spread
    starts = np.array(list(product(centres, _START_LOG_SLOPES)))
    start = min(starts, key=lambda shape: float(np.square(errors(shape)).sum()))
    best = optimize.least_squares(errors, start, bounds=_BOUNDS).x
    return lambda x: terms(best, x) @ weights(best)


def _accuracy(scores: Values, human: Values, parameters: Literal[4, 5]) -> tuple[float | None, ...]:
    if (curve := fit_logistic(scores, human, parameters)) is None:
        return None, None, None
    errors = curve(scores) - human
    # After a regression with a constant term, this is Pearson's r, and it is defined even at 0.
    plcc = np.sqrt(max(0.0, 1 - np.mean(errors**2) / human.var()))
    return float(plcc), float(np.sqrt(np.mean(errors**2))), float(np.abs(errors).mean())


def srcc_interval(
    scores: Values, human: Values, photos: Sequence[Hashable]
) -> tuple[float, float] | tuple[None, None]:
    """A seeded bootstrap that draws whole photos, since the versions of one err together."""
    numbers = {photo: number for number, photo in enumerate(dict.fromkeys(photos))}
    if (count := len(numbers)) < MIN_PHOTOS:
        return None, None
    photo_of_row = np.array([numbers[photo] for photo in photos])
    places = [np.unique(values, return_inverse=True)[1] for values in (scores, human)]
    rng, correlations = np.random.default_rng(0), []
    for _ in range(_RESAMPLES):
        times = np.bincount(rng.integers(count, size=count), minlength=count)[photo_of_row]
        ties = (np.bincount(place, times) for place in places)
        # Mean ranks about their centre, as if each row stood there that many times.
        x, y = (
            (tied.cumsum() - (tied + times.sum()) / 2)[place]
            for tied, place in zip(ties, places, strict=True)
        )
        if spread := np.sqrt((times @ x**2) * (times @ y**2)):
            correlations.append(times @ (x * y) / spread)
    low, high = np.quantile(correlations, _INTERVAL_QUANTILES).tolist()
    return low, high


def agreement(
    scores: Values, human: Values, *, direction: int = 1, photos: Sequence[Hashable] = ()
) -> Agreement:
    """`direction` is -1 if the scores should fall as the human ones rise. `photos` names the
    photo of each row, for the interval."""
    if (srcc := rank_correlation(scores, human)) is None:
        return Agreement(images=len(scores))
    (plcc, rmse, mae), (plcc4, rmse4, mae4) = (_accuracy(scores, human, n) for n in (5, 4))
    low, high = srcc_interval(direction * scores, human, photos)
    return Agreement(
        images=len(scores),
        srcc=abs(srcc),
        krcc=abs(float(stats.kendalltau(scores, human)[0])),
        plcc=plcc,
        rmse=rmse,
        mae=mae,
        plcc4=plcc4,
        rmse4=rmse4,
        mae4=mae4,
        signed_srcc=direction * srcc,
        srcc_low=low,
        srcc_high=high,
    )
