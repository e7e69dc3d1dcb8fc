"""A shortcut for the usual ICC profile (ICC.1:2022), which is three curves and a matrix.

It rounds as Little CMS does for 8-bit samples, and is several times quicker to set up and to apply.
"""

import struct
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray
from PIL import ImageCms

from hashengine.imaging.picture import Pixels
from hashengine.kernels.library import run

_ONE = 1 << 14  # as in kernels/colour.c
_TAG_COUNT_AT, _TAG_BYTES = 128, 12
_TABLES = {b"A2B0", b"A2B1", b"A2B2", b"D2B0"}  # where there is one, it counts instead
_FIXED_POINT = 65536
_PARAMETERS = (1, 3, 4, 5, 7)  # of each type of parametric curve
_MOST_GAIN = 4  # of a row of the matrix; the kernel's sums hold twice that
_LEVELS = np.arange(256) / 255


@dataclass(frozen=True, slots=True, eq=False)
class MatrixProfile:
    shares: NDArray[np.int32]

    def to_srgb(self, pixels: Pixels) -> Pixels:
        rows, columns, _ = pixels.shape
        result = np.empty((rows, columns, 3), np.uint8)
        run("convert_colours", pixels, rows, columns, self.shares, _srgb()[1], result)
        return result


@cache
def _srgb() -> tuple[NDArray[np.float64], Pixels]:
    """Its colorants in columns, and its level for each amount of light."""
    srgb = ImageCms.createProfile("sRGB")
    colorants = (srgb.red_colorant, srgb.green_colorant, srgb.blue_colorant)
    light = np.arange(_ONE + 1) / _ONE
    level = np.where(light <= 0.0031308, light * 12.92, 1.055 * light ** (1 / 2.4) - 0.055)
    words = np.floor(level * 65535 + 0.5)
    levels = np.floor(words / 257 + 0.5).astype(np.uint8)
    return np.array([one[0] for one in colorants if one]).T, levels


def _numbers(body: bytes, count: int, start: int) -> NDArray[np.float64]:
    return np.asarray(np.frombuffer(body, ">i4", count, start) / _FIXED_POINT, np.float64)


def _light(curve: bytes) -> NDArray[np.float64]:
    """Of each level, from 0 to 1."""
    if curve.startswith(b"curv"):
        points = np.frombuffer(curve, ">u2", int.from_bytes(curve[8:12]), 12)
        if len(points) < 2:
            return np.asarray(_LEVELS ** (float(points[0]) / 256 if len(points) else 1))
        return np.asarray(
            np.rint(np.interp(_LEVELS, np.linspace(0, 1, len(points)), points)) / 65535
        )
    kind = int.from_bytes(curve[8:10])
    if not curve.startswith(b"para") or kind not in (0, 3):
        raise ValueError("an unusual curve")
    power, *rest = _numbers(curve, _PARAMETERS[kind], 12).tolist()
    gain, lift, slope, knee = rest or (1, 0, 0, 0)
    return np.where(knee <= _LEVELS, (gain * _LEVELS + lift).clip(0) ** power, slope * _LEVELS)


def _read(profile: bytes) -> MatrixProfile | None:
    (count,) = struct.unpack_from(">I", profile, _TAG_COUNT_AT)
    entries = struct.iter_unpack(">4sII", profile[_TAG_COUNT_AT + 4 :][: _TAG_BYTES * count])
    places = {name: slice(start, start + length) for name, start, length in entries}
    is_ordinary = profile[12:24] in (b"mntrRGB XYZ ", b"scnrRGB XYZ ") and profile[36:40] == b"acsp"
    if not is_ordinary or _TABLES & places.keys():
        return None
    colorants, curves = (
        [profile[places[channel + kind]] for channel in (b"r", b"g", b"b")]
        for kind in (b"XYZ", b"TRC")
    )
    matrix = np.linalg.solve(_srgb()[0], np.transpose([_numbers(one, 3, 8) for one in colorants]))
    with np.errstate(all="ignore"):
        lights = np.floor(np.array([_light(curve) for curve in curves]) * _ONE + 0.5)
    # A black that is not black would be moved by Little CMS.
    is_plain = ((lights >= 0) & (lights <= 1.01 * _ONE)).all() and not lights[:, 0].any()
    if not is_plain or np.abs(matrix).sum(axis=1).max() > _MOST_GAIN:
        return None
    shares = np.zeros((3, len(_LEVELS), 4), np.int32)
    shares[..., :3] = lights[..., None] * np.floor(matrix.T * _ONE + 0.5)[:, None]
    return MatrixProfile(shares)


def matrix_profile(profile: bytes) -> MatrixProfile | None:
    """None if it is of another kind, or anything in it is unusual."""
    try:
        return _read(profile)
    except (ValueError, LookupError, struct.error):
        return None
