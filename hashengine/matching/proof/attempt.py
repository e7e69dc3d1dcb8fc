"""One attempt to make a picture from another, by resizing and encoding alone."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from hashengine.imaging.loader import upright
from hashengine.imaging.picture import Picture, Pixels
from hashengine.imaging.resample import Plane, resize, size_of
from hashengine.matching.proof import encoders
from hashengine.matching.proof.colour_table import through_colour_table
from hashengine.matching.proof.encoders import BLOCK, FREQUENCY, NO_STEPS, Sample, coarseness
from hashengine.matching.proof.header import Header
from hashengine.matching.proof.resampling import (
    Resampler,
    by_clipping_twice,
    by_picking_pixels,
    fit_resampler,
)
from hashengine.matching.proof.residual import Budget, Residual

_UNDO_ORIENTATION = {6: 8, 8: 6}
# Squared levels in each band, for luma and chroma.
_ROUNDING = np.array([[0.5, 0.25, 0.25], [0.5, 0.25, 0.25]], np.float32)
# For each unit of detail: what the fitted resampler misses, and how decoders differ in colour.
_RESAMPLING = np.array([[0.012, 0.004, 0.003], [0.02, 0.01, 0.01]], np.float32)
_SUBSAMPLING = np.array([[0, 0, 0], [0.3, 0.15, 0.1]], np.float32)
_PREDICTED = 0.012  # of the squared step: formats that predict blocks add error to flat ones too
_NARROW_RANGE = 2.0  # squared levels in the first band: video's range rounds a flat block's mean
_DITHERED = 2.0  # times the error of the nearest colour
_RARE_COLOURS = 0.03  # for each unit of detail: a palette serves edges and highlights worst
_ORDINARY_QUALITY = 75  # of a save before resizing, which leaves no lattice to find
_BAND_MIDDLES = (1, 4, 9)
_BETWEEN_PROFILES = 4  # levels: colour engines round differently
_MANAGED_SHIFTS = (-12, 1)  # levels by which that moves the mean; see colour_table.py
_FITTED_LEAD = 1.1  # a ratio of errors: a fitted filter also learns the encoder's smoothing
_WELL_EXPLAINED = 0.8
_ASTRAY = 0.02  # a share of the coefficients
_COARSE_STEPS = 10  # saves above quality 73 are finer, and move neither tone nor sharpness
_FINER, _FAR_FINER = 0.83, 0.35  # ratios of steps


@dataclass(frozen=True, slots=True, eq=False)
class Side:
    """A decoded picture, and what its file tells of its encoder."""

    picture: Picture
    header: Header
    is_lossy: bool
    bit_depth: int
    bits_per_pixel: float  # of the file

    @property
    def declared(self) -> Plane:
        return NO_STEPS if self.header.steps is None else self.header.steps

    @property
    def has_undeclared_steps(self) -> bool:
        return self.is_lossy and self.header.steps is None


def _after_resizing(steps: Plane, zoom: float) -> Plane:
    """The error of these steps in each band, once the picture is resized by this factor."""
    per_frequency = [(steps[:, one == FREQUENCY] ** 2).mean(axis=1) / 12 for one in range(15)]
    places = np.multiply(_BAND_MIDDLES, zoom)
    errors = [np.interp(places, range(15), plane, right=0) for plane in np.transpose(per_frequency)]
    return np.asarray(np.array(errors) * zoom**2, np.float32)


def _nearest(fitted: Pixels, exact: list[Pixels], target: Pixels) -> Pixels:
    if not exact:
        return fitted
    best = min(exact, key=lambda one: cv2.norm(one, target))
    return best if cv2.norm(best, target) < _FITTED_LEAD * cv2.norm(fitted, target) else fitted


def _came_after(other: Sample, own: Sample, steps: Plane, its_steps: float) -> bool:
    """Whether the other was made from a JPEG with these steps. Its own are a share of them."""
    if its_steps < _FINER and other.lies_on(steps):
        return True
    # A source's own lattice can pass for the coarse part of this one, but it fits all the cells.
    is_astray = its_steps < _FAR_FINER and encoders.outside_cells(own, other, steps) > _ASTRAY
    return is_astray and other.lies_near(steps)


@dataclass(frozen=True, eq=False)
class Attempt:
    """At one size the two sides are alike: both may have been saved from a third file."""

    source: Side
    result: Side
    is_colour_managed: bool = False

    @cached_property
    def zoom(self) -> float:
        old, new = self.source.picture.info, self.result.picture.info
        return math.sqrt(new.width * new.height / (old.width * old.height))

    @cached_property
    def resampler(self) -> Resampler | None:
        source, result = self.source.picture, self.result.picture
        if (source.info.width, source.info.height) == size_of(result.pixels):
            return None
        extent = source.info.width / source.reduction, source.info.height / source.reduction
        table = through_colour_table if self.is_colour_managed else None
        return fit_resampler(source.pixels, extent, result.pixels, table)

    @cached_property
    def transparency_gap(self) -> float:
        """The largest difference in opacity, in levels."""
        alphas = self.source.picture.alpha, self.result.picture.alpha
        if alphas[0] is None and alphas[1] is None:
            return 0.0
        size = size_of(self.result.picture.pixels)
        ours, theirs = (
            np.full(size[::-1], 255, np.uint8) if alpha is None else resize(alpha, size)
            for alpha in alphas
        )
        if self.resampler is not None:
            ours, theirs = (
                np.asarray(cv2.GaussianBlur(one, (0, 0), 1.5)) for one in (ours, theirs)
            )
        return cv2.norm(ours, theirs, cv2.NORM_INF)

    @property
    def is_alpha_exact(self) -> bool:
        return self.resampler is None and not (self.source.is_lossy or self.result.is_lossy)

    @property
    def _is_lossless_enlargement(self) -> bool:
        return self.zoom > 1 and not self.result.is_lossy

    @cached_property
    def _on_one_grid(self) -> tuple[Pixels, Pixels]:
        """The prediction and the result, without what a damaged file lost."""
        ours, theirs = self.source.picture.pixels, self.result.picture.pixels
        if self.resampler is not None:
            exact: list[Pixels] = []
            if self.resampler.may_pick_pixels:
                exact += by_picking_pixels(ours, size_of(theirs))
            if self._is_lossless_enlargement:
                exact += by_clipping_twice(ours, size_of(theirs))
            ours = _nearest(self.resampler.apply(ours), exact, theirs)
        if self.is_colour_managed:
            ours = through_colour_table(ours)
        for side in (self.source, self.result):
            if (missing := side.picture.missing) is not None:
                lost = resize(missing.view(np.uint8) * np.uint8(255), size_of(theirs))
                lost = np.asarray(cv2.dilate(lost, np.ones((BLOCK, BLOCK), np.uint8)))
                ours = np.where(lost[..., None] > 0, theirs, ours)
        return ours, theirs

    @cached_property
    def _orientation(self) -> int:
        """That of the coarser JPEG, whose blocks the comparison follows."""
        sides = (self.result,) if self.resampler else (self.source, self.result)
        return max((coarseness(one.declared), one.header.orientation) for one in sides)[1]

    @cached_property
    def samples(self) -> tuple[Sample, Sample]:
        undo = _UNDO_ORIENTATION.get(self._orientation, self._orientation)
        ours, theirs = self._on_one_grid
        if (palette := self._palettes[1]) is not None:
            ours = encoders.without_rare_colours(palette, theirs, ours)
        elif (palette := self._palettes[0]) is not None:
            theirs = encoders.without_rare_colours(palette, ours, theirs)
        return Sample(upright(ours, undo)), Sample(upright(theirs, undo))

    def _steps(self, side: Side, own: Sample, other_side: Side, other: Sample) -> Plane:
        """Of the saves that this side went through and the other did not."""
        last = side.declared
        if (side.header.orientation > 4) != (self._orientation > 4):
            last = last.transpose(0, 2, 1)
        earlier = encoders.earlier_steps(own, other, last)
        if side.has_undeclared_steps:
            last = encoders.steps_for_rate(other, side.bits_per_pixel)
        elif last.any() and other_side.picture.missing is None:  # lost rows stand in from this one
            theirs = 0 if self.resampler else coarseness(other_side.declared) / coarseness(last)
            if _came_after(other, own, last, theirs):
                last = NO_STEPS
        return np.asarray(np.hypot(last, earlier))

    @cached_property
    def _palettes(self) -> tuple[Plane | None, Plane | None]:
        ours, theirs = self._on_one_grid
        return (
            None if self.source.is_lossy or self.resampler else encoders.palette_of(ours, theirs),
            None if self.result.is_lossy else encoders.palette_of(theirs, ours),
        )

    @property
    def has_palette(self) -> bool:
        return any(palette is not None for palette in self._palettes)

    @cached_property
    def budget(self) -> Budget:
        source, result, (ours, theirs) = self.source, self.result, self.samples
        sides = [(result, theirs, source, ours), (source, ours, result, theirs)]
        steps, noise = [NO_STEPS, NO_STEPS], _ROUNDING.copy()
        for palette, pixels in zip(self._palettes, self._on_one_grid[::-1], strict=True):
            if palette is not None:
                noise += _DITHERED * encoders.palette_error(palette, pixels)[:, None]
        per_detail = np.full_like(_RESAMPLING, _RARE_COLOURS * self.has_palette)
        for place, (side, own, other_side, other) in enumerate(sides[: 1 if self.resampler else 2]):
            steps[place] = self._steps(side, own, other_side, other)
            if side.has_undeclared_steps:
                noise += _PREDICTED * steps[place][:, :1, 0] ** 2
                noise[:, 0] += _NARROW_RANGE
            elif side.header.orientation != self._orientation:  # its blocks lie elsewhere
                noise += _after_resizing(steps[place], 1.0)
        if source.is_lossy or result.is_lossy or ours.shows_jpeg or theirs.shows_jpeg:
            per_detail += _SUBSAMPLING
        if self.resampler is not None:
            per_detail += _RESAMPLING
            before = source.declared if self.zoom < 1 else NO_STEPS
            if source.has_undeclared_steps and self.zoom < 1:
                before = encoders.steps_for_rate(
                    Sample(source.picture.pixels), source.bits_per_pixel
                )
            if result.is_lossy and self.zoom < 1:
                before = np.maximum(before, encoders.steps_at(_ORDINARY_QUALITY))
            noise += _after_resizing(before, self.zoom)
        return Budget((steps[1], steps[0]), noise, per_detail)

    @property
    def was_saved_twice(self) -> bool:
        sides = zip((self.source, self.result), self.budget.steps, strict=True)
        return any(coarseness(steps) > coarseness(side.declared) > 0 for side, steps in sides)

    @property
    def has_no_encoder(self) -> bool:
        """Whether nothing at all stands between the two, so that they have to be equal."""
        return not self.budget.per_detail.any()

    @property
    def rounding(self) -> int:
        """The least difference, in levels, that no change of depth or colour profile explains."""
        sides = self.source, self.result
        if any(side.picture.info.profile == "converted" for side in sides):
            return _BETWEEN_PROFILES
        return 2 if max(side.bit_depth for side in sides) > 8 else 1

    @property
    def is_whole_and_equal(self) -> bool:
        ours, theirs = self.source.picture, self.result.picture
        return np.array_equal(ours.pixels, theirs.pixels) and not self.transparency_gap

    @property
    def misfit(self) -> float:
        """The resampler's error on its tiles, over the most that the result's encoder adds."""
        if self.resampler is None or self.result.has_undeclared_steps:
            return 0.0
        if self.resampler.may_pick_pixels or self._is_lossless_enlargement:
            return 0.0  # another prediction than the fitted one may be taken
        return self.resampler.misfit / (float(np.mean(self.result.declared[0] ** 2)) / 12 + 1)

    @property
    def may_need_every_pixel(self) -> bool:
        """Whether a reduced decode may be to blame: it hides aliases and linear light."""
        is_linear = self.resampler is not None and self.resampler.in_linear_light
        return is_linear or not self.result.is_lossy or self.residual.overall > _WELL_EXPLAINED

    @property
    def may_be_colour_managed(self) -> bool:
        shift = self.residual.tone.mean_gap
        return self.resampler is not None and _MANAGED_SHIFTS[0] < shift < _MANAGED_SHIFTS[1]

    @property
    def added_power(self) -> float | None:
        """The fine power of a file that declares no steps, over that of a finer picture."""
        ours, theirs = (side.has_undeclared_steps for side in (self.source, self.result))
        coarse = [coarseness(steps) for steps in self.budget.steps]
        if self.resampler is not None or ours == theirs or coarse[theirs] < coarse[ours]:
            return None
        return self.residual.fine_power if theirs else 1 / self.residual.fine_power

    @cached_property
    def largest_difference(self) -> float:
        return cv2.norm(*self._on_one_grid, cv2.NORM_INF)

    @cached_property
    def residual(self) -> Residual:
        return Residual(*self.samples, self.budget)

    @cached_property
    def replayed(self) -> Residual | None:
        """With the coarser side's JPEG save repeated on the other, so that both share its bias.

        Such a save rounds faint colours to grey, and strong detail up or down, all one way.
        """
        sizes = [coarseness(steps) for steps in self.budget.steps]
        coarser, samples = int(sizes[1] > sizes[0]), list(self.samples)
        if (
            sizes[coarser] < _COARSE_STEPS
            or (self.source, self.result)[coarser].has_undeclared_steps
        ):
            return None
        finer, steps = samples[1 - coarser], self.budget.steps[coarser]
        if not encoders.fills_cells(samples[coarser], finer, steps):
            return None  # it was made from that save, so another would undo a slight edit
        samples[1 - coarser] = Sample(encoders.saved_with(finer.pixels, steps))
        return Residual(samples[0], samples[1], self.budget)
