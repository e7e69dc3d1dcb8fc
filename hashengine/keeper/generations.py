"""The marks that JPEG leaves in pixels, and what they say about which picture came first.

JPEG rounds each 8 × 8 block's cosine coefficients to a lattice. Its source lies anywhere inside
the cells of that lattice. A later save, however fine, stays close to the lattice's points.
"""

import io
from dataclasses import dataclass, replace
from functools import cache

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.imaging.colour import LUMA, grey
from hashengine.imaging.jpeg_saves import JpegSettings, jpeg_settings, resaved
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane
from hashengine.keeper.spectra import busiest_corners

_BLOCK = 8
_MACROBLOCK = 16
_REPLAY_TILE = 96
_USUAL_QUALITIES = range(5, 98)
_MAX_BLOCKS = 1200
_MIN_BLOCKS = 24
# The frequencies that keep enough coefficients to show a lattice, without the mean.
_LOW = np.flatnonzero(np.add.outer(np.arange(_BLOCK), np.arange(_BLOCK)) <= 4)[1:]
_STEPS = np.arange(3, 160)
_MAX_COEFFICIENT = 400
_MIN_SAMPLES = 12
_MIN_REGULARITY = 0.6
_ROUNDING = 1.0  # how far rounding pixels to whole levels moves a coefficient, at most
_LARGEST_BLOCK_STEP = 8  # levels; anything larger is the picture's own edge
_FLAT = 0.05


@dataclass(frozen=True, slots=True)
class Placement:
    """Where one picture's coefficients lie in the cells of another's lattice.

    `outside` is a share. `spread` is 1 when they fill the cells evenly, and 0 on the points.
    """

    outside: float
    spread: float


def low_steps(settings: JpegSettings) -> Plane:
    return settings.luma_steps[_LOW]


def busiest_box(pixels: Pixels) -> tuple[slice, slice]:
    """A detailed square on the grid of blocks. Both sides must be at least 16 pixels."""
    tile = min(_REPLAY_TILE, *pixels.shape[:2]) // _MACROBLOCK * _MACROBLOCK
    left, top = busiest_corners(pixels, tile, 1, align=_MACROBLOCK)[0]
    return slice(top, top + tile), slice(left, left + tile)


def replays(source: Pixels, result: Pixels, settings: JpegSettings) -> bool:
    """Whether saving `source` with these settings gives exactly `result`."""
    box = busiest_box(result)
    inner = np.s_[2:-2, 2:-2]  # colour is interpolated from beyond the edge
    return np.array_equal(resaved(source[box], settings)[inner], result[box][inner])


@cache
def _usual_settings() -> list[JpegSettings]:
    """What libjpeg uses at each quality, with colour at half resolution."""
    found = []
    for quality in _USUAL_QUALITIES:
        Image.new("RGB", (1, 1)).save(saved := io.BytesIO(), "JPEG", quality=quality)
        found.append(jpeg_settings(Image.open(saved)))
    return [settings for settings in found if settings is not None]


@cache
def _usual_steps() -> Plane:
    return np.stack([low_steps(settings) for settings in _usual_settings()])[:, None]


def replays_at_some_quality(source: Pixels, result: Pixels) -> bool:
    """For a result whose file tells no settings, such as a PNG made from a JPEG."""
    box, steps = busiest_box(result), _usual_steps()
    before, after = block_coefficients(source[box], result[box])
    errors = np.abs(np.rint(before / steps) * steps - after).clip(max=2 * _ROUNDING).mean((1, 2))
    likely = _usual_settings()[int(errors.argmin())]
    return any(
        replays(source[box], result[box], replace(likely, subsampling=subsampling))
        for subsampling in (likely.subsampling, 0)
    )


@cache
def _cosines() -> Plane:
    rows = cv2.dct(np.eye(_BLOCK, dtype=np.float32), flags=cv2.DCT_ROWS).T
    return np.asarray(np.kron(rows, rows)[_LOW].T, np.float32)


