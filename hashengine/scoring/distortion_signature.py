"""A sample of the distortion score's maps, which stands in for a reference that is not at hand."""

import struct

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.scoring.distortion import edges, halve, score_of

_HEADER = struct.Struct("<BII")


def _sample(plane: NDArray[np.float32]) -> NDArray[np.float32]:
    spots = np.arange(1, 1301)[:, None] * (0.7548776662466927, 0.5698402909980532) % 1
    rows, columns = (spots * plane.shape).astype(int).T
    return plane[rows, columns]


def _codes(pixels: Pixels) -> Pixels:
    return np.rint(13 * np.sqrt(_sample(edges(pixels)))).astype(np.uint8)


def make_signature(pixels: Pixels) -> bytes:
    return _HEADER.pack(0, pixels.shape[1], pixels.shape[0]) + _codes(pixels).tobytes()


def signature_size(signature: bytes) -> tuple[int, int]:
    _, width, height = _HEADER.unpack_from(signature)
    return width, height


def signature_distortion(
    signature: bytes, test: Pixels, valid: NDArray[np.bool_] | None = None
) -> float:
    keep = slice(None) if valid is None else _sample(halve(valid)) > 0.99
    stored = np.frombuffer(signature, np.uint8, offset=_HEADER.size)
    a, b = ((codes[keep].astype(np.float32) / 13) ** 2 for codes in (stored, _codes(test)))
    return score_of(a, b)
