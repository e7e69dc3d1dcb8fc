"""The CCWT-CS hash (Yu, Tang, Zhang, Zhong and Zhang)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.transforms.ccwt import ccwt_bands
from hashengine.transforms.compressed_sensing import measurement_variances
from hashengine.transforms.sobel import max_gradient


@dataclass(frozen=True, slots=True, kw_only=True)
class CcwtCsParams:
    low_block: int = 32
    colour_block: int = 32
    alpha: float = 0.5
    beta: float = 2.5


DEFAULT_PARAMS = CcwtCsParams()


def _features(maps: NDArray[np.float32], block: int) -> NDArray[np.float32]:
    maps = maps / np.maximum(maps.max(axis=(1, 2), keepdims=True), 1)
    points = np.sqrt(measurement_variances(maps, block))
    return np.asarray(np.linalg.norm(points - points.mean(axis=1, keepdims=True), axis=2).ravel())


def ccwt_cs_hash(pixels: Pixels, params: CcwtCsParams = DEFAULT_PARAMS) -> NDArray[np.uint16]:
    low, colour = ccwt_bands(pixels, side=512, sigma=1.0)
    edges = max_gradient(colour)
    features = np.concatenate(
        [
            params.alpha * 900 * _features(low[None], params.low_block),
            params.beta * 112 * _features(edges, params.colour_block),
        ]
    )
    return np.asarray(np.floor(features) + 1, np.uint16)
