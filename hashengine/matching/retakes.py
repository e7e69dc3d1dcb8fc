"""Signs of another exposure in two pictures from one standpoint, which no edit leaves."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, blur, side_of
from hashengine.matching.alignment.geometry import Alignment
from hashengine.matching.alignment.overlay import Overlay, overlay
from hashengine.matching.alignment.texture import block_products
from hashengine.matching.lazy_picture import LazyPicture, true_frame
from hashengine.matching.proof.encoders import FREQUENCY, Sample
from hashengine.matching.proof.header import header_of
from hashengine.matching.proof.proving import as_stored

_SIDE = 520
_BLOCKS_PER_SIDE = 26
_MIN_FOCUS_SIDE = 100
_FLAT = 0.3  # squared levels that rounding leaves in a band
_CLEAR_DETAIL = 2.0  # squared levels
_SHARPER = 2.0  # a ratio of powers, far above what compression causes in clear detail
_BLOCKY = 35  # steps: below about quality 30, block edges add detail here while it is lost there
_SAME_SHAPES = 0.7  # a correlation
_BLOWN, _CRUSHED = 245, 24  # levels
_RECOVERED = 5.0  # a ratio of powers
_UNRELATED = 0.6  # a correlation
_PATTERN_LEFT = 0.3  # the share of a patch's variance that a shift may leave
_PATCH, _SEARCH, _PATCHES = 11, 20, 16  # pixels, pixels, and a count
_PATIENCE = 6  # patches; if none of the most changed has moved, the rest are not asked
_CHANGED = 150.0  # mean squared levels of a patch
_STILL = 0.2  # a share of that
_FOUND_AGAIN = 0.3  # the share of a patch's difference that a shift may leave
_NOISE_BAND = ((FREQUENCY >= 2) & (FREQUENCY <= 6)).ravel()
_MIN_NOISE_BLOCKS = 100
_AS_NOISY = 0.6  # a ratio of powers: one sensor gives both shots about the same
_TEXTURE_LOST = 0.08  # the share of common texture that two exports may each render otherwise
_IN_REGISTER = 0.95  # the correlation of the busiest blocks


class _Find(NamedTuple):
    at: tuple[int, int]  # row and column
    left: float  # the share of the patch's pattern that is unexplained


@dataclass(frozen=True, slots=True, eq=False)
class _Band:
    """Each block's mean power in the two pictures, and their correlation."""

    ours: Plane
    theirs: Plane
    correlation: Plane

    @classmethod
    def of(cls, first: Plane, second: Plane) -> "_Band":
        ours, theirs, both = (
            block_products(a, b, _BLOCKS_PER_SIDE)
            for a, b in ((first, first), (second, second), (first, second))
        )
        ours, theirs = ours + _FLAT, theirs + _FLAT
        return cls(ours, theirs, np.asarray(both / np.sqrt(ours * theirs)))


