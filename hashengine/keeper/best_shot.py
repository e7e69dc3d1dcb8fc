"""Which of several shots of one scene is sharpest and best exposed. It knows nothing of smiles."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import blur

# Gaussian widths in pixels. Shake and missed focus empty the fine band and leave the coarse one.
_FINE_BAND = (0.8, 1.6)
_COARSE_BAND = (3.0, 6.0)
_TILES = 12  # a side
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_BLOWN_FROM = 250  # grey levels
_CRUSHED_UP_TO = 8
_MID_GREY, _MID_GREY_LATITUDE = 0.46, 0.1  # shares of white, between which no mean is a fault
_HALVINGS_PER_FAULT = 3  # of sharpness: a tenth of the frame blown weighs as a fifth less sharp
_NOTICEABLE_SHARPNESS = 0.95  # of the other's
_NOTICEABLE_FAULT = 0.02


@dataclass(frozen=True, slots=True)
class Merits:
    """`sharpness` only compares shots of one scene at one size. The others run from 0 to 1."""

    sharpness: float
    blown: float
    crushed: float
    brightness: float

    @property
    def exposure_fault(self) -> float:
        """Shadows count half, since night and silhouettes are meant to be black."""
        off_centre = max(0.0, abs(self.brightness - _MID_GREY) - _MID_GREY_LATITUDE)
        return self.blown + self.crushed / 2 + off_centre


def _band_energies(luma: NDArray[np.float32], band: tuple[float, float]) -> NDArray[np.float32]:
    detail = blur(luma, band[0]) - blur(luma, band[1])
    tiles = cv2.resize(detail * detail, (_TILES, _TILES), interpolation=cv2.INTER_AREA)
    return np.asarray(tiles, np.float32).ravel()


def merits_of(pixels: Pixels) -> Merits:
    luma = (pixels @ _LUMA if pixels.ndim == 3 else pixels).astype(np.float32)
    fine, coarse = _band_energies(luma, _FINE_BAND), _band_energies(luma, _COARSE_BAND)
    # The calmest tiles show the noise, which is no detail. The ratio cancels the exposure.
    detail = max(float(fine.mean() - np.quantile(fine, 0.05)), 0.0)
    return Merits(
        sharpness=math.sqrt((detail + 1e-6) / (float(coarse.mean()) + 1)),
        blown=float((luma >= _BLOWN_FROM).mean()),
        crushed=float((luma <= _CRUSHED_UP_TO).mean()),
        brightness=float(luma.mean()) / 255,
    )


def best_shot(shots: Sequence[Merits]) -> tuple[int, str]:
    """Its place among two or more, and the reason."""
    scores = [math.log2(one.sharpness) - _HALVINGS_PER_FAULT * one.exposure_fault for one in shots]
    place = scores.index(max(scores))
    best, others = shots[place], [*shots[:place], *shots[place + 1 :]]
    sharpness = [one.sharpness / best.sharpness for one in others]
    faults = [one.exposure_fault - best.exposure_fault for one in others]
    is_sharpest = max(sharpness) <= 1 / _NOTICEABLE_SHARPNESS
    is_best_exposed = min(faults) >= -_NOTICEABLE_FAULT
    if not is_sharpest:
        return place, "it is better exposed than the sharpest"
    if not is_best_exposed:
        return place, "it is the sharpest, though another is better exposed"
    if max(sharpness) < _NOTICEABLE_SHARPNESS:
        exposure = (
            "the best exposed" if min(faults) > _NOTICEABLE_FAULT else "as well exposed as any"
        )
        return place, f"it is the sharpest, and {exposure}"
    if min(faults) > _NOTICEABLE_FAULT:
        return place, "it is the best exposed, and as sharp as any"
    pairs = zip(sharpness, faults, strict=True)
    if any(sharp >= _NOTICEABLE_SHARPNESS and fault <= _NOTICEABLE_FAULT for sharp, fault in pairs):
        return place, "none is sharper or better exposed, but another is as good"
    return place, "each of the others is softer or worse exposed"
