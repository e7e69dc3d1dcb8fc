"""Measurements of an aligned pair as if a heavy edit were undone: a cover, a curve, a blend."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, blur, resize, scaled, size_of
from hashengine.matching.alignment.direct import Glance, climb
from hashengine.matching.alignment.geometry import Alignment, nearest_whole_frame
from hashengine.matching.alignment.ripples import Rippled, follow_ripples
from hashengine.matching.alignment.texture import Texture, band_of
from hashengine.matching.quantiles import quantile
from hashengine.matching.same_picture.agreement import Agreement
from hashengine.matching.same_picture.structure import graphic_blocks

# In grey levels.
_FLAT_LEVELS = 2  # spread of a 3×3 neighbourhood of paint, after JPEG
_OTHER_LEVELS = 12  # by which paint differs from what it hides
_CURVE_SMOOTHING = 2.0
_BLACK, _WHITE = 4, 250  # beyond these a sensor has recorded nothing
# In squared grey levels.
_FAINTEST_DETAIL = 0.5  # of the band; rounding and JPEG leave as much
_FAINTEST_COLOUR = 0.1  # of the band of chroma; a grey photo has less
_FLAT_VARIANCE = 4.0  # two planes with less count as alike

_RIM = np.ones((11, 11), np.uint8)  # the band spreads a cover's edge this far
_NEIGHBOURHOOD = (7, 7)
_COARSER = 3  # times; strokes of text are gone there
_OUTLINE_SIDE = 56  # pixels, at which heavy blur and sharpening hardly show
NEARLY_WHOLE_FRAME = 0.05  # of a side; a warp moves the corners too
_TO_CHROMA = np.array([[0.5, -0.42, -0.08], [-0.17, -0.33, 0.5]], np.float32)


class Uncovered(NamedTuple):
    pair: Agreement  # without the detail at and around flat paint that only one of the two has
    paint: float  # its share of the area
    likeness: float  # the correlation of the grey levels that are left


class Retoned(NamedTuple):
    pair: Agreement  # with one passed through the tone curve that best gives the other
    explained: float  # the share of the other's variance that the curve accounts for
    bend: float  # the share that it accounts for and a straight line does not
    source_is_query: bool


class Fading(NamedTuple):
    """How strongly one picture shows in the other. In a blend that is the same share throughout.

    A shared logo or watermark has its full strength in the strokes, and none between them.
    """

    gain: float  # where its own detail is strong
    unevenness: float  # the most by which that of faint detail or broad shapes differs, as a share


@dataclass(frozen=True, eq=False)
class Disguises:
    pair: Agreement
    start: Alignment  # affine, as first proposed: tracking goes astray where detail is changed

    def graphic_share(self, of_query: bool) -> float:
        """The share of one picture's own detail that is text or drawing."""
        blocks = self.pair.blocks
        detail = blocks.in_query if of_query else blocks.in_reference
        return float((graphic_blocks(self._lumas[of_query]) * detail).sum() / (detail.sum() + 1e-6))

    @cached_property
    def uncovered(self) -> Uncovered:
        differs = self._valid & (cv2.absdiff(*self._lumas) > _OTHER_LEVELS)
        spreads = (
            cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
            for luma in self._lumas
        )
        paint = max((differs & (spread <= _FLAT_LEVELS) for spread in spreads), key=np.sum)
        patches = cv2.morphologyEx(paint.view(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2), np.uint8))
        kept = self._valid & (cv2.dilate(patches, _RIM) == 0)
        ours, theirs = (luma[kept, None].astype(np.float32) for luma in self._lumas)
        share = int(patches.sum()) / max(1, int(self._valid.sum()))
        return Uncovered(self._seen_as(self._lumas, kept), share, _likeness(ours, theirs))

    @cached_property
    def retoned(self) -> Retoned:
        reference, query = self._lumas
        ours, forward = _through_curve(reference, query, self._valid)
        theirs, backward = _through_curve(query, reference, self._valid)
        lumas = (reference, theirs) if backward > forward else (ours, query)
        explained = max(forward, backward)
        straight = (
            _likeness(*(luma[self._valid, None].astype(np.float32) for luma in self._lumas)) ** 2
        )
        return Retoned(self._seen_as(lumas), explained, explained - straight, backward > forward)

    @cached_property
    def equally_exposed(self) -> Agreement:
        """As ranks of brightness, and without what either shows as black or white."""
        recorded = (np.minimum(*self._lumas) > _BLACK) & (np.maximum(*self._lumas) < _WHITE)
        ours, theirs = (np.asarray(cv2.equalizeHist(luma), np.uint8) for luma in self._lumas)
        return self._seen_as((ours, theirs), recorded)

    @cached_property
    def brightening(self) -> tuple[float, float]:
        """Grey levels by which one is brighter on average, and the area where it is darker."""
        gaps = (self._lumas[0].astype(np.float32) - self._lumas[1])[self._valid]
        mean = float(gaps.sum()) / max(1, gaps.size)
        return abs(mean), np.count_nonzero(gaps * np.sign(mean) < -_BLACK) / max(1, gaps.size)

    def fading(self, of_query: bool) -> Fading:
        order = slice(None, None, -1 if of_query else 1)
        ours, theirs = [texture.band for texture in self.pair.fit.textures][order]
        energy = np.asarray(cv2.blur(ours * ours, _NEIGHBOURHOOD), np.float32)
        detailed = self._valid & (energy > _FAINTEST_DETAIL)
        is_strong = energy > quantile(energy[detailed], 0.5)
        weights = _steady_weights(ours, theirs, detailed)
        strong, faint = (_gain(ours, theirs, weights * part) for part in (is_strong, ~is_strong))
        ours, theirs = self._shapes[order]
        broad = _gain(ours, theirs, _steady_weights(ours, theirs, self._coarsely_valid))
        return Fading(strong, max(abs(faint - strong), abs(broad - strong)) / max(strong, 1e-6))

    def colour_gain(self, of_query: bool) -> float | None:
        """How strongly one's colours show in the other; None if it has none."""
        ours, theirs = (
            np.hstack([blur(plane, 0.75) - blur(plane, 2.0) for plane in cv2.split(chroma)])
            for chroma in self._chromas[:: -1 if of_query else 1]
        )
        if float(np.mean(ours * ours)) < _FAINTEST_COLOUR:
            return None
        valid = np.tile(resize(self._valid.view(np.uint8), size_of(self._chromas[0])) > 0, 2)
        return _gain(ours, theirs, _steady_weights(ours, theirs, valid))

    @property
    def colour_likeness(self) -> float:
        """The correlation of the colours, with no regard to detail."""
        ours, theirs = (blur(chroma, 2.0).reshape(-1, 2) for chroma in self._chromas)
        return _likeness(ours, theirs)

    @cached_property
    def sharpness_ratio(self) -> float:
        """How many times more fine detail, for its broad shapes, one has than the other."""
        ours, theirs = (
            (cv2.norm(texture.band, cv2.NORM_L1) + 1) / (cv2.norm(shapes, cv2.NORM_L1) + 1)
            for texture, shapes in zip(self.pair.fit.textures, self._shapes, strict=True)
        )
        return max(ours / theirs, theirs / ours)

    @cached_property
    def outline(self) -> Glance:
        """The affine map under which the broad shapes agree best."""
        return climb((self.pair.reference.luma, self.pair.query.luma), self.start, _OUTLINE_SIDE)

    @cached_property
    def outline_turn(self) -> float:
        """Radians by which that map turns or shears the axes, quarter turns aside."""
        sizes = self.pair.reference.size, self.pair.query.size
        slope = np.abs(self.outline.alignment.jacobian(*sizes))
        return math.atan(float((slope.min(axis=1) / slope.max(axis=1)).max()))

    @cached_property
    def rippled(self) -> Rippled | None:
        whole, gap = nearest_whole_frame(self.outline.alignment)
        start = whole if gap < NEARLY_WHOLE_FRAME else self.outline.alignment
        return follow_ripples((self.pair.reference.luma, self.pair.query.luma), start)

    def _seen_as(
        self, lumas: tuple[Pixels, Pixels], kept: NDArray[np.bool_] | float = 1
    ) -> Agreement:
        fit = self.pair.fit
        ours, theirs = (Texture(np.asarray(band_of(luma) * kept, np.float32)) for luma in lumas)
        pair = replace(fit.overlay, reference=lumas[0], query=lumas[1])
        return replace(self.pair, fit=replace(fit, overlay=pair, textures=(ours, theirs)))

    @property
    def _lumas(self) -> tuple[Pixels, Pixels]:
        return self.pair.fit.overlay.reference, self.pair.fit.overlay.query

    @cached_property
    def _valid(self) -> NDArray[np.bool_]:
        valid = self.pair.fit.overlay.valid
        return np.ones(self._lumas[0].shape, np.bool_) if valid is None else valid

    @cached_property
    def _coarse_size(self) -> tuple[int, int]:
        return scaled(size_of(self._valid), 1 / _COARSER)

    @property
    def _coarsely_valid(self) -> NDArray[np.bool_]:
        return resize(self._valid.view(np.uint8), self._coarse_size) > 0

    @cached_property
    def _shapes(self) -> list[Plane]:
        return [band_of(resize(luma, self._coarse_size)) for luma in self._lumas]

    @cached_property
    def _chromas(self) -> list[Plane]:
        return [
            resize(pixels, self._coarse_size).astype(np.float32) @ _TO_CHROMA.T
            for pixels in self.pair.in_colour
        ]


