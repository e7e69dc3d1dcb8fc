"""The global ITQ code: 128 bits for the coarse layout of the whole frame."""

import numpy as np
from numpy.typing import NDArray

from hashengine.hashes.learned import shipped_projection
from hashengine.hashes.lengths import GLOBAL_BITS
from hashengine.imaging.colour import LUMA
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, resize

__all__ = [
    "GLOBAL_BITS",
    "MIRROR_SIGNS",
    "ORIENTATIONS",
    "global_code",
    "global_features",
    "global_variants",
    "reframed_features",
]

_SIDE = 32
_FREQUENCIES = 14
# Photos have most of their energy in the lowest frequencies, which would decide every bit.
_WHITENING_POWER = 0.8
_FLAT_NORM = 0.4  # layouts much weaker than this give way to the mean colour

_ORDERS = np.arange(_FREQUENCIES)
_DCT = (np.cos(np.outer(_ORDERS, np.arange(_SIDE) + 0.5) * np.pi / _SIDE) / _SIDE).astype("f4")
_WEIGHTS = (np.hypot(_ORDERS[:, None], _ORDERS) ** _WHITENING_POWER).astype(np.float32)
_FLIP = (-1.0) ** _ORDERS

# (transposed, flipped left to right, flipped top to bottom), applied in that order.
ORIENTATIONS = tuple((t, x, y) for t in (False, True) for x in (False, True) for y in (False, True))
_SIGNS = np.array(
    [np.outer(_FLIP**down, _FLIP**across) for _, across, down in ORIENTATIONS]
    + [np.full((_FREQUENCIES, _FREQUENCIES), -1)],
    np.float32,
)
# Features times these are those of the mirror image, but for the faint trace of the mean colour.
MIRROR_SIGNS = np.tile(_FLIP, _FREQUENCIES)[1:].astype(np.float32)


def _luma_and_colour(pixels: Pixels) -> tuple[Plane, Plane]:
    small = resize(pixels, (2 * _SIDE, 2 * _SIDE)).astype(np.float32)
    small = resize(small, (_SIDE, _SIDE))
    return small @ LUMA, small.mean(axis=(0, 1))


def _spectrum(pixels: Pixels) -> tuple[Plane, Plane]:
    luma, colour = _luma_and_colour(pixels)
    return _DCT @ luma @ _DCT.T * _WEIGHTS, colour


def _features(spectrum: NDArray[np.floating], colour: Plane) -> Plane:
    features = spectrum.reshape(*spectrum.shape[:-2], -1)[..., 1:].copy()
    features[..., :6] += _FLAT_NORM / 3 * np.concatenate([np.cos(colour / 40), np.sin(colour / 40)])
    return np.asarray(features / np.linalg.norm(features, axis=-1, keepdims=True), np.float32)


def global_features(pixels: Pixels) -> Plane:
    """The unit vector that the code quantises."""
    return _features(*_spectrum(pixels))


def global_code(pixels: Pixels) -> NDArray[np.uint8]:
    return shipped_projection("global").encode(global_features(pixels))


def global_variants(pixels: Pixels) -> NDArray[np.uint8]:
    """The codes of the picture in each of `ORIENTATIONS`, then that of its negative."""
    spectrum, colour = _spectrum(pixels)
    spectra = [spectrum.T if transposed else spectrum for transposed, _, _ in ORIENTATIONS]
    variants = np.array([*spectra, spectrum]) * _SIGNS
    return shipped_projection("global").encode(_features(variants, colour))


def reframed_features(pixels: Pixels, spans: NDArray[np.float64]) -> Plane:
    """The features of other framings: one for each span down, and each span across.

    A span is a start and an end in fractions of a side. Beyond the frame, the edge is repeated.
    """
    luma, colour = _luma_and_colour(pixels)
    starts, ends = spans.T[:, :, None] * _SIDE
    places = (starts + (ends - starts) * (np.arange(_SIDE) + 0.5) / _SIDE - 0.5).clip(0, _SIDE - 1)
    sampling = np.maximum(0, 1 - abs(places[..., None] - np.arange(_SIDE))).astype(np.float32)
    cosines = (_DCT @ sampling).reshape(-1, _SIDE)
    spectra = (cosines @ luma @ cosines.T).reshape((len(spans), _FREQUENCIES) * 2)
    return _features(spectra.swapaxes(1, 2) * _WEIGHTS, colour)
