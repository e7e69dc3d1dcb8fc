"""Finding the resampler that made one picture from another, and repeating it.

A mixture of the filters in real use is fitted to a few detailed tiles. That also covers what
libraries do in two steps, such as a reduced decode and then Lanczos.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.imaging.colour import LUMA
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, Size, size_of
from hashengine.kernels.library import run

Numbers = NDArray[np.float64]

_REACH = 3  # pixels of the coarser picture, as far as Lanczos's filter goes
_TILE, _TILES_PER_SIDE = 24, 3
_ROUNDS = 4
_WORTHWHILE = 0.93  # a further round has to promise less than this share of the error
_SETTLED_PIXELS = 0.01
_NUDGE_PIXELS = 0.05
# Resizers keep one scale for both sides and round the frame, by up to a pixel of the smaller.
_MAX_SLIP_PIXELS = 1.1
_MIN_RESIZE = 0.02  # below this, a frame that slips was cropped
# Times the squared error: where the tiles cannot tell filters apart, it stays with Lanczos.
_RIDGE = 8.0
_MAY_PICK = 0.3  # the share of the last filter
_BOX = 5  # its place among the filters
_ROUNDING = 0.25  # squared levels
_PROBED_CYCLES = 0.25  # per pixel of the coarser picture

_LEVELS = np.arange(256) / 255
TO_LIGHT = np.where(_LEVELS < 0.04045, _LEVELS / 12.92, ((_LEVELS + 0.055) / 1.055) ** 2.4)
_LIGHT_STEPS = 4095  # as in kernels/proof.c
_FROM_LIGHT = np.interp(np.linspace(0, 1, _LIGHT_STEPS + 1) ** 2, TO_LIGHT, 255 * _LEVELS)
_LIGHT_TABLES = TO_LIGHT.astype(np.float32), np.rint(_FROM_LIGHT).astype(np.uint8)


def _cubic(distance: Plane, sharpness: float) -> Plane:
    near = ((2 - sharpness) * distance - (3 - sharpness)) * distance * distance + 1
    far = -sharpness * (distance - 1) * np.minimum(distance - 2, 0) ** 2
    return np.asarray(np.where(distance < 1, near, far), np.float32)


def _filters(offsets: Plane, step: float) -> Plane:
    """The weights of each filter at these offsets, for new pixels `step` old ones apart."""
    distance = np.abs(offsets)
    wide = np.asarray(distance / max(1, step), np.float32)
    nudged = offsets - np.float32(1e-3)  # a tie goes to the later pixel
    angle = np.float32(np.pi / _REACH) * wide + np.float32(1e-6)
    weights = np.stack(
        [
            np.sin(_REACH * angle) * np.sin(angle) / (angle * angle) * (wide < _REACH),  # Lanczos
            _cubic(wide, 0.5),
            np.maximum(1 - wide, 0),
            np.exp(-0.7 * wide * wide),  # what a soft filter adds, and sharpening takes away
            np.clip((step + 1) / 2 - distance, 0, min(1, step)),  # the area that each pixel covers
            np.abs(nudged) <= max(1, step) / 2,
            # These do not widen as they shrink, and so they alias: OpenCV's, and a browser's.
            _cubic(distance, 0.75),
            np.maximum(1 - distance, 0),
            np.abs(nudged) <= 0.5,
        ],
        dtype=np.float32,
    )
    return np.asarray(weights / np.maximum(weights.sum(axis=-1, keepdims=True), 1e-6))


@dataclass(frozen=True, slots=True)
class _Axis:
    old: int
    new: int
    step: float

    @property
    def taps(self) -> int:
        return min(self.old, math.ceil(2 * _REACH * max(1, self.step)))

    def weights(self, places: NDArray[np.intp], slip: Numbers) -> tuple[NDArray[np.int32], Plane]:
        """Each place's first old pixel, and all filters. `slip` moves the two ends of the frame."""
        along = (places + 0.5) / self.new
        moved = (slip[0] * (1 - along) + slip[1] * along) * max(1, self.step)
        centres = ((places + 0.5) * self.step - 0.5 + moved).clip(-0.49, self.old - 0.51)
        starts = np.ceil(centres - self.taps / 2).clip(0, self.old - self.taps).astype(np.int32)
        offsets = (starts - centres).astype(np.float32)[:, None] + np.arange(self.taps, dtype="f4")
        return starts, _filters(offsets, self.step)

    def busiest(self, detail: Plane) -> NDArray[np.intp]:
        """A run of places from each third, where `detail` is greatest."""
        if self.new <= _TILE * _TILES_PER_SIDE:
            return np.arange(self.new)
        sums = np.convolve(detail, np.ones(_TILE), "valid")
        thirds = np.array_split(np.arange(len(sums)), _TILES_PER_SIDE)
        starts = np.array([third[sums[third].argmax()] for third in thirds])
        return np.asarray((starts[:, None] + np.arange(_TILE)).ravel())


