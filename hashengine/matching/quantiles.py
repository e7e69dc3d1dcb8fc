"""Ranks of small arrays, where NumPy's own functions spend most of their time on checks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def quantile(values: NDArray[np.floating[Any]], share: float) -> float:
    """The value at this share of the ranks, rounded down; 0 if there are none."""
    rank = int(share * (values.size - 1))
    return float(np.partition(values, rank, axis=None)[rank]) if values.size else 0.0


def upper_median(values: NDArray[np.float64]) -> float:
    return float(np.sort(values)[len(values) // 2])