def block_coefficients(first: Pixels, second: Pixels) -> tuple[Plane, Plane]:
    """Low frequencies of luma in the same sample of blocks, leaving out those that clip."""
    rows, columns = (side // _BLOCK for side in first.shape[:2])
    chosen = np.linspace(0, rows * columns - 1, min(_MAX_BLOCKS, rows * columns)).astype(np.intp)
    ours, theirs = (
        pixels[: rows * _BLOCK, : columns * _BLOCK]
        .reshape(rows, _BLOCK, columns, _BLOCK, 3)[chosen // columns, :, chosen % columns]
        .reshape(len(chosen), -1)
        for pixels in (first, second)
    )
    unclipped = (np.minimum(ours, theirs).min(axis=1) > 0) & (
        np.maximum(ours, theirs).max(axis=1) < 255
    )
    if unclipped.sum() >= _MIN_BLOCKS:
        ours, theirs = ours[unclipped], theirs[unclipped]
    weights = np.kron(_cosines(), LUMA[:, None])
    return ours.astype(np.float32) @ weights, theirs.astype(np.float32) @ weights


@cache
def _combs() -> tuple[Plane, Plane]:
    """For each magnitude and step: whether it is off the zero cell, and its nearness to a point."""
    multiples = np.arange(_MAX_COEFFICIENT * 2)[:, None] / 2 / _STEPS
    counted = (multiples > 0.5).astype(np.float32)
    return counted, np.asarray(counted * np.cos(2 * np.pi * multiples), np.float32)


def estimated_steps(coefficients: Plane) -> Plane:
    """The coarsest lattice that each frequency shows, or 0. It survives finer saves."""
    counted, nearness = _combs()
    halves = np.rint(2 * np.abs(coefficients)).astype(np.intp).T
    counts = np.stack([np.bincount(row, minlength=len(counted))[: len(counted)] for row in halves])
    histograms = counts.astype(np.float32)
    samples = histograms @ counted
    regularity = (histograms @ nearness) / np.maximum(samples, 1)
    shows = (samples >= _MIN_SAMPLES) & (regularity > _MIN_REGULARITY + 1 / np.sqrt(samples + 1))
    # A step's divisors fit nearly as well as the step, so larger ones get a slight lead.
    best = np.where(shows, regularity * _STEPS**0.2, 0).argmax(axis=1)
    steps: NDArray[np.intp] = np.where(shows.any(axis=1), _STEPS[best], 0)
    is_lattice = np.count_nonzero(steps) >= len(steps) // 3
    return (steps * is_lattice).astype(np.float32)


def placement(candidate: Plane, quantised: Plane, steps: Plane) -> Placement | None:
    """None if there is no lattice, or too little off zero to tell."""
    known = steps > 0
    candidate, quantised, steps = candidate[:, known], quantised[:, known], steps[known]
    points = np.rint(quantised / steps)
    if np.count_nonzero(points) < _MIN_BLOCKS:
        return None
    offset = np.abs(candidate - quantised)
    outside = float(np.mean(offset > steps / 2 + _ROUNDING))
    return Placement(outside, 4 * float(np.mean((offset / steps)[points != 0])))


def blockiness(pixels: Pixels) -> float:
    """Steps across the edges of blocks over those across their middles: about 1 without JPEG."""
    luma, half = grey(pixels), _BLOCK // 2
    steps = np.zeros(2)
    for plane in (luma, luma.T):
        usable = plane[: len(plane) // _BLOCK * _BLOCK]
        edges = cv2.absdiff(usable[_BLOCK - 1 : -1 : _BLOCK], usable[_BLOCK::_BLOCK])
        middles = cv2.absdiff(usable[half - 1 :: _BLOCK], usable[half::_BLOCK])
        steps += [np.minimum(one, _LARGEST_BLOCK_STEP).mean() for one in (edges, middles)]
    return float((steps[0] + _FLAT) / (steps[1] + _FLAT))