@dataclass(frozen=True, slots=True, eq=False)
class Resampler:
    axes: tuple[_Axis, _Axis]  # across, down
    mixture: Numbers
    slips: Numbers  # of each axis's two ends, in pixels of the coarser picture
    in_linear_light: bool
    misfit: float  # mean squared levels, on the tiles

    @property
    def gain(self) -> float:
        """How much of the middling detail it keeps: 0.8 for bilinear, and 1 for Lanczos."""
        axis = self.axes[0]
        reach = _REACH * max(1, axis.step)
        phases = np.linspace(0, 1, 8, endpoint=False)[:, None] + 0.01
        offsets = (np.arange(-math.ceil(reach), reach) + phases).astype(np.float32)
        weights = np.tensordot(self.mixture, _filters(offsets, axis.step), 1)
        waves = np.cos(2 * np.pi * _PROBED_CYCLES * offsets / max(1, axis.step))
        return float((weights * waves).sum(axis=1).mean())

    @property
    def may_pick_pixels(self) -> bool:
        is_enlarging = self.axes[0].step < 1  # then the box picks pixels too
        return bool(self.mixture[-1] + is_enlarging * self.mixture[_BOX] > _MAY_PICK)

    def apply(self, pixels: Pixels) -> Pixels:
        passes: list[NDArray[np.generic] | int] = []
        for axis, slip in zip(self.axes[::-1], self.slips[::-1], strict=True):
            starts, filters = axis.weights(np.arange(axis.new), slip)
            weights = np.tensordot(self.mixture.astype(np.float32), filters, 1)
            passes += [starts, weights, axis.taps]
        size = self.axes[0].new, self.axes[1].new
        if size_of(pixels) != (self.axes[0].old, self.axes[1].old):
            raise ValueError("the resampler was fitted to a picture of another size")
        tables = _LIGHT_TABLES if self.in_linear_light else (None, None)
        result = np.empty((size[1], size[0], 3), np.uint8)
        run("resample", pixels, self.axes[0].old, *passes, *tables, *size, result)
        return result


class _Tiles:
    """The rows or columns of the tiles, and the old ones that they are made from."""

    def __init__(self, axis: _Axis, detail: Plane) -> None:
        self._axis = axis
        self.places = axis.busiest(detail)
        self.along = ((self.places + 0.5) / axis.new).astype(np.float32)
        reach = math.ceil((_REACH + 2 * _MAX_SLIP_PIXELS) * max(1, axis.step)) + axis.taps // 2
        needed = np.zeros(axis.old, np.bool_)
        for centre in ((self.places + 0.5) * axis.step).astype(int).tolist():
            needed[max(0, centre - reach) : centre + reach + 1] = True
        self.sources = np.flatnonzero(needed)
        self._rank = np.cumsum(needed) - 1

    def matrices(self, slip: Numbers) -> Plane:
        starts, filters = self._axis.weights(self.places, slip)
        dense = np.zeros((len(filters), len(starts), len(self.sources)), np.float32)
        columns = self._rank[starts][:, None] + np.arange(self._axis.taps)
        dense[:, np.arange(len(starts))[:, None], columns] = filters
        return dense


def _solve(terms: Plane, target: Plane, so_far: Numbers, error: float) -> tuple[Numbers, float]:
    """The least-squares change to the first unknowns, and the mean squared error that is left."""
    rows, wanted = terms.reshape(len(terms), -1).astype(np.float64), target.ravel()
    ridge, pull = _RIDGE * (error + _ROUNDING), np.zeros(len(rows))
    pull[: len(so_far)] = ridge * so_far
    solution = np.linalg.solve(rows @ rows.T + ridge * np.eye(len(rows)), rows @ wanted - pull)
    return solution.astype(np.float64), float(np.mean((wanted - solution @ rows) ** 2))


def _with_lanczos(shares: Numbers) -> Numbers:
    return np.concatenate([[1 - shares.sum()], shares])


