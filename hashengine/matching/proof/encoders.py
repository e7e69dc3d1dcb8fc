"""How much error the encoders that a picture went through can have caused.

It is told as steps of 8 × 8 cosine coefficients. A JPEG declares its own. An earlier JPEG save
leaves its lattice in the pixels. For other lossy formats the size of the file tells.
"""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.imaging.colour import LUMA, LUMA_AND_CHROMA
from hashengine.imaging.jpeg_saves import JpegSettings, resaved
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane

BLOCK = 8
COSINES = np.asarray(cv2.dct(np.eye(BLOCK, dtype=np.float32), flags=cv2.DCT_ROWS).T, np.float32)
FREQUENCY = np.add.outer(np.arange(BLOCK), np.arange(BLOCK))
NO_STEPS = np.zeros((2, BLOCK, BLOCK), np.float32)

_SAMPLED_BLOCKS = 900
_LOW = np.flatnonzero(FREQUENCY <= 5)[1:]  # these keep enough coefficients to show a lattice
_MAX_COEFFICIENT, _MAX_STEP = 300, 255
_FINEST_VISIBLE_STEP = 3  # rounding pixels to whole levels hides a finer lattice
# Regularity is 1 on a lattice and 0 off it. Chance gives about 0.7 over the root of the count.
_SHOWS, _SIGMAS = 0.15, 2.5
_PAST_ZERO = 0.55  # steps: from here on, a falling histogram favours no lattice
_FILLED = 0.19  # steps: a source lies a quarter of one from its point, at the median
_COARSEST_COEFFICIENTS = 200
_CLEARLY_COARSER = 1.2
_ROUNDING = 1.0  # how far rounding pixels to whole levels moves a coefficient, at most
_ALL_INSIDE, _UNEXPLAINED_SHARE = 0.002, 0.05  # shares of the coefficients
_REPLAYED, _REPLAYED_BLOCKS = (0.8, 2.5), 300  # times the last steps, and a count
_REPEATED = 0.85  # the share of the squared error that the right steps leave, at most
_BITS_PER_COEFFICIENT = 7.0  # that is not zero, with its share of colour and side information
_STEP_PER_DEAD_ZONE = 1.8
_STEP_GROWTH = 0.08  # for each frequency, in formats that do not declare their steps
_FINEST_UNDECLARED_STEP, _COARSEST_UNDECLARED_STEP = 3, 48
_PALETTE_COLOURS = range(65, 257)  # fewer are a poster effect, or a drawing's own
_MANY_COLOURS = 1024
_PALETTE_SAMPLES = 1500
_RARE, _NEARLY_NEAREST = 3.0, 1.5  # times the mean squared error, and the least possible one
_MAX_RARE_PIXELS = 100_000


def _table(text: str) -> Plane:
    return np.array(text.split(), np.float32).reshape(BLOCK, BLOCK)


# ITU-T T.81, tables K.1 and K.2; mozjpeg's default, by Robidoux; MPEG's intra matrix, for FFmpeg.
_STANDARD_LUMA = _table("""
    16 11 10 16 24 40 51 61  12 12 14 19 26 58 60 55  14 13 16 24 40 57 69 56
    14 17 22 29 51 87 80 62  18 22 37 56 68 109 103 77  24 35 55 64 81 104 113 92
    49 64 78 87 103 121 120 101  72 92 95 98 112 100 103 99""")
_STANDARD_CHROMA = _table(
    """
    17 18 24 47 99 99 99 99  18 21 26 66 99 99 99 99  24 26 56 99 99 99 99 99
    47 66 99 99 99 99 99 99"""
    + " 99" * 32
)
_MOZJPEG = _table("""
    16 16 16 18 25 37 56 85  16 17 20 27 34 40 53 75  16 20 24 31 43 62 91 135
    18 27 31 40 53 74 106 156  25 34 43 53 69 94 131 189  37 40 62 74 94 124 169 238
    56 53 91 106 131 169 226 311  85 75 135 156 189 238 311 418""")