def _likeness(ours: Plane, theirs: Plane) -> float:
    """The correlation of two lists of samples, each a row."""
    if not len(ours):
        return 0.0
    ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
    both, first, second = (
        float(np.vdot(*two)) / len(ours) + _FLAT_VARIANCE
        for two in ((ours, theirs), (ours, ours), (theirs, theirs))
    )
    return both / math.sqrt(first * second)


def _through_curve(
    source: Pixels, target: Pixels, valid: NDArray[np.bool_]
) -> tuple[Pixels, float]:
    levels, wanted = source[valid], target[valid].astype(np.float64)
    if not levels.size:
        return source, 0.0
    sums, counts = (
        blur(np.bincount(levels, weights, 256).astype(np.float32)[None], _CURVE_SMOOTHING)[0]
        for weights in (wanted, None)
    )
    curve = np.rint(sums / (counts + 1e-6)).clip(0, 255).astype(np.uint8)
    left_over = np.var(curve[levels] - wanted) + _FLAT_VARIANCE
    return curve[source], 1 - float(left_over / (wanted.var() + _FLAT_VARIANCE))


def _gain(ours: Plane, theirs: Plane, weights: Plane) -> float:
    weighted = ours * weights
    return float(np.vdot(weighted, theirs) / (np.vdot(weighted, ours) + 1e-6))


def _steady_weights(ours: Plane, theirs: Plane, valid: NDArray[np.bool_]) -> Plane:
    """Less weight where the other layer is busy, and drowns the one that is sought."""
    rest = theirs - _gain(ours, theirs, valid.astype(np.float32)) * ours
    return np.asarray(valid / (cv2.blur(rest * rest, _NEIGHBOURHOOD) + 2 * _FAINTEST_DETAIL), "f4")
