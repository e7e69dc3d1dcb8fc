"""CCWT-CS step by step in float64, as defined: the oracle for the tuned version."""

import itertools

import numpy as np
import pywt
from scipy import ndimage

from hashengine.transforms.ccwt_filters import BANKS

A, B, C = BANKS
LEVEL_1 = (np.roll(A, -1), np.roll(C, -1), np.roll(B, 1))
LEVEL_2 = (A, B, C)
PAIRS = list(itertools.product(range(3), repeat=2))
DIRECTIONS = (
    ("HL", lambda m, n: m + n),
    ("HH", lambda m, n: m + n),
    ("LH", lambda m, n: m + n),
    ("LH", lambda m, n: n),
    ("LH", lambda m, n: n - m),
    ("HH", lambda m, n: n - m),
    ("HL", lambda m, n: n - m),
    ("HL", lambda m, n: m),
)
SOBEL = [
    np.array([row.split() for row in template.split(";")], float)
    for template in (
        "0 0 0 0 0; 0 -2 -4 -2 0; -1 -4 0 4 1; 0 2 4 2 0; 0 0 0 0 0",
        "0 0 0 -1 0; 0 -2 -4 0 1; 0 -4 0 4 0; -1 0 4 2 0; 0 1 0 0 0",
        "0 0 -1 0 0; 0 -2 -4 2 0; 0 -4 0 4 0; 0 -2 4 2 0; 0 0 1 0 0",
        "0 -1 0 1 0; 0 -2 0 2 0; 0 -4 0 4 0; 0 -2 0 2 0; 0 -1 0 1 0",
        "0 0 1 0 0; 0 -2 4 2 0; 0 -4 0 4 0; 0 -2 -4 2 0; 0 0 -1 0 0",
        "0 1 0 0 0; -1 0 4 2 0; 0 -4 0 4 0; 0 -2 -4 0 1; 0 0 0 -1 0",
        "0 0 0 0 0; 0 2 4 2 0; -1 -4 0 4 1; 0 -2 -4 -2 0; 0 0 0 0 0",
        "0 0 0 0 0; -1 -2 -4 -2 -1; 0 0 0 0 0; 1 2 4 2 1; 0 0 0 0 0",
    )
]


def cubic(t):
    if t <= 1:
        return 1.5 * t**3 - 2.5 * t**2 + 1
    return -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2 if t <= 2 else 0


def resize_axis(values, size, axis):
    length = values.shape[axis]
    scale = size / length
    reach = int(2 / min(scale, 1)) + 2
    mirrored = np.pad(np.arange(length), reach + 1, "symmetric")
    matrix = np.zeros((size, length))
    for output in range(size):
        centre = (output + 0.5) / scale - 0.5
        for n in range(int(centre) - reach, int(centre) + reach + 1):
            matrix[output, mirrored[n + reach + 1]] += cubic(min(scale, 1) * abs(centre - n))
    matrix /= matrix.sum(axis=1, keepdims=True)
    return np.moveaxis(np.tensordot(matrix, values, (1, axis)), 0, axis)


def preprocess(pixels, side, sigma):
    square = resize_axis(resize_axis(pixels.astype(float), side, 0), side, 1)
    return ndimage.gaussian_filter(square, sigma, mode="nearest", radius=1, axes=(0, 1))


def step(values, taps, band, axis):
    low = np.sqrt(2) * taps
    kernel = low if band == "L" else (-1) ** np.arange(22) * low[::-1]
    length = values.shape[axis]
    matrix, k = np.zeros((length // 2, length)), np.arange(length // 2)
    for n, tap in enumerate(kernel):
        matrix[k, (2 * k + 11 - n) % length] += tap
    return values @ matrix.T if axis else matrix @ values


def decompose(channel):
    """The mean low band, and the coefficients shaped (direction, phase, row, column)."""
    bands = {}
    for m, n in PAIRS:
        low = step(step(channel / 3, LEVEL_1[m], "L", 0), LEVEL_1[n], "L", 1)
        for name in ("LL", "LH", "HL", "HH"):
            bands[name, m, n] = step(step(low, LEVEL_2[m], name[0], 0), LEVEL_2[n], name[1], 1)
    coefficients = [
        [sum(bands[name, m, n] for m, n in PAIRS if rule(m, n) % 3 == phase) for phase in range(3)]
        for name, rule in DIRECTIONS
    ]
    return np.mean([bands["LL", m, n] for m, n in PAIRS], axis=0), np.array(coefficients)


def bands(square):
    lows, coefficients = zip(*(decompose(square[..., c]) for c in range(3)), strict=True)
    r, g, b = (coefficients[c][:, c] for c in range(3))
    operators = np.array([r + g + b, r - g - b, g - r - b, b - r - g])
    return np.mean(lows, axis=0), np.abs(operators).sum(axis=1)


def max_gradient(band):
    return np.max([abs(ndimage.convolve(band, kernel, mode="nearest")) for kernel in SOBEL], axis=0)


def variances(plane, block):
    measure = np.random.RandomState(0).standard_normal((block // 2, block)) / np.sqrt(block)
    points = []
    for top, left in itertools.product(range(0, len(plane), block), repeat=2):
        for half in np.hsplit(plane[top : top + block, left : left + block], 2):
            low, (down, across, both) = pywt.dwt2(resize_axis(half, block, 1), "haar")
            points.append(np.var(measure @ np.block([[low, across], [down, both]]), ddof=1))
    return np.reshape(points, (-1, 2))


def distances(plane, block):
    points = np.sqrt(variances(plane, block))
    return np.hypot(*(points - points.mean(axis=0)).T)


def features(pixels, b=32, k=32, alpha=0.5, beta=2.5):
    """The hash before rounding."""
    low, colour = bands(preprocess(pixels, 512, 1.0))
    edges = np.array([max_gradient(band) for band in colour])
    first = distances((low - low.mean()) / max(low.std(), 2) + 3, b)
    second = np.ravel([distances(edge / max(edges.max(), 200), k) for edge in edges])
    return np.r_[alpha * 130 * first, beta * 50 * second]
