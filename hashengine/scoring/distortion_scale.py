"""From the four losses to a score on the scale of human difference scores, and its fitting."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError
from hashengine.scoring.distortion_maps import LOSSES
from hashengine.scoring.model import Model, shipped_model

WORST = 100.0
# No loss may be fitted away, or some damage would go uncounted.
_LEAST_WEIGHTS = (0.1, 0.1, 0.1, 0.015)
_FIRST_WEIGHTS = (3.0, 2.0, 0.4, 0.02)
_EXPONENTS = (0.3, 3.0)


@dataclass(frozen=True, slots=True, eq=False)
class Scale:
    """score = 100 (1 - exp(-(weights · losses) ^ exponent)), which rises with every loss."""

    weights: NDArray[np.floating]
    exponent: float

    def __call__(self, losses: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(-WORST * np.expm1(-((losses @ self.weights) ** self.exponent)))

    def arrays(self) -> dict[str, NDArray[np.float32]]:
        return {
            "weights": self.weights.astype(np.float32),
            "exponent": np.array(self.exponent, np.float32),
        }


def scale_of(model: Model) -> Scale:
    scale = Scale(model.array("weights", len(LOSSES)), float(model.array("exponent")))
    if scale.weights.min() <= 0 or scale.exponent <= 0:
        raise HashEngineError(f"{model.name}: damaged model file: a parameter is not positive")
    return scale


@cache
def shipped_scale() -> Scale:
    return scale_of(shipped_model("distortion"))


def fit_scale(losses: NDArray[np.float64], dmos: NDArray[np.float64]) -> Scale:
    """Least squares against difference scores from 0 to 100, one for each row of losses."""
    from scipy.optimize import least_squares

    def errors(parameters: NDArray[np.float64]) -> NDArray[np.float64]:
        return Scale(parameters[1:], parameters[0])(losses) - dmos

    start = np.array([1.0, *_FIRST_WEIGHTS])
    bounds = ([_EXPONENTS[0], *_LEAST_WEIGHTS], [_EXPONENTS[1]] + [np.inf] * len(LOSSES))
    best = least_squares(errors, start, bounds=bounds, x_scale=start).x
    return Scale(best[1:], float(best[0]))
