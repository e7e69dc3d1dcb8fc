"""Local ITQ codes: 64 bits and a 32-bit pose for each keypoint.

Half of the bits come from the part of the descriptor that a mirror leaves alone and half from
the part that it negates, so the codes of a mirrored picture are one XOR away.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.descriptors import Keypoints, describe
from hashengine.fingerprints.layout import LOCAL_RECORD
from hashengine.hashes.learned import shipped_projection
from hashengine.imaging.picture import Pixels

MIRROR_MASK = np.uint64(0xFFFF_FFFF_0000_0000)  # the last four bytes of a little-endian code

_POSITION_STEPS = 1024
_ANGLE_STEPS = 64
_SIZE_STEPS = 64
_SIZE_STEPS_PER_OCTAVE = 7
_SMALLEST_SIZE_LOG2 = -11


@dataclass(frozen=True, slots=True)
class Density:
    side: int
    count: int


STORED = Density(side=208, count=168)
# A query may hold the photo as a small part of itself, so it is examined more closely.
QUERIED = Density(side=272, count=336)


@dataclass(frozen=True, slots=True, eq=False)
class LocalCodes:
    codes: NDArray[np.uint64]
    points: Keypoints

    def with_mirror_image(self) -> "LocalCodes":
        """These codes, then those of the picture reflected in the x axis."""
        points = self.points
        return LocalCodes(
            np.concatenate([self.codes, self.codes ^ MIRROR_MASK]),
            Keypoints(
                np.concatenate([points.position, points.position.conj()]),
                np.concatenate([points.size, points.size]),
                np.concatenate([points.angle, -points.angle]),
            ),
        )


def encode(descriptors: NDArray[np.float32]) -> NDArray[np.uint64]:
    return shipped_projection("local").encode(descriptors).view("<u8").ravel()


def local_codes(luma: Pixels, density: Density) -> LocalCodes:
    points, descriptors = describe(luma, side=density.side, count=density.count)
    return LocalCodes(encode(descriptors), points)


def pack(local: LocalCodes) -> bytes:
    points = local.points
    x, y = (
        np.clip(axis * _POSITION_STEPS, 0, _POSITION_STEPS - 1).astype(np.uint32)
        for axis in (points.position.real, points.position.imag)
    )
    size = np.rint((np.log2(points.size) - _SMALLEST_SIZE_LOG2) * _SIZE_STEPS_PER_OCTAVE)
    angle = np.rint(points.angle * (_ANGLE_STEPS / (2 * np.pi))) % _ANGLE_STEPS
    records = np.empty(len(points), LOCAL_RECORD)
    records["code"] = local.codes
    size_bits = np.clip(size, 0, _SIZE_STEPS - 1).astype(np.uint32)
    records["pose"] = x << 22 | y << 12 | size_bits << 6 | angle.astype(np.uint32)
    return records.tobytes()


def unpack_poses(poses: NDArray[np.integer]) -> Keypoints:
    x, y = (poses >> 22) % _POSITION_STEPS + 0.5, (poses >> 12) % _POSITION_STEPS + 0.5
    size = np.exp2((poses >> 6) % _SIZE_STEPS / _SIZE_STEPS_PER_OCTAVE + _SMALLEST_SIZE_LOG2)
    return Keypoints(
        ((x + 1j * y) / _POSITION_STEPS).astype(np.complex64),
        size.astype(np.float32),
        (poses % _ANGLE_STEPS * (2 * np.pi / _ANGLE_STEPS)).astype(np.float32),
    )


def unpack(packed: bytes) -> LocalCodes:
    records = np.frombuffer(packed, LOCAL_RECORD)
    return LocalCodes(np.ascontiguousarray(records["code"]), unpack_poses(records["pose"]))
