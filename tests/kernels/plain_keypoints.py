"""The blob detector and its descriptors, one step and one blob at a time."""

import math
from collections import Counter

import numpy as np
from scipy import ndimage

SIGMAS = 1.25 * 2 ** (np.arange(4) / 2)
NEIGHBOURS = np.zeros((3, 3, 3), bool)
NEIGHBOURS[1] = NEIGHBOURS[:, 1, 1] = True
NEIGHBOURS[1, 1, 1] = False


def blur(plane, sigma):
    return ndimage.gaussian_filter(plane, sigma, mode="nearest", radius=round(2.5 * sigma))


def vertex(before, peak, after):
    return (after - before) / (2 * (2 * peak - before - after) + 1e-6)


def response(plane, sigma):
    down, across = (ndimage.correlate1d(plane, [1, -2, 1], axis) for axis in (0, 1))
    return sigma**4 * (down * across - np.gradient(np.gradient(plane, axis=0), axis=1) ** 2)


def all_blobs(luma, margin=0):
    """The plane, x, y, sigma, zoom and strength of each that beats its rivals by `margin`."""
    base, zoom = blur(luma.astype(float), math.sqrt(SIGMAS[0] ** 2 - 0.25)), 1
    while min(base.shape) >= 12:
        stack = [base]
        for step in np.sqrt(np.diff(SIGMAS**2)):
            stack.append(blur(stack[-1], step))
        r = np.array(list(map(response, stack, SIGMAS)))
        is_peak = r - margin >= ndimage.maximum_filter(r, footprint=NEIGHBOURS).clip(min=0.15)
        for level, y, x in np.argwhere(is_peak[1:-1, 2:-2, 2:-2]) + np.array([1, 2, 2]):
            sigma = SIGMAS[level] * 2 ** (vertex(*r[level - 1 : level + 2, y, x]) / 2)
            dx, dy = vertex(*r[level, y, x - 1 : x + 2]), vertex(*r[level, y - 1 : y + 2, x])
            yield stack[level - 1], x + dx, y + dy, sigma, zoom, r[level, y, x] * sigma * zoom
        base, zoom = stack[2][::2, ::2], 2 * zoom


def best_blobs(luma, count):
    blobs, crowds, merits = list(all_blobs(luma)), Counter(), {}
    cell_side = math.sqrt(luma.size) / 5
    for index in sorted(range(len(blobs)), key=lambda index: -blobs[index][-1]):
        _, x, y, _, zoom, strength = blobs[index]
        cell = (x * zoom // cell_side, y * zoom // cell_side)
        merits[index] = math.log(strength) / 2 - 0.7 * math.log(crowds[cell] + 2)
        crowds[cell] += 1
    return [blobs[index] for index in sorted(sorted(merits, key=merits.get, reverse=True)[:count])]


def gradients(plane, centre, step, side):
    """As complex numbers in the patch's own frame, without its rim."""
    offsets = np.arange(side) - side // 2
    places = centre + step * (offsets + 1j * offsets[:, None])
    patch = ndimage.map_coordinates(plane, [places.imag, places.real], order=1, mode="nearest")
    return patch[1:-1, 2:] - patch[1:-1, :-2] + 1j * (patch[2:, 1:-1] - patch[:-2, 1:-1])


def dominant_angle(plane, centre, sigma):
    slopes, width = gradients(plane, centre, 1.2 * sigma, 9), 2 * np.pi / 24
    window = np.exp(-((np.arange(-3, 4) / 2.7) ** 2))
    bins = np.rint(np.angle(slopes) / width).ravel()
    closeness = np.exp(8 * (np.cos((np.arange(24)[:, None] - bins) * width) - 1))
    votes = closeness @ (np.abs(slopes) * np.outer(window, window)).ravel()
    best = votes.argmax()
    return (best + vertex(*votes.take([best - 1, best, best + 1], mode="wrap"))) * width


def descriptor(plane, centre, sigma, angle):
    slopes = gradients(plane, centre, 1.1 * sigma * np.exp(1j * angle), 15)
    offsets = np.arange(-6, 7)
    pooling = np.exp(-2 * (offsets / 2.6 - np.arange(-2, 3)[:, None]) ** 2 - (offsets / 9) ** 2)
    directions = np.exp(-2j * np.pi * np.arange(8) / 8)[:, None, None]
    cells = pooling @ np.maximum((slopes * directions).real - 0.55 * np.abs(slopes), 0) @ pooling.T
    return np.sqrt(cells.ravel() / (cells.sum() + 1e-6))


def describe(luma, count):
    """For each blob: its position and size in units of the long side, angle and descriptor."""
    for plane, x, y, sigma, zoom, _ in best_blobs(luma, count):
        centre, long_side = x + 1j * y, max(luma.shape)
        angle = dominant_angle(plane, centre, sigma)
        position = (centre * zoom + 0.5 + 0.5j) / long_side
        yield position, sigma * zoom / long_side, angle, descriptor(plane, centre, sigma, angle)
