"""A sample of the distortion score's maps, which stands in for a reference that is not at hand.

The bytes are a header (version, width, height, cells), then for each cell 8 edge values, then for
each 3 texture values, then for each one RGB colour. Where they lie follows from the header alone.
"""

import struct
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Size, size_of
from hashengine.scoring.distortion_maps import Maps, picture_maps, valid_maps
from hashengine.scoring.distortion_scale import WORST, Scale, shipped_scale
from hashengine.scoring.method import SignatureMismatch

INDEX_CELLS = 99  # 1,397 bytes
FILE_CELLS = 280  # 3,931 bytes

_VERSION = 1
_HEADER = struct.Struct("<BIIH")
_POINTS_PER_CELL = (8, 3, 1)  # in the order of `Maps`
_BYTES_PER_CELL = 14
# Steps of the R2 sequence, in 32-bit fractions of the height and the width. Any run of it covers
# any part of the frame evenly, and never keeps step with a codec's blocks.
_STEPS = np.array([3242174889, 2447445414], np.uint64)
# The contrast that each byte stands for, in steps that the score finds equally visible.
_LEVELS = np.round(5.5 * np.sinh(np.arange(256) / 43), 3).astype(np.float32)
_THRESHOLDS = (_LEVELS[:-1] + _LEVELS[1:]) / 2


@lru_cache(maxsize=64)
def _points(rows: int, columns: int, count: int) -> NDArray[np.intp]:
    fractions = np.arange(1, count + 1, dtype=np.uint64)[:, None] * _STEPS % (1 << 32)
    row, column = (fractions * np.array([rows, columns], np.uint64) >> 32).astype(np.intp).T
    return np.asarray(row * columns + column)


def _sample(maps: Maps, cells: int) -> Maps:
    def pick(plane: NDArray[Any], per_cell: int) -> NDArray[Any]:
        points = _points(*plane.shape[:2], per_cell * cells)
        return plane.reshape(-1, *plane.shape[2:]).take(points, axis=0)

    return Maps(*map(pick, maps, _POINTS_PER_CELL))


def _encode(maps: Maps, cells: int) -> bytes:
    edges, texture, colour = _sample(maps, cells)
    contrasts = np.searchsorted(_THRESHOLDS, np.concatenate([edges, texture]))
    return contrasts.astype(np.uint8).tobytes() + colour.tobytes()


def _decode(body: bytes, cells: int) -> Maps:
    values = np.frombuffer(body, np.uint8)
    edges, contrasts = cells * _POINTS_PER_CELL[0], cells * sum(_POINTS_PER_CELL[:2])
    levels = _LEVELS.take(values[:contrasts])
    return Maps(levels[:edges], levels[edges:], values[contrasts:].reshape(-1, 3))


def as_stored(maps: Maps, cells: int) -> Maps:
    """The values that a signature keeps of these maps."""
    return _decode(_encode(maps, cells), cells)


def make_signature(pixels: Pixels, *, cells: int = INDEX_CELLS) -> bytes:
    return _HEADER.pack(_VERSION, *size_of(pixels), cells) + _encode(picture_maps(pixels), cells)


def _header(signature: bytes) -> tuple[Size, int]:
    if len(signature) > _HEADER.size:
        version, width, height, cells = _HEADER.unpack_from(signature)
        if version == _VERSION and len(signature) == _HEADER.size + cells * _BYTES_PER_CELL:
            return (width, height), cells
    raise SignatureMismatch(f"it is not a distortion signature of version {_VERSION}")


def signature_size(signature: bytes) -> Size:
    """The width and height of the pixels that it was made from."""
    return _header(signature)[0]


def signature_distortion(
    signature: bytes,
    test: Pixels,
    valid: NDArray[np.bool_] | None = None,
    *,
    scale: Scale | None = None,
) -> float:
    """An estimate of `aligned_distortion`, for a test picture on the signature's grid."""
    size, cells = _header(signature)
    if size != size_of(test):
        raise SignatureMismatch(f"it describes a picture of {size}, not {size_of(test)}")
    # Rounding the test picture's values in the same way makes equal pixels score exactly 0.
    ours, theirs = _decode(signature[_HEADER.size :], cells), as_stored(picture_maps(test), cells)
    masks = None if valid is None or valid.all() else _sample(valid_maps(valid), cells)
    if masks is not None and not masks.edges.any():
        return WORST
    return (scale or shipped_scale()).score(ours, theirs, masks)