_MPEG = _table("""
    8 16 19 22 26 27 29 34  16 16 22 24 27 29 34 37  19 22 26 27 29 34 34 38
    22 22 26 27 29 34 37 40  22 26 27 29 32 35 40 48  26 27 29 32 35 40 48 58
    26 27 29 34 38 46 56 69  27 29 35 38 46 56 69 83""")


def steps_at(quality: int, luma: Plane = _STANDARD_LUMA, chroma: Plane = _STANDARD_CHROMA) -> Plane:
    """The tables as libjpeg scales them."""
    percent = 5000 // quality if quality < 50 else 200 - 2 * quality
    return np.asarray(((np.stack([luma, chroma]) * percent + 50) // 100).clip(1, _MAX_STEP))


@cache
def _usual_steps() -> Plane:
    tables = [steps_at(quality) for quality in range(4, 94)]
    tables += [steps_at(quality, _MOZJPEG, _MOZJPEG) for quality in range(30, 94)]
    for scale in range(2, 25):
        tables.append(np.stack([(_MPEG * scale // 8).clip(1, _MAX_STEP)] * 2))
        tables[-1][:, 0, 0] = 8
    return np.stack(tables)


@cache
def _combs() -> Plane:
    """For each magnitude, in halves, and step: whether it counts, and its nearness to a point."""
    steps = np.arange(_MAX_STEP + 1, dtype=np.float32).clip(1)
    multiples = np.arange(2 * _MAX_COEFFICIENT, dtype=np.float32)[:, None] / 2 / steps
    counted = ((multiples > _PAST_ZERO) & (steps >= _FINEST_VISIBLE_STEP)).astype(np.float32)
    return np.hstack([counted, counted * np.cos(np.float32(2 * np.pi) * multiples)])


def _lattices_of(coefficients: Plane) -> Plane:
    bins = 2 * _MAX_COEFFICIENT
    halves = np.rint(2 * np.abs(coefficients[:, _LOW])).astype(np.intp)
    cells = (halves * (halves < bins) + bins * np.arange(len(_LOW))).ravel()
    counts = np.bincount(cells, minlength=bins * len(_LOW)).reshape(-1, bins)
    return np.asarray(counts.astype(np.float32) @ _combs())


def _regularity(lattices: Plane, tables: Plane) -> tuple[Plane, Plane]:
    """How near a sample lies to the lattice of each table, and how much of that may be chance."""
    steps = tables[:, 0].reshape(-1, 64)[:, _LOW].clip(0, _MAX_STEP).astype(np.intp)
    each = np.arange(len(_LOW))
    count = lattices[each, steps].sum(axis=1) + 1
    nearness = lattices[each, steps + _MAX_STEP + 1].sum(axis=1)
    return nearness / count, _SIGMAS / np.sqrt(count)


@dataclass(frozen=True, eq=False)
class Sample:
    """The same spread of blocks of any picture of one size."""

    pixels: Pixels

    @cached_property
    def blocks(self) -> Pixels:
        rows, columns = (side // BLOCK for side in self.pixels.shape[:2])
        count = min(_SAMPLED_BLOCKS, rows * columns)
        row, column = np.divmod(np.linspace(0, rows * columns - 1, count).astype(int), columns or 1)
        whole = self.pixels[: rows * BLOCK, : columns * BLOCK]
        return whole.reshape(rows, BLOCK, columns, BLOCK, 3)[row, :, column]

    @cached_property
    def coefficients(self) -> Plane:
        """Of luma, a block to a row."""
        luma = self.blocks.reshape(-1, 3).astype(np.float32) @ LUMA
        return np.asarray(COSINES @ luma.reshape(-1, BLOCK, BLOCK) @ COSINES.T).reshape(-1, 64)

    @cached_property
    def _lattices(self) -> Plane:
        return _lattices_of(self.coefficients)

    def regularity(self, tables: Plane) -> tuple[Plane, Plane]:
        return _regularity(self._lattices, tables)

    def lies_on(self, steps: Plane) -> bool:
        regularity, chance = self.regularity(steps[None])
        return bool(regularity[0] > _SHOWS + chance[0])

    def lies_near(self, steps: Plane) -> bool:
        """Noise and filters hide the fine parts of a lattice, so this asks only the coarsest."""
        sizes = steps[0].ravel()[1:]
        order = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes >= _FINEST_VISIBLE_STEP)]
        multiples = (np.abs(self.coefficients[:, order + 1]) / sizes[order]).T.ravel()
        multiples = multiples[multiples > _PAST_ZERO][:_COARSEST_COEFFICIENTS]
        nearness = np.cos(2 * np.pi * multiples).sum() / (len(multiples) + 1)
        return bool(nearness > _SHOWS + _SIGMAS / math.sqrt(len(multiples) + 1))

    @cached_property
    def coarsest_save(self) -> float:
        """The `coarseness` of the coarsest usual lattice that it plainly shows, or 0."""
        regularity, chance = self.regularity(_usual_steps())
        return max(map(coarseness, _usual_steps()[regularity > 2 * _SHOWS + chance]), default=0.0)

    @property
    def shows_jpeg(self) -> bool:
        return self.coarsest_save > 0


def coarseness(steps: Plane) -> float:
    return float(steps[0].ravel()[_LOW].mean())


def saved_with(pixels: Pixels, steps: Plane) -> Pixels:
    """As a JPEG with these steps, and with colour at half the size, gives them back."""
    tables = np.rint(steps).clip(1, _MAX_STEP).astype(int).reshape(2, -1).tolist()
    return resaved(pixels, JpegSettings(dict(enumerate(tables))))


def _rounded(coefficients: Plane, steps: Plane) -> Plane:
    return np.asarray(np.rint(coefficients / steps) * steps) if steps.any() else coefficients


def outside_cells(own: Sample, other: Sample, steps: Plane) -> float:
    """The share of the other's coefficients that these steps would not round to its own."""
    gaps = np.abs(own.coefficients - other.coefficients)[:, _LOW]
    return float(np.sum(gaps > steps[0].ravel()[_LOW] / 2 + _ROUNDING)) / max(1, gaps.size)


def fills_cells(own: Sample, other: Sample, steps: Plane) -> bool:
    """Whether the other lies all over the cells, as a source does, and not near their points."""
    sizes = steps[0].ravel()[_LOW]
    ours, theirs = (one.coefficients[:, _LOW] / sizes for one in (own, other))
    gaps = np.abs(ours - theirs)[np.abs(ours) > _PAST_ZERO]
    return bool(gaps.size and np.median(gaps) > _FILLED)


def earlier_steps(own: Sample, other: Sample, last: Plane) -> Plane:
    """Those of an earlier JPEG save that it went through, and the other picture did not."""
    outside = outside_cells(own, other, last) if last.any() else 1
    if outside < _ALL_INSIDE:
        return NO_STEPS
    steps = _by_lattice(own, other, last)
    if not steps.any() and last.any() and outside > _UNEXPLAINED_SHARE:
        return _by_replay(own, other, last)
    return steps


def _by_replay(own: Sample, other: Sample, last: Plane) -> Plane:
    """A last save that is nearly as coarse hides the lattice, but both saves can be repeated."""
    tables, final = _usual_steps(), last[0].ravel()[_LOW]
    steps = tables[:, 0].reshape(-1, 1, 64)[..., _LOW]
    ratios = steps.mean(axis=(1, 2)) / final.mean()
    if not (likely := (ratios > _REPLAYED[0]) & (ratios < _REPLAYED[1])).any():
        return NO_STEPS
    every = len(own.coefficients) // _REPLAYED_BLOCKS + 1
    ours, theirs = (one.coefficients[::every, _LOW] for one in (own, other))
    # Only what survives counts, or coarse steps would explain any smoothing.
    counted = np.abs(theirs) > steps[likely]
    twice, once = (
        (np.square(_rounded(before, final) - ours) * counted).sum(axis=(1, 2)) + final.max() ** 2
        for before in (_rounded(theirs, steps[likely]), theirs)
    )
    best = int((twice / once).argmin())
    return np.asarray(tables[likely][best]) if twice[best] < _REPEATED * once[best] else NO_STEPS


def _by_lattice(own: Sample, other: Sample, last: Plane) -> Plane:
    tables = _usual_steps()
    ours, chance = own.regularity(tables)
    sizes = tables[:, 0].reshape(-1, 64)[:, _LOW].mean(axis=1)
    lead = (ours - chance) * (sizes > _CLEARLY_COARSER * coarseness(last))
    if lead.max() <= _SHOWS:
        return NO_STEPS
    theirs = other.regularity(tables)[0].clip(0)
    if last.any():  # the last save alone puts many coefficients on multiples of its steps
        saved = _rounded(other.coefficients, last[0].ravel())
        theirs = np.maximum(theirs, _regularity(_lattices_of(saved), tables)[0])
    lead -= theirs
    # A table's fractions fit as well as the table, so coarser ones get a slight lead.
    best = int((lead * sizes**0.3).argmax())
    return np.asarray(tables[best]) if lead[best] > _SHOWS else NO_STEPS


def steps_for_rate(source: Sample, bits_per_pixel: float) -> Plane:
    """The steps at which as many of the source's coefficients survive as these bits can hold.

    The rate of a transform coder is proportional to that number (He and Mitra's ρ domain).
    """
    shape = (1 + _STEP_GROWTH * FREQUENCY).astype(np.float32)
    sizes = (np.abs(source.coefficients) / shape.ravel())[:, 1:].ravel()
    lost = int(sizes.size * (1 - bits_per_pixel / _BITS_PER_COEFFICIENT))
    dead_zone = float(np.partition(sizes, lost)[lost]) if 0 < lost < sizes.size else 0.0
    step = min(_STEP_PER_DEAD_ZONE * dead_zone + _FINEST_UNDECLARED_STEP, _COARSEST_UNDECLARED_STEP)
    return np.stack([step * shape] * 2)


def _colours(pixels: Pixels, most: int) -> NDArray[np.generic] | None:
    step = math.isqrt(pixels.size // 30_000) + 1
    for part in (pixels[::step, ::step], pixels):  # the first is quick to say no
        if (found := Image.fromarray(np.ascontiguousarray(part)).getcolors(most)) is None:
            return None
    return np.array([colour for _, colour in found or ()])


def has_few_colours(pixels: Pixels) -> bool:
    return _colours(pixels, _PALETTE_COLOURS[-1]) is not None


def palette_of(own: Pixels, other: Pixels) -> Plane | None:
    """Its colours, if they are a palette to which the other's many were reduced."""
    palette = _colours(own, _PALETTE_COLOURS[-1])
    is_reduced = palette is not None and len(palette) in _PALETTE_COLOURS
    if palette is None or not is_reduced or _colours(other, _MANY_COLOURS) is not None:
        return None
    return palette.astype(np.float32)


def _nearest(palette: Plane, colours: Plane) -> Plane:
    places = ((palette * palette).sum(axis=1) - 2 * colours @ palette.T).argmin(axis=1)
    return np.asarray(palette[places])


def palette_error(palette: Plane, pixels: Pixels) -> Plane:
    """The mean squared error, in luma and chroma, of reducing these pixels to it."""
    wanted = pixels.reshape(-1, 3)[:: pixels.size // 3 // _PALETTE_SAMPLES + 1].astype(np.float32)
    errors = np.square((_nearest(palette, wanted) - wanted) @ LUMA_AND_CHROMA.T).mean(axis=0)
    return np.array([errors[0], errors[1:].max()], np.float32)


def without_rare_colours(palette: Plane, own: Pixels, other: Pixels) -> Pixels:
    """The other, with this one's colour wherever that is far off but the palette has no better."""
    gaps = np.square(cv2.absdiff(own, other).reshape(-1, 3), dtype=np.float32).sum(axis=1)
    far = np.flatnonzero(gaps > _RARE * gaps.mean())[:_MAX_RARE_PIXELS]
    pixels = other.reshape(-1, 3).copy()
    wanted = pixels[far].astype(np.float32)
    far = far[gaps[far] <= _NEARLY_NEAREST * np.square(_nearest(palette, wanted) - wanted).sum(1)]
    pixels[far] = own.reshape(-1, 3)[far]
    return pixels.reshape(other.shape)