@dataclass(frozen=True, eq=False)
class Retake:
    first: LazyPicture
    second: LazyPicture
    alignment: Alignment

    @cached_property
    def _pair(self) -> Overlay:
        return overlay(self.first.luma, self.second.luma, self.alignment, _SIDE)

    @cached_property
    def _planes(self) -> tuple[Plane, Plane]:
        return self._pair.reference.astype(np.float32), self._pair.query.astype(np.float32)

    @cached_property
    def _bands(self) -> tuple[_Band, _Band]:
        """Fine detail, and shapes."""
        smooth = [blur(plane, 1.0) for plane in self._planes]
        fine = [plane - soft for plane, soft in zip(self._planes, smooth, strict=True)]
        return _Band.of(*fine), _Band.of(*(soft - cv2.blur(soft, (11, 11)) for soft in smooth))

    @cached_property
    def _means(self) -> list[Plane]:
        return [block_products(one, np.ones_like(one), _BLOCKS_PER_SIDE) for one in self._planes]

    @cached_property
    def tone_gap(self) -> float:
        """The typical difference in brightness, in levels."""
        return float(np.median(np.abs(self._means[0] - self._means[1])))

    @cached_property
    def refocused_area(self) -> float:
        """The lesser of the areas in which each shows the same shapes more sharply."""
        if self.first.size != self.second.size or side_of(self.first.size) < _MIN_FOCUS_SIDE:
            return 0.0  # resampling sharpens some parts and softens others
        fine, shapes = self._bands
        gain = fine.theirs / fine.ours
        relative = gain * shapes.ours / shapes.theirs  # a change of contrast scales both bands
        counted = shapes.correlation > _SAME_SHAPES
        counted &= np.maximum(fine.ours, fine.theirs) > _CLEAR_DETAIL
        sharper = np.minimum(gain, relative) > _SHARPER, np.maximum(gain, relative) < 1 / _SHARPER
        area = min(float((counted & one).mean()) for one in sharper)
        is_blocky = area > 0 and any(one.coarsest_save > _BLOCKY for one in self._samples)
        return 0.0 if is_blocky else area

    @cached_property
    def _samples(self) -> list[Sample]:
        return [Sample(as_stored(one).pixels) for one in (self.first, self.second)]

    @cached_property
    def recovered_area(self) -> float:
        """The lesser of the areas where one shows what the other lost to white, or to black."""
        fine, (ours, theirs) = self._bands[0], self._means
        (dark, in_dark), (light, in_light) = sorted(
            [(ours, fine.ours), (theirs, fine.theirs)], key=lambda one: float(one[0].mean())
        )
        highlights = (light > _BLOWN) & (in_dark > _SHARPER * in_light) & (dark < _BLOWN)
        # Brightening a picture would show the very same detail in its shadows.
        shadows = (dark < _CRUSHED) & (in_light > _RECOVERED * in_dark)
        shadows &= (
            fine.correlation * np.sqrt(in_dark / np.maximum(in_dark - _FLAT, 1e-3)) < _UNRELATED
        )
        return min(float(highlights.mean()), float(shadows.mean()))

    @cached_property
    def _changes(self) -> Plane:
        gaps = self._planes[0] - self._planes[1]
        return np.asarray(cv2.blur(gaps * gaps, (_PATCH, _PATCH)), np.float32)

    @cached_property
    def still_area(self) -> float:
        return float(np.mean(self._changes[::4, ::4] < _STILL * _CHANGED))

    @cached_property
    def moved_patches(self) -> tuple[int, int]:
        """Of the most changed patches: those that each shows close by in the other, and all.

        A caption is not in the first picture, and a healed spot is not in the second.
        """
        changes, half = self._changes.copy(), _PATCH // 2
        places: list[tuple[int, int]] = []
        inner = changes[half:-half, half:-half]
        while len(places) < _PATCHES and inner.size:
            top, left = divmod(int(inner.argmax()), inner.shape[1])
            if inner[top, left] < _CHANGED:
                break
            inner[max(0, top - half) : top + half + 1, max(0, left - half) : left + half + 1] = 0
            places.append((left, top))
        if not places:
            return 0, 0
        ours, theirs = (true_frame(one.picture()) for one in (self.first, self.second))
        pair = overlay(ours, theirs, self.alignment, _SIDE)
        both = pair.reference, pair.query
        moved = 0
        for tried, place in enumerate(places):
            if tried == _PATIENCE and not moved:
                break
            if (ours_went := _found_again(*both, *place)) is not None:
                theirs_went = _found_again(*both[::-1], *place)
                moved += theirs_went is not None and self._is_a_move(ours_went, theirs_went)
        return moved, len(places)

    def _is_a_move(self, *finds: _Find) -> bool:
        """Paint resembles any spot of its colour. A thing has a pattern, and changes places."""
        return any(
            one.left < _PATTERN_LEFT and self._changes[one.at] > _CHANGED / 2 for one in finds
        )

    @cached_property
    def own_noise(self) -> float:
        """The noise that each has and the other lacks, over what their encoders add.

        It is the lesser of the two, so adding or removing noise in one picture gives none.
        """
        both = self.first, self.second
        if self.first.size != self.second.size or self.alignment.orientation != 0:
            return 0.0
        if any(one.is_lossy and header_of(one).steps is None for one in both):
            return 0.0  # what that encoder adds is not known
        ours, theirs = (one.coefficients for one in self._samples)
        if len(ours) < _MIN_NOISE_BLOCKS:
            return 0.0
        order = np.argsort(np.square(ours + theirs)[:, 1:].sum(axis=1))
        ours, theirs = ours[order][:, _NOISE_BAND], theirs[order][:, _NOISE_BAND]
        flat, busy = slice(len(order) // 10, len(order) // 3), slice(-len(order) // 10, None)
        powers = np.array([np.mean(one[busy] ** 2) for one in (ours, theirs)])
        if np.mean(ours[busy] * theirs[busy]) <= _IN_REGISTER * np.sqrt(powers.prod()):
            return 0.0
        shared = max(0.0, float(np.mean(ours[flat] * theirs[flat])))
        own, more = sorted(float(np.mean(one[flat] ** 2)) - shared for one in (ours, theirs))
        if own < _AS_NOISY * more:
            return 0.0
        steps = (header_of(one).steps for one in both)
        added = max(
            0 if one is None else np.mean(one[0].ravel()[_NOISE_BAND] ** 2) for one in steps
        )
        return float(own / (added / 12 + _FLAT + _TEXTURE_LOST * shared))


def _found_again(pixels: Pixels, other: Pixels, left: int, top: int) -> _Find | None:
    """Where the other shows this patch nearby, far better than in its place."""
    patch = pixels[top : top + _PATCH, left : left + _PATCH]
    rows, columns = (slice(max(0, at - _SEARCH), at + _PATCH + _SEARCH) for at in (top, left))
    errors = cv2.matchTemplate(other[rows, columns], patch, cv2.TM_SQDIFF)
    # Resampling and a slightly wrong alignment shift things too, but by less than a pixel.
    y, x = top - rows.start, left - columns.start
    in_place = errors[max(0, y - 1) : y + 2, max(0, x - 1) : x + 2].min()
    if errors.min() >= _FOUND_AGAIN * in_place:
        return None
    y, x = divmod(int(errors.argmin()), errors.shape[1])
    centre = rows.start + y + _PATCH // 2, columns.start + x + _PATCH // 2
    return _Find(centre, errors.min() / ((patch.var(axis=(0, 1)).sum() + _FLAT) * _PATCH**2))
