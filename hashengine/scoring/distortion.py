"""The distortion score: 0 (no visible loss) to 100, on the scale of human difference scores."""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels

VIEW_SIDE = 1024


def view_size(width: int, height: int) -> tuple[int, int]:
    """The size, never larger, at which a picture is judged."""
    scale = min(1.0, VIEW_SIDE / max(width, height))
    return max(1, round(width * scale)), max(1, round(height * scale))


def halve(plane: NDArray[np.generic]) -> NDArray[np.float32]:
    size = (max(1, plane.shape[1] // 2), max(1, plane.shape[0] // 2))
    return np.asarray(cv2.resize(plane.astype(np.float32), size, interpolation=cv2.INTER_AREA))


def edges(pixels: Pixels) -> NDArray[np.float32]:
    half = halve(grey(pixels))
    return np.asarray(cv2.magnitude(cv2.Sobel(half, -1, 1, 0), cv2.Sobel(half, -1, 0, 1)) / 4)


def score_of(a: NDArray[np.float32], b: NDArray[np.float32]) -> float:
    loss = (a - b) ** 2 / (a * a + b * b + 170)
    return 100 * (1 - math.exp(-4 * float(np.mean(loss**2)) ** 0.35)) if loss.size else 0.0


def aligned_distortion(
    reference: Pixels, test: Pixels, valid: NDArray[np.bool_] | None = None
) -> float:
    """The score of two RGB pictures on one grid, over the `valid` pixels."""
    a, b = edges(reference), edges(test)
    keep = slice(None) if valid is None else halve(valid) > 0.99
    return score_of(a[keep], b[keep])


def with_lost_resolution(
    score: float, reference_size: tuple[float, float], test_size: tuple[float, float]
) -> float:
    """Add the resolution that was lost above the view size."""
    octaves = max(0.0, math.log2(max(reference_size) / max(*test_size, VIEW_SIDE)))
    return score + (100 - score) * (1 - 0.97**octaves)
