"""The 74 content-preserving attacks of the CCWT-CS paper, after MATLAB and StirMark."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.imaging.colour import MATLAB_LUMA
from hashengine.imaging.picture import Pixels

_LEVELS = np.arange(256.0)
_Random = np.random.Generator
_Floats = NDArray[np.floating]


def _rounded(values: _Floats) -> Pixels:
    """Saturated, with halves rounded up as in MATLAB."""
    return np.asarray(np.clip(values + 0.5, 0, 255), np.uint8)


def _toned(pixels: Pixels, curve: _Floats) -> Pixels:
    return np.asarray(cv2.LUT(pixels, _rounded(curve)), np.uint8)


def _brightness(pixels: Pixels, shift: float, _: _Random) -> Pixels:
    return _toned(pixels, _LEVELS + shift)


def _contrast(pixels: Pixels, percent: float, _: _Random) -> Pixels:
    mean = np.dot(cv2.mean(pixels)[:3], MATLAB_LUMA)
    slope = 1 / (1 - percent / 100) if percent > 0 else 1 + percent / 100
    return _toned(pixels, mean + slope * (_LEVELS - mean))


def _gamma(pixels: Pixels, gamma: float, _: _Random) -> Pixels:
    return _toned(pixels, 255 * (_LEVELS / 255) ** gamma)


def _speckle(pixels: Pixels, variance: float, random: _Random) -> Pixels:
    uniform = random.random(pixels.shape, np.float32)
    return _rounded(pixels * (1 + math.sqrt(12 * variance) * (uniform - 0.5)))


def _salt_and_pepper(pixels: Pixels, density: float, random: _Random) -> Pixels:
    noisy = pixels.copy()
    hit = random.choice(pixels.size, random.binomial(pixels.size, density), replace=False)
    noisy.flat[hit] = 255 * random.integers(2, size=len(hit))
    return noisy


def _gaussian(pixels: Pixels, sigma: float, _: _Random) -> Pixels:
    taps = cv2.getGaussianKernel(3, sigma)
    smooth = cv2.sepFilter2D(pixels, cv2.CV_32F, taps, taps, borderType=cv2.BORDER_REPLICATE)
    return _rounded(np.asarray(smooth, np.float32))


def _watermark(pixels: Pixels, strength: float, _: _Random) -> Pixels:
    """StirMark's sample mark is meant to have a random sign, but in effect is always positive."""
    return _toned(pixels, _LEVELS + strength / 4)


def _quadratic_taps(positions: _Floats, length: int) -> list[tuple[NDArray[np.intp], _Floats]]:
    """StirMark's interpolation: the three samples around each position, and their weights."""
    nearest = np.floor(positions + 0.5)
    t = (positions - nearest).astype(np.float32)
    weights = (t * t - t / 2, 1 - 2 * t * t, t * t + t / 2)
    samples = (np.clip(nearest.astype(np.intp) + step, 0, length - 1) for step in (-1, 0, 1))
    return list(zip(samples, weights, strict=True))


def _scaling(pixels: Pixels, ratio: float, _: _Random) -> Pixels:
    def along_rows(values: NDArray[np.float32]) -> NDArray[np.float32]:
        positions = (np.arange(max(1, int(len(values) * ratio))) + 0.5) / ratio - 0.5
        taps = _quadratic_taps(positions, len(values))
        scaled = sum(values[rows] * weights[:, None, None] for rows, weights in taps)
        return np.asarray(cv2.transpose(np.asarray(scaled)), np.float32)

    return _rounded(along_rows(along_rows(pixels.astype(np.float32))))


def _jpeg(pixels: Pixels, quality: float, _: _Random) -> Pixels:
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "JPEG", quality=int(quality), subsampling="4:2:0")
    return np.asarray(Image.open(buffer))


def _rotation(pixels: Pixels, degrees: float, _: _Random) -> Pixels:
    """Anticlockwise, and zoomed in the same pass until no blank corner shows."""
    rows, columns = pixels.shape[:2]
    short, long = sorted((rows, columns))
    sine, cosine = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
    kept = short / (long * abs(sine) + short * cosine)
    middle_y, middle_x = (rows - 1) / 2, (columns - 1) / 2
    y = kept * (np.arange(rows, dtype=np.float32)[:, None] - middle_y)
    x = kept * (np.arange(columns, dtype=np.float32) - middle_x)
    down = _quadratic_taps(middle_y + sine * x + cosine * y, rows)
    across = _quadratic_taps(middle_x + cosine * x - sine * y, columns)
    planes = np.ascontiguousarray(pixels.reshape(-1, 3).T)
    turned = np.zeros((3, rows, columns), np.float32)
    for row, row_weight in down:
        for column, column_weight in across:
            turned += planes.take(row * columns + column, axis=1) * (row_weight * column_weight)
    return np.asarray(cv2.merge(list(_rounded(turned))), np.uint8)


@dataclass(frozen=True, slots=True)
class Operation:
    name: str
    unit: str
    strengths: tuple[float, ...]
    apply: Callable[[Pixels, float, _Random], Pixels]


def _steps(first: int, last: int, divisor: int) -> tuple[float, ...]:
    return tuple(step / divisor for step in range(first, last + 1))


OPERATIONS = (
    Operation("brightness", "grey levels", (-20, -10, 10, 20), _brightness),
    Operation("contrast", "percent", (-20, -10, 10, 20), _contrast),
    Operation("gamma", "exponent", (0.75, 0.9, 1.1, 1.25), _gamma),
    Operation("speckle", "variance", _steps(1, 10, 1000), _speckle),
    Operation("salt-and-pepper", "density", _steps(1, 10, 1000), _salt_and_pepper),
    Operation("gaussian", "σ", _steps(3, 10, 10), _gaussian),
    Operation("watermark", "strength", tuple(range(10, 101, 10)), _watermark),
    Operation("scaling", "ratio", (0.5, 0.75, 0.9, 1.1, 1.5, 2), _scaling),
    Operation("jpeg", "quality", tuple(range(30, 101, 10)), _jpeg),
    Operation("rotation", "degrees", (-5, -4, -3, -2, -1, 1, 2, 3, 4, 5), _rotation),
)


@dataclass(frozen=True, slots=True)
class Attack:
    operation: Operation
    strength: float

    @property
    def name(self) -> str:
        return f"{self.operation.name}_{self.strength:g}"


ATTACKS = tuple(
    Attack(operation, strength) for operation in OPERATIONS for strength in operation.strengths
)


def attack(pixels: Pixels, number: int, seed: int) -> Pixels:
    """RGB pixels under `ATTACKS[number]`.

    Noise depends on the seed and the picture, not on the file's name or its turn in a run.
    """
    chosen = ATTACKS[number]
    random = np.random.default_rng([seed, number, int(sum(cv2.sumElems(pixels)))])
    return chosen.operation.apply(pixels, chosen.strength, random)


def attack_numbers(operation: Operation) -> list[int]:
    """Where an operation's strengths are in `ATTACKS`."""
    return [number for number, chosen in enumerate(ATTACKS) if chosen.operation is operation]
