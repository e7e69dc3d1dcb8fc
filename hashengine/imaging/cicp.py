"""Colour that is named by the code points of ITU-T H.273, as `nclx` boxes and `cICP` chunks do."""

from contextlib import suppress
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.heif_items import heif_items
from hashengine.imaging.picture import Pixels

_SRGB, _LINEAR, _PQ, _HLG = 1, 8, 16, 18
_D65 = (0.3127, 0.3290)
# The chromaticities of red, green and blue. White is taken for D65 in all, so it stays white.
_PRIMARIES = {
    _SRGB: ((0.64, 0.33), (0.30, 0.60), (0.15, 0.06)),
    5: ((0.64, 0.33), (0.29, 0.60), (0.15, 0.06)),  # BT.601, 625 lines
    6: ((0.63, 0.34), (0.31, 0.595), (0.155, 0.07)),  # and 525
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),  # BT.2020
    11: ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)),  # P3, for cinemas
    12: ((0.68, 0.32), (0.265, 0.69), (0.15, 0.06)),  # and for displays
}
_WHITE_NITS, _PEAK_NITS = 203, 1000  # paper white and the usual master, by ITU-R BT.2408
_KNEE = 0.6  # of paper white: what is darker is shown as it is
_HLG_SYSTEM_GAMMA = 1.2
_ENCODING_STEPS = 8191
_ROWS_AT_ONCE = 128
_PNG_CHUNK = b"\0\0\0\4cICP"


class CodePoints(NamedTuple):
    primaries: int
    transfer: int


def code_points(data: bytes, kind: str) -> CodePoints | None:
    """None unless they mean something other than sRGB. Video's own curves are shown as sRGB's."""
    found = None
    if kind == "PNG" and (at := data.find(_PNG_CHUNK, 0, data.find(b"IDAT"))) > 0:
        found = CodePoints(*data[at + len(_PNG_CHUNK) :][:2])
    elif kind in ("HEIF", "AVIF"):
        with suppress(ValueError, StopIteration):
            boxes = heif_items(data).primary_properties(b"colr")
            body = next(bytes(one) for one in boxes if bytes(one[:4]) == b"nclx")
            found = CodePoints(int.from_bytes(body[4:6]), int.from_bytes(body[6:8]))
    if found is None:
        return None
    is_wide = found.primaries != _SRGB and found.primaries in _PRIMARIES
    return found if is_wide or found.transfer in (_LINEAR, _PQ, _HLG) else None


def _to_xyz(primaries: int) -> NDArray[np.float64]:
    x, y = np.array([*_PRIMARIES.get(primaries, _PRIMARIES[_SRGB]), _D65]).T
    colours = np.array([x / y, np.ones(4), (1 - x - y) / y])
    return np.asarray(colours[:, :3] * np.linalg.solve(colours[:, :3], colours[:, 3]))


def _light(transfer: int) -> NDArray[np.float32]:
    """Of each 8-bit level, with 1 for paper white; for HLG, the scene's light up to 1."""
    level = np.arange(256) / 255
    if transfer == _PQ:  # SMPTE ST 2084
        power = level ** (1 / 78.84375)
        ratio = np.maximum(power - 0.8359375, 0) / (18.8515625 - 18.6875 * power)
        level = ratio ** (1 / 0.1593017578125) * 10_000 / _WHITE_NITS
    elif transfer == _HLG:  # ITU-R BT.2100
        bright = (np.exp((level - 0.55991073) / 0.17883277) + 0.28466892) / 12
        level = np.where(level <= 0.5, level**2 / 3, bright)
    elif transfer != _LINEAR:
        level = np.where(level <= 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
    return level.astype(np.float32)


@cache
def _srgb_levels() -> Pixels:
    light = np.arange(_ENCODING_STEPS + 1) / _ENCODING_STEPS
    level = np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
    return np.asarray(np.rint(255 * level), np.uint8)


def _rolled_off(light: NDArray[np.float32]) -> NDArray[np.float32]:
    """Highlights are squeezed in below white by their brightest channel, which keeps their hue."""
    brightest = np.maximum(light.max(axis=2, keepdims=True), _KNEE)
    over = (brightest - _KNEE) / (1 - _KNEE)
    return np.asarray(light * (_KNEE + (1 - _KNEE) * over / (1 + over)) / brightest, np.float32)


def from_code_points(samples: Pixels, colour: CodePoints) -> Pixels:
    """RGB samples as sRGB."""
    to_xyz, lights = _to_xyz(colour.primaries), _light(colour.transfer)
    matrix = np.linalg.solve(_to_xyz(_SRGB), to_xyz).astype(np.float32)
    pixels = np.empty(samples.shape, np.uint8)
    for top in range(0, len(samples), _ROWS_AT_ONCE):
        light = np.asarray(cv2.LUT(samples[top : top + _ROWS_AT_ONCE], lights), np.float32)
        if colour.transfer == _HLG:
            luminance = cv2.transform(light, to_xyz[1:2])[..., None]
            light *= luminance ** (_HLG_SYSTEM_GAMMA - 1) * (_PEAK_NITS / _WHITE_NITS)
        light = np.asarray(cv2.transform(light, matrix), np.float32)
        if colour.transfer in (_PQ, _HLG):
            light = _rolled_off(light)
        steps = (light.clip(0, 1) * _ENCODING_STEPS + 0.5).astype(np.uint16)
        pixels[top : top + _ROWS_AT_ONCE] = _srgb_levels()[steps]
    return pixels