def fit_resampler(
    source: Pixels,
    extent: tuple[float, float],
    result: Pixels,
    after_light: Callable[[Pixels], Pixels] | None = None,
) -> Resampler:
    """`extent` is the size of the source's frame, which after a reduced decode ends mid-pixel.

    With `after_light`, it works in linear light, and that function came between it and the result.
    """
    size: Size = size_of(result)
    across, down = (
        _Axis(old, new, span / new)
        for old, new, span in zip(size_of(source), size, extent, strict=True)
    )
    every = max(1, min(size) // 48)
    by_row, by_column = (
        np.abs(np.diff(lines.astype(np.float32), axis=0, prepend=lines[:1])).sum(axis=1)
        for lines in (result[:, ::every, 1], result[::every, :, 1].T)
    )
    columns, rows = _Tiles(across, by_column), _Tiles(down, by_row)
    colours = source.take(rows.sources, axis=0).take(columns.sources, axis=1)
    old = np.asarray(cv2.transform(colours.astype(np.float32), LUMA[None]), np.float32)
    light = np.asarray(cv2.LUT(colours, _LIGHT_TABLES[0]), np.float32).transpose(2, 0, 1).copy()
    new = result.take(rows.places, axis=0).take(columns.places, axis=1) @ LUMA

    is_resized = abs(across.step * down.step - 1) > 2 * _MIN_RESIZE
    slips = np.zeros((2, 2))
    left, right = rows.matrices(slips[1]), columns.matrices(slips[0]).transpose(0, 2, 1)
    each = left @ old @ right
    errors = (each - new).var(axis=(1, 2)).tolist()
    error, lanczos = min(errors), _with_lanczos(np.zeros(len(each) - 1))
    plain = Resampler((across, down), lanczos, slips, False, errors[0])
    if plain.misfit < _ROUNDING and not after_light:
        return plain
    shares = _solve(each[1:] - each[0], new - each[0], np.zeros(0), error)[0]
    fits = []
    while True:
        mixture = _with_lanczos(shares)
        our_left, our_right = (np.tensordot(mixture.astype("f4"), one, 1) for one in (left, right))
        halfway, narrowed = our_left @ old, old @ our_right
        in_light = np.sqrt((our_left @ light @ our_right).clip(0, 1)) * _LIGHT_STEPS
        lighter = _LIGHT_TABLES[1][np.rint(in_light).astype(np.intp)].transpose(1, 2, 0)
        if after_light:
            gaps = [new - after_light(lighter) @ LUMA]
        else:
            gaps = [new - halfway @ our_right, new - lighter @ LUMA]
        errors = [float(gap.var()) for gap in gaps]
        error = min(errors)
        fits.append(Resampler((across, down), mixture, slips, errors[-1] == error, error))
        if len(fits) > _ROUNDS:
            break
        by_filter = (left[1:] - left[0]) @ narrowed + halfway @ (right[1:] - right[0])
        # Only Lanczos's filter is smooth enough to show what a small slip does.
        sideways = halfway @ (columns.matrices(slips[0] + _NUDGE_PIXELS)[0].T - right[0])
        downwards = (rows.matrices(slips[1] + _NUDGE_PIXELS)[0] - left[0]) @ narrowed
        ends = [sideways * (1 - columns.along), sideways * columns.along]
        ends += [downwards * (1 - rows.along[:, None]), downwards * rows.along[:, None]]
        by_slip = np.array(ends) * (is_resized / _NUDGE_PIXELS)
        terms = np.concatenate([by_filter, by_slip, [np.ones_like(new)]])
        steps = (_solve(terms, gap, shares, error) for gap in gaps)
        change, promised = min(steps, key=lambda step: step[1])
        if promised > _WORTHWHILE * error:
            break
        shares = shares + change[: len(shares)]
        slipped = change[len(shares) : -1].reshape(2, 2)
        if np.abs(slipped).max() > _SETTLED_PIXELS:
            slips = (slips + slipped).clip(-_MAX_SLIP_PIXELS, _MAX_SLIP_PIXELS)
            left, right = rows.matrices(slips[1]), columns.matrices(slips[0]).transpose(0, 2, 1)
    best = min(fits, key=lambda fit: fit.misfit)
    return best if after_light or best.misfit + _ROUNDING < plain.misfit else plain


def by_picking_pixels(source: Pixels, size: Size) -> Iterator[Pixels]:
    """Where a new pixel falls between two, each library picks by its own rounding errors."""
    yield np.asarray(Image.fromarray(source).resize(size, Image.Resampling.NEAREST))
    for flag in (cv2.INTER_NEAREST, cv2.INTER_NEAREST_EXACT):
        yield np.asarray(cv2.resize(source, size, interpolation=flag))


def by_clipping_twice(source: Pixels, size: Size) -> Iterator[Pixels]:
    """Pillow rounds and clips between its two passes, which no mixture of filters repeats."""
    for method in (Image.Resampling.LANCZOS, Image.Resampling.BICUBIC):
        yield np.asarray(Image.fromarray(source).resize(size, method))
