"""Proving a copy: which decodes to compare, and which attempts to make, cheapest first."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from hashengine.errors import PictureError
from hashengine.imaging.picture import ANALYSIS_SIDE, Picture
from hashengine.imaging.resample import Plane, resize, scaled, side_of
from hashengine.matching.lazy_picture import LazyPicture, true_frame
from hashengine.matching.proof.attempt import Attempt, Side
from hashengine.matching.proof.encoders import has_few_colours
from hashengine.matching.proof.header import header_of
from hashengine.matching.proof.limits import unexplained
from hashengine.matching.same_picture.evidence import Checks, Evidence

_OVERSAMPLING = 1.9  # a decoder's own reduction is crude, so it stays this far above the result
_GLANCE_SIDE, _MIN_GLANCED_SIDE = 48, 320  # pixels
# Levels by which a cell of that glance may differ. A coarse earlier save, which no header declares,
# moves it by up to 40, and linear light brightens fine patterns.
_MAX_GLANCE, _MAX_GLANCE_IF_RESIZED, _MAX_TYPICAL_GLANCE = 40, 80, 8
_UNDECLARED_AT_A_GLANCE = 8  # levels more, for the coarsest steps of newer formats
_SAME_AT_A_GLANCE = 1.0  # mean levels
_MAX_FRAMES = 64
_OPPOSITES = {
    "sharpened": "blurred",
    "blurred": "sharpened",
    "noisy": "denoised",
    "denoised": "noisy",
}


@dataclass(frozen=True, slots=True)
class Proof:
    """Pairs are in the order of the source and the result."""

    unexplained: str | None  # a word for the edit; None if the proof holds
    evidence: tuple[Evidence, ...]
    same_pixels: bool = False
    shows_jpeg: tuple[bool, bool] = (False, False)  # whatever its format is now
    is_gross: bool = False  # no other resampler or order would help

    @property
    def holds(self) -> bool:
        return self.unexplained is None

    def reversed(self, *, is_enlarged: bool) -> "Proof":
        """As read from the result to the source."""
        word = self.unexplained and _OPPOSITES.get(self.unexplained, self.unexplained)
        if word in ("filtered", "enhanced"):
            word = "enhanced" if is_enlarged else "filtered"
        return replace(self, unexplained=word, shows_jpeg=self.shows_jpeg[::-1])


# The keeper and the judge ask about the same pictures. Entries go when their pictures do.
_proofs: WeakKeyDictionary[LazyPicture, WeakKeyDictionary[LazyPicture, Proof]] = WeakKeyDictionary()


def as_stored(lazy: LazyPicture, min_side: int | None = None) -> Picture:
    """Without its colour profile, so that the marks of compression show."""
    return lazy.picture(min_side, use_profile=lazy.info.profile != "converted")


def _glance(first: Picture, second: Picture) -> Plane:
    """The differences of two thumbnails, in levels."""
    size = first.info.width, first.info.height
    size = scaled(size, min(1, _GLANCE_SIDE / side_of(size)))
    ours, theirs = (resize(true_frame(one), size) for one in (first, second))
    return np.asarray(cv2.absdiff(ours, theirs), np.float32)


@dataclass(frozen=True, slots=True)
class _Pair:
    """Two pictures, and how to decode them. A re-save may apply a profile, keep it or drop it."""

    both: tuple[LazyPicture, LazyPicture]
    sides: tuple[Side, Side]  # with small decodes
    is_as_stored: bool
    is_as_displayed: bool  # equal samples look the same

    @classmethod
    def of(cls, *both: LazyPicture) -> "_Pair":
        headers = [header_of(one) for one in both]
        pictures = [one.picture() for one in both]
        converted = [one.info.profile == "converted" for one in both]
        is_shared = all(converted) and headers[0].profile == headers[1].profile is not None
        is_dropped = False
        if sum(converted) == 1 and (gap := _glance(*pictures).mean()) > _SAME_AT_A_GLANCE:
            stored = [as_stored(one, ANALYSIS_SIDE) for one in both]
            is_dropped = bool(_glance(*stored).mean() < gap)
            pictures = stored if is_dropped else pictures
        ours, theirs = (
            Side(picture, header, one.is_lossy, one.coding.bit_depth, _bits(one))
            for one, picture, header in zip(both, pictures, headers, strict=True)
        )
        return cls((both[0], both[1]), (ours, theirs), is_shared or is_dropped, not is_dropped)

    def side(self, which: int, min_side: int | None = None) -> Side:
        lazy = self.both[which]
        picture = as_stored(lazy, min_side) if self.is_as_stored else lazy.picture(min_side)
        return replace(self.sides[which], picture=picture)


def _bits(lazy: LazyPicture) -> float:
    return 8 * len(lazy.data) / lazy.info.frames / math.prod(lazy.size)


def _fails_at_a_glance(pair: _Pair, checks: Checks) -> str | None:
    """What is plain from thumbnails spares the large decodes, and all else."""
    small = [side.picture for side in pair.sides]
    is_tiny = min(side_of(one.size) for one in pair.both) < _MIN_GLANCED_SIDE
    if is_tiny or any(one.info.damaged for one in small):
        return None
    gaps = _glance(*small)
    rounding = sum(float(side.declared[:, 0, 0].max()) for side in pair.sides) / 4
    rounding += _UNDECLARED_AT_A_GLANCE * any(side.has_undeclared_steps for side in pair.sides)
    typical, worst = float(np.median(gaps)), float(gaps.max())
    if not checks.below("typical gap at a glance", typical, _MAX_TYPICAL_GLANCE + rounding):
        return "recoloured"
    if typical > _SAME_AT_A_GLANCE and small[0].reduction == small[1].reduction == 1:
        return None  # it may be a filter, for which the attempt has a better word
    if any(one.info.format == "GIF" or has_few_colours(one.pixels) for one in small):
        return None  # a palette may lack a rare colour altogether
    most = _MAX_GLANCE if pair.both[0].size == pair.both[1].size else _MAX_GLANCE_IF_RESIZED
    return None if checks.below("worst gap at a glance", worst, most + rounding) else "overlaid"


def _attempts(pair: _Pair) -> Iterator[Attempt]:
    result = pair.side(1)
    attempt = Attempt(pair.side(0, math.ceil(_OVERSAMPLING * side_of(pair.both[1].size))), result)
    yield attempt
    if attempt.source.picture.reduction > 1 and attempt.may_need_every_pixel:
        yield (attempt := Attempt(pair.side(0), result))
    # Its colour engine darkens the shadows so much that the linear light may go unnoticed.
    if attempt.zoom < 1 and attempt.source.header.profile and attempt.may_be_colour_managed:
        yield Attempt(pair.side(0), result, is_colour_managed=True)


def _prove(source: LazyPicture, result: LazyPicture) -> Proof:
    pair = _Pair.of(source, result)
    if word := _fails_at_a_glance(pair, checks := Checks()):
        return Proof(word, checks.evidence, is_gross=True)
    for attempt in _attempts(pair):
        found = unexplained(attempt, tried := Checks())
        if found is None or not attempt.is_colour_managed:  # a long shot does not name the edit
            word, checks = found, tried
        if found is None:
            break
    if attempt.resampler is None and attempt.largest_difference == 0:
        return Proof(word, checks.evidence, pair.is_as_displayed and attempt.is_whole_and_equal)
    if word == "enhanced":  # perhaps before any pass over the pixels
        return Proof(word, checks.evidence)
    ours, theirs = (bool(steps.any()) for steps in attempt.budget.steps)
    return Proof(word, checks.evidence, shows_jpeg=(ours, theirs), is_gross=word == "recoloured")


def prove(source: LazyPicture, result: LazyPicture) -> Proof:
    """Whether resizing and encoding the source's first frame explain the result's."""
    known = _proofs.setdefault(source, WeakKeyDictionary())
    if result not in known:
        known[result] = _prove(source, result)
    return known[result]


def prove_either_way(larger: LazyPicture, smaller: LazyPicture) -> Proof:
    """The smaller was made from the larger, or the larger is a plain enlargement of it."""
    proof = prove(larger, smaller)
    if proof.holds or proof.is_gross or larger.size == smaller.size:
        return proof
    enlarged = prove(smaller, larger)
    return enlarged.reversed(is_enlarged=False) if enlarged.holds else proof


def later_frames_gap(source: LazyPicture, result: LazyPicture) -> int:
    """Of the frames after the first: 0 if they are equal, 1 if they are copies, and else 2."""
    counts = source.info.frames, result.info.frames
    if min(counts) == 1:
        return int(max(counts) > 1)
    if counts[0] != counts[1] or counts[0] > _MAX_FRAMES:
        return 2
    pair, gap = _Pair.of(source, result), 0
    for frame in range(1, counts[0]):
        try:
            ours, theirs = (
                replace(side, picture=lazy.decodes.frame(frame))
                for lazy, side in zip(pair.both, pair.sides, strict=True)
            )
        except PictureError:
            return 2
        if unexplained(attempt := Attempt(ours, theirs), Checks()):
            return 2
        gap = max(gap, not attempt.is_whole_and_equal)
    return gap
