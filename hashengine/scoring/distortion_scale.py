"""From the losses to a score on the scale of human difference scores, and its fitting."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError
from hashengine.scoring.distortion_losses import LOSSES, four_losses, losses
from hashengine.scoring.distortion_maps import Maps
from hashengine.scoring.model import Model, shipped_model

WORST = 100.0
# Beside a weight of 1 for lost edges, for the other losses. None may be fitted away, or some
# damage would go uncounted.
_LEAST_WEIGHT, _MOST_WEIGHT = 0.18, 10.0
_EXPONENTS = (0.3, 3.0)
_FACTORS = (0.1, 100.0)
_REWEIGHINGS = 3
_LEAST_SPREAD = 1.0  # in points of the score; no study's ratings are more precise


def _saturated(damage: NDArray[np.float64], exponent: float) -> NDArray[np.float64]:
    return np.asarray(-WORST * np.expm1(-(damage**exponent)))


def _length(measured: NDArray[np.float64], weights: NDArray[np.floating]) -> NDArray[np.float64]:
    return np.asarray(np.sqrt(np.square(measured * weights).sum(axis=-1)))


@dataclass(frozen=True, slots=True, eq=False)
class Scale:
    """score = 100 (1 - exp(-|weights × losses| ^ exponent)), which rises with every loss."""

    weights: NDArray[np.floating]
    exponent: float

    def __call__(self, measured: NDArray[np.float64]) -> NDArray[np.float64]:
        return _saturated(_length(measured, self.weights), self.exponent)

    def score(
        self, reference: Maps, test: Maps, valid: Maps | None = None, *, gain: float | None = None
    ) -> float:
        return float(self(losses(reference, test, valid, gain=gain)))

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        return {
            "weights": self.weights.astype(np.float32),
            "exponent": np.array(self.exponent, np.float32),
        }


class _FirstReleaseScale(Scale):
    """A model that a user trained with the first release keeps its scores."""

    def score(
        self, reference: Maps, test: Maps, valid: Maps | None = None, *, gain: float | None = None
    ) -> float:
        return float(_saturated(four_losses(reference, test, valid) @ self.weights, self.exponent))


def scale_of(model: Model) -> Scale:
    exponent = float(model.array("exponent"))
    if len(weights := model.array("weights", None)) == 4:
        scale: Scale = _FirstReleaseScale(weights, exponent)
    else:
        scale = Scale(model.array("weights", len(LOSSES)), exponent)
    if scale.weights.min() <= 0 or scale.exponent <= 0:
        raise HashEngineError(f"{model.name}: damaged model file: a parameter is not positive")
    return scale


@cache
def shipped_scale() -> Scale:
    return scale_of(shipped_model("distortion"))


def _fit_weights(
    measured: NDArray[np.float64], damage: NDArray[np.float64], studies: list[NDArray[np.bool_]]
) -> NDArray[np.float64]:
    """Each study has a rising curve of its own, and counts by how closely that fits."""
    from scipy.optimize import least_squares

    free = len(LOSSES) - 1

    def errors(logs: NDArray[np.float64], spreads: NDArray[np.float64]) -> NDArray[np.float64]:
        weights, curves = np.split(np.exp(logs), [free])
        length, result = _length(measured, np.r_[1, weights]), np.zeros(len(damage))
        for rows, (factor, exponent) in zip(studies, curves.reshape(-1, 2), strict=True):
            ours, theirs = _saturated(factor * length[rows], exponent), damage[rows]
            ours, theirs = ours - ours.mean(), theirs - theirs.mean()
            result[rows] = ours * max(0, ours @ theirs) / (ours @ ours or 1) - theirs
        return result / spreads

    limits = [(_LEAST_WEIGHT, _MOST_WEIGHT)] * free + [_FACTORS, _EXPONENTS] * len(studies)
    logs, spreads = np.zeros(len(limits)), np.ones(len(damage))
    for _ in range(_REWEIGHINGS):
        fit = least_squares(errors, logs, bounds=np.log(limits).T, args=(spreads,))
        logs = fit.x
        for rows in studies:
            spreads[rows] = max(_LEAST_SPREAD, (fit.fun * spreads)[rows].std())
    return np.asarray(np.r_[1, np.exp(logs[:free])])


def fit_scale(
    measured: NDArray[np.float64],
    damage: NDArray[np.float64],
    study: NDArray[np.integer] | None = None,
) -> Scale:
    """Least squares against a rating from 0 to 100 for each row of losses.

    `study` numbers the set of ratings that a row is from. All sets weigh the losses against each
    other, and the score then takes the scale of the one with the lowest number.
    """
    from scipy.optimize import least_squares

    study = np.zeros(len(damage), int) if study is None else study
    studies = [study == number for number in np.unique(study)]
    weights, first = _fit_weights(measured, damage, studies), studies[0]
    factor, exponent = least_squares(
        lambda curve: Scale(curve[0] * weights, curve[1])(measured[first]) - damage[first],
        np.ones(2),
        bounds=np.transpose([_FACTORS, _EXPONENTS]),
    ).x
    return Scale(factor * weights, float(exponent))
