"""The CCWT-CS hash (Yu, Tang, Zhang, Zhong and Zhang), with the scales that it leaves open.

docs/ccwt-cs.md gives the reading of the paper. Stored hashes depend on every constant here.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hashengine.errors import UsageError
from hashengine.imaging.picture import Pixels
from hashengine.transforms.ccwt import ccwt_bands
from hashengine.transforms.compressed_sensing import measurement_variances
from hashengine.transforms.sobel import max_gradient

SIDE = 512
SMOOTHING_SIGMA = 1.0
BLOCK_SIZES = (8, 16, 32, 64)
MAX_WEIGHT = 10.0  # keeps every value within 16 bits

# A spread of measurements cannot tell dark from light around zero, so the standardised low band
# is lifted by this many deviations.
_LOW_LIFT = 3.0
# Floors on the divisors, so that the noise of a flat picture is not blown up into a pattern.
_MIN_LOW_DEVIATION = 2.0
_MIN_STRONGEST_EDGE = 200.0
# With the paper's weights, these put different photos about as far apart as the paper finds them.
_LOW_GAIN, _COLOUR_GAIN = 130.0, 50.0


@dataclass(frozen=True, slots=True, kw_only=True)
class CcwtCsParams:
    """The paper's b, k, α and β."""

    low_block: int = 32
    colour_block: int = 32
    alpha: float = 0.5
    beta: float = 2.5

    def __post_init__(self) -> None:
        for block in (self.low_block, self.colour_block):
            if block not in BLOCK_SIZES:
                raise UsageError(f"a block size must be one of {BLOCK_SIZES}, not {block}")
        weights = (self.alpha, self.beta)
        if not all(0 <= weight <= MAX_WEIGHT for weight in weights) or not any(weights):
            raise UsageError(
                f"alpha and beta must be from 0 to {MAX_WEIGHT:g}, and not both 0: got {weights}"
            )


DEFAULT_PARAMS = CcwtCsParams()


def ccwt_cs_maps(pixels: Pixels) -> NDArray[np.float32]:
    """The low band, then the edges of the four colour bands, scaled: shaped (5, 128, 128)."""
    low, colour = ccwt_bands(pixels, side=SIDE, sigma=SMOOTHING_SIGMA)
    edges = max_gradient(colour)
    maps = np.empty((1 + len(edges), *low.shape), np.float32)
    maps[0] = (low - low.mean()) / max(float(low.std()), _MIN_LOW_DEVIATION) + _LOW_LIFT
    # One divisor for all four keeps the chroma band of a nearly grey picture near zero.
    np.divide(edges, max(float(edges.max()), _MIN_STRONGEST_EDGE), out=maps[1:])
    return maps


def _block_features(maps: NDArray[np.float32], block: int) -> NDArray[np.float32]:
    """Each block's two halves make a point; its feature is the distance to the mean point."""
    points = np.sqrt(measurement_variances(maps, block))
    distances = np.linalg.norm(points - points.mean(axis=1, keepdims=True), axis=2)
    return np.asarray(distances, np.float32).ravel()


def hash_of_maps(maps: NDArray[np.float32], params: CcwtCsParams) -> NDArray[np.uint16]:
    low = params.alpha * _LOW_GAIN * _block_features(maps[:1], params.low_block)
    colour = params.beta * _COLOUR_GAIN * _block_features(maps[1:], params.colour_block)
    # The paper's round(d + 0.5), with halves rounded up.
    return np.asarray(np.floor(np.concatenate([low, colour])) + 1, np.uint16)


def ccwt_cs_hash(pixels: Pixels, params: CcwtCsParams = DEFAULT_PARAMS) -> NDArray[np.uint16]:
    """Integers from 1 up, 80 by default, for RGB pixels of any size. Compare them by L2."""
    return hash_of_maps(ccwt_cs_maps(pixels), params)
