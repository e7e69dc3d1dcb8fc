"""Resizing, smoothing and both CCWT levels along one axis, folded into a banded matrix."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hashengine.kernels.library import run
from hashengine.transforms.bicubic import bicubic_taps
from hashengine.transforms.ccwt_filters import FIRST_SAMPLE, TREES, level_2_filters

DECIMATION = 4
_ANGLES = 2 * np.pi * np.arange(TREES) / TREES
# An orthonormal basis of the three trees: their sum, a cosine and a sine.
FOURIER = np.array([np.ones(TREES), np.sqrt(2) * np.cos(_ANGLES), np.sqrt(2) * np.sin(_ANGLES)])
FOURIER /= np.sqrt(TREES)
FILTERS = 2 * TREES  # low then high, each in that basis

# Half of the 64 taps are below this. Leaving them out moves a band by about 0.1 grey level.
_NEGLIGIBLE_TAP = 3e-4
# What the first filter's integer taps sum to. It leaves room in 16 bits for every overshoot.
_INTEGER_GAIN = 96 * 256
_FINER_STEPS = 2.25  # the other filters sum to 0, so they have this much more room
_FILTER_SLOTS = 8  # the kernel holds the filters in one vector
_CACHED_LENGTHS = 64


class BandedMatrix(NamedTuple):
    """Output i weighs `pairs` pairs of samples of the periodic input, from pair `starts[i]` on."""

    taps: NDArray[np.int16]  # (phase, output, pair, filter, 2)
    starts: NDArray[np.int32]
    pairs: int


def tap_scales() -> NDArray[np.float64]:
    """The integer that stands for a tap of 1, in each filter."""
    first = _INTEGER_GAIN / (FOURIER @ level_2_filters())[0, 0].sum()
    return np.asarray(first * np.array([1, *[_FINER_STEPS] * (FILTERS - 1)]))


@cache
def _wavelets(side: int, sigma: float) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """Smoothing and both levels as (phase, output, span, filter), and each output's samples."""
    bases = np.array([np.roll(FOURIER, phase, axis=1) for phase in range(TREES)])
    filters = (bases[:, None] @ level_2_filters()).reshape(TREES, FILTERS, -1)
    kept = np.flatnonzero(np.abs(filters[0]).max(axis=0) > _NEGLIGIBLE_TAP)
    gains = filters.sum(axis=2, keepdims=True)
    filters = filters[..., kept[0] : kept[-1] + 1]
    filters += (gains - filters.sum(axis=2, keepdims=True)) / filters.shape[2]  # flat stays flat
    taps = filters.swapaxes(1, 2) * tap_scales()
    taps = np.pad(taps, [(0, 0), (1, 1), (0, _FILTER_SLOTS - FILTERS)])[:, None]
    starts = np.arange(0, side, DECIMATION)[:, None] + FIRST_SAMPLE + kept[0] - 1
    samples = starts + np.arange(taps.shape[2])

    # The wavelets wrap around the border, but the smoothing repeats the border's own sample.
    neighbour = np.exp(-0.5 / sigma**2) if sigma else 0.0
    at_start, at_end = (samples % side == 0)[..., None], (samples % side == side - 1)[..., None]
    smoothed = taps * (1 + neighbour * (at_start | at_end))
    smoothed += neighbour * np.roll(taps * ~at_start, -1, axis=2)
    smoothed += neighbour * np.roll(taps * ~at_end, 1, axis=2)
    smoothed /= 1 + 2 * neighbour
    return np.ascontiguousarray(smoothed, np.float32), samples.astype(np.int32)


@lru_cache(maxsize=_CACHED_LENGTHS)
def banded_matrix(length: int, side: int, sigma: float, phases: int) -> BandedMatrix:
    """For the first `phases` turns of the trees, each of which brings one channel's phase to 0."""
    wavelets, samples = _wavelets(side, sigma)
    period, sample = np.divmod(np.arange(samples[0, 0], samples[-1, -1] + 1), side)
    samples = samples - samples[0, 0]
    inputs, weights = bicubic_taps(length, side)
    inputs = (inputs[sample] + length * period[:, None]).astype(np.int32)
    resizing = (inputs, weights[sample].astype(np.float32), inputs.shape[1])

    # Laid out so that each reduction runs down whole rows, which is several times quicker.
    by_tap, by_place = inputs.T.copy(), samples.T.copy()
    starts = by_tap.min(axis=0)[by_place].min(axis=0) // 2
    pairs = int((by_tap.max(axis=0)[by_place].max(axis=0) // 2 - starts).max()) + 1
    taps = np.empty((phases, len(samples), pairs, FILTERS, 2), np.int16)
    for turned, out in zip(wavelets, taps, strict=False):
        run("fold_taps", turned, samples, *samples.shape, *resizing, starts, pairs, out)
    return BandedMatrix(taps, starts, pairs)
