"""What is left between a picture and its prediction, over what the encoders can cause."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import LUMA_AND_CHROMA
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, size_of
from hashengine.kernels.library import run
from hashengine.matching.proof.encoders import BLOCK, COSINES, FREQUENCY, Sample
from hashengine.matching.quantiles import quantile

_BANDS = np.array(
    [(low < FREQUENCY) & (high >= FREQUENCY) for low, high in ((0, 2), (2, 6), (6, 14))], np.float32
)
_BANDS /= _BANDS.sum(axis=(1, 2), keepdims=True) + np.array([1, 0, 0])[:, None, None]
_MEAN_IN_FIRST_BAND = float(_BANDS[0].max())
# Detail is the mean squared slope, in levels a pixel.
_STEEPNESS = np.add.outer(*[4 * np.sin(np.arange(BLOCK) * np.pi / 16) ** 2] * 2) / BLOCK**2
_FIXED_TABLES = np.array([COSINES, COSINES.T, *_BANDS, _STEEPNESS], np.float32)

_ERROR_PER_STEP = 1 / 10  # of its square: 1/12 for plain rounding, and more with a dead zone
_SMEARED = 0.15  # the share of an error that clipping and filters move to other bands and blocks
_OVERHANG = 4.0  # times the error of all bands, which repeated pixels gather in any one
_SPILL = 0.4  # of a squared difference in colour, which clipping turns into luma
_ROUNDED_MEAN = 0.5  # levels: the pixels of a flat block all round the same way
_NEARLY_CLIPPED, _CLIPPED_BIAS = 32, 0.5  # levels of a block's mean, and a share of its error
_AT_THE_RIM = 4  # times the detail: each resampler continues the picture in its own way
_AREA_BLOCKS = 4
_TONE_SAMPLES = 4000
_MIN_STRONG_COEFFICIENTS = 30
_STRONG_STEPS, _STRONG_LEVELS = 1.5, 6
_LEAST_TYPICAL = 0.3  # below this, errors are too small to set the measure for the rest
_FLAT_POWER = 0.2  # squared levels that rounding leaves
_NEIGHBOURS = np.ones((3, 3), np.uint8)


@dataclass(frozen=True, slots=True, eq=False)
class Budget:
    """The errors that are excused. Each array has luma first and then chroma."""

    steps: tuple[Plane, Plane]  # of the two pictures' encoders
    noise: Plane  # squared levels in each band, whatever the picture shows
    per_detail: Plane  # and for each unit of detail, where filters differ


@dataclass(frozen=True, slots=True)
class ToneShift:
    """In levels, but for `saturation`."""

    mean_gap: float  # of luma, the second's less the first's
    curve: float  # how far luma moves apart from that, where it moves most
    tint: float  # and the same for all that colour does
    saturation: float  # a share of the colour
    colourfulness: float

    @property
    def brightness(self) -> float:
        return abs(self.mean_gap)


def block_errors(first: Pixels, second: Pixels, mix: Plane, most: Plane) -> Plane:
    """The planes that kernels/proof.c describes. `most` has a table for each picture."""
    if first.shape != second.shape:
        raise ValueError(f"the pictures differ in size: {first.shape} and {second.shape}")
    width, height = size_of(first)
    sums = np.empty((2 * len(_BANDS) + 4, -(-height // BLOCK), -(-width // BLOCK)), np.float32)
    tables = np.concatenate([_FIXED_TABLES, most], dtype=np.float32)
    run("block_errors", first, second, width, height, mix, tables, sums)
    return sums


def _halved(pixels: Pixels) -> Pixels:
    height, width = pixels.shape[:2]
    if height % 2 or width % 2:
        pixels = np.asarray(
            cv2.copyMakeBorder(pixels, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)
        )
    return np.asarray(cv2.resize(pixels, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))


def _typical(band: Plane) -> float:
    some = band.ravel()[:: band.size // _TONE_SAMPLES + 1]
    return float(np.minimum(some, 2 * quantile(some, 0.75)).mean())


@dataclass(frozen=True, eq=False)
class Residual:
    """Its figures are the same whichever picture comes first, but for the sign of `gain`."""

    first: Sample
    second: Sample
    budget: Budget

    @cached_property
    def _planes(self) -> list[Plane]:
        """Luma, and both chromas at half the size, which is all that most formats keep."""
        whole = self.first.pixels, self.second.pixels
        halves = _halved(whole[0]), _halved(whole[1])
        most = np.asarray(_ERROR_PER_STEP * np.square(self.budget.steps), np.float32)
        return [
            block_errors(*(halves if plane else whole), mix, most[:, min(plane, 1)])
            for plane, mix in enumerate(LUMA_AND_CHROMA)
        ]

    @cached_property
    def _tone(self) -> tuple[ToneShift, list[Plane]]:
        """A fit of the blocks' means to their colours, and what it adds to each plane."""
        luma, blue, red = (sums[6:8] for sums in self._planes)
        size = size_of(blue[0])
        luma = np.stack([cv2.resize(one, size, interpolation=cv2.INTER_AREA) for one in luma])
        means = np.stack([luma, blue, red]).reshape(3, 2, -1)
        middle, gaps = means.mean(axis=1), means[:, 1] - means[:, 0]
        level = middle[0] / 128 - 1
        terms = np.stack([np.ones_like(level), level, level * level, *middle[1:] / 32])
        some = np.s_[:, :: len(level) // _TONE_SAMPLES + 1]
        sampled = terms[some].astype(np.float64)
        ridge = 1e-4 * sampled.shape[1] * np.eye(len(terms))
        weights = np.linalg.solve(sampled @ sampled.T + ridge, sampled @ gaps[some].T).T
        fitted = weights.astype(np.float32) @ terms
        shifts, colours = fitted[some], middle[1:][some]
        offsets = shifts.mean(axis=1, keepdims=True)
        spread = colours - colours.mean(axis=1, keepdims=True)
        power = float(np.square(spread).sum(axis=0).mean())
        tone = ToneShift(
            mean_gap=float(offsets[0, 0]),
            curve=quantile(np.abs(shifts[0] - offsets[0]), 0.95),
            tint=quantile(np.hypot(*shifts[1:]), 0.9),
            saturation=abs(float((gaps[1:][some] * spread).sum(axis=0).mean())) / (power + 1e-3),
            colourfulness=power**0.5,
        )
        planes = list(fitted.reshape(3, size[1], size[0]))
        planes[0] = cv2.resize(planes[0], size_of(self._planes[0][0]))
        return tone, planes

    @property
    def blocks(self) -> int:
        return int(self._planes[0][0].size)

    @property
    def tone(self) -> ToneShift:
        return self._tone[0]

    @cached_property
    def mean_steps(self) -> Plane:
        """How far apart the levels are to which a block's mean is rounded, in luma and chroma."""
        return np.asarray(np.hypot(*self.budget.steps)[:, 0, 0] / BLOCK)

    @cached_property
    def _ratios(self) -> list[Plane]:
        """For each plane, band and block: the squared error over what is excused."""
        found = []
        for plane, (sums, shift) in enumerate(zip(self._planes, self._tone[1], strict=True)):
            kind = min(plane, 1)
            errors, excused = sums[:3].copy(), sums[3:6].copy()
            gap = sums[7] - sums[6]
            gap = np.minimum(np.abs(gap), np.abs(gap - shift)) - _ROUNDED_MEAN
            if not plane:  # errors that black or white cut off move the mean
                is_clipped = np.minimum(sums[6], 255 - sums[6]) < _NEARLY_CLIPPED
                gap -= _CLIPPED_BIAS * is_clipped * np.sqrt(excused.mean(axis=0))
            errors[0] += _MEAN_IN_FIRST_BAND * np.square(BLOCK * gap.clip(0))
            excused[0] += (
                _MEAN_IN_FIRST_BAND * _ERROR_PER_STEP * (BLOCK * self.mean_steps[kind]) ** 2
            )
            nearby = _SMEARED * cv2.dilate(excused.mean(axis=0), _NEIGHBOURS)
            if not plane:
                nearby += _SPILL * sums[9]
            detail = cv2.dilate(sums[8], _NEIGHBOURS)
            for rim in (detail[:: len(detail) - 1 or 1], detail[:, :: len(detail.T) - 1 or 1]):
                rim *= _AT_THE_RIM
            # A block that overhangs the frame repeats its last pixels, and their errors.
            width, height = (-(-side // (1 + kind)) for side in size_of(self.first.pixels))
            for last, inside in ((np.s_[:, -1], height % BLOCK), (np.s_[:, :, -1], width % BLOCK)):
                if inside:
                    errors[last] *= inside / BLOCK
                    excused[last] += _OVERHANG * excused[last].mean(axis=0)
            excused += nearby + self.budget.noise[kind][:, None, None]
            excused += self.budget.per_detail[kind][:, None, None] * detail
            found.append(errors / excused)
        return found

    @cached_property
    def overall(self) -> float:
        """Over the whole picture, in the worst band and plane."""
        return max(float(ratios.mean(axis=(1, 2)).max()) for ratios in self._ratios)

    @property
    def in_luma(self) -> float:
        return float(self._ratios[0].mean(axis=(1, 2)).max())

    @cached_property
    def _standing_out(self) -> list[Plane]:
        """Each band of each plane, over its own typical error. That cannot excuse a stain."""
        bands = [band for ratios in self._ratios for band in ratios]
        return [band / max(_LEAST_TYPICAL, _typical(band)) for band in bands]

    @cached_property
    def worst_area(self) -> float:
        window = (_AREA_BLOCKS, _AREA_BLOCKS)
        return max(float(cv2.blur(band, window).max()) for band in self._standing_out)

    @cached_property
    def worst_block(self) -> float:
        return max(float(band.max()) for band in self._standing_out)

    @cached_property
    def typical(self) -> float:
        """As `overall`, but without the blocks that differ most."""
        return max(_typical(band) for ratios in self._ratios for band in ratios)

    @cached_property
    def gain(self) -> float | None:
        """The second's strong, fine detail over the first's, if there is enough to measure."""
        ours, theirs = self.first.coefficients, self.second.coefficients
        steps = np.hypot(*self.budget.steps)[0].ravel()
        both = (ours + theirs) / 2
        strong: NDArray[np.bool_] = np.abs(both) > _STRONG_STEPS * steps + _STRONG_LEVELS
        strong &= FREQUENCY.ravel() > 2
        if np.count_nonzero(strong) < _MIN_STRONG_COEFFICIENTS:
            return None
        return float(np.exp(np.median((theirs - ours)[strong] / both[strong])))

    @cached_property
    def _fine_powers(self) -> list[float]:
        """In the flatter blocks: of the first picture, of the second, and what they share."""
        ours, theirs = self.first.coefficients, self.second.coefficients
        if not len(ours):
            return [_FLAT_POWER] * 3
        coarse = (ours * ours + theirs * theirs) @ _BANDS[0].ravel()
        flat, fine = coarse <= np.median(coarse), (_BANDS[1] + _BANDS[2]).ravel() / 2
        ours, theirs = ours[flat], theirs[flat]
        products = ours * ours, theirs * theirs, ours * theirs
        return [float((one @ fine).mean()) + _FLAT_POWER for one in products]

    @property
    def fine_correlation(self) -> float:
        ours, theirs, both = self._fine_powers
        return both / math.sqrt(ours * theirs)

    @property
    def fine_power(self) -> float:
        """The second's over the first's."""
        return self._fine_powers[1] / self._fine_powers[0]

    @property
    def added_noise(self) -> float:
        """In levels; negative if the first has more."""
        added = self._fine_powers[1] - self._fine_powers[0]
        return math.copysign(math.sqrt(abs(added)), added)
