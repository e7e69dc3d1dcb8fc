"""Training the global and local ITQ projections on a folder of photos.

Local descriptors are first whitened by how they vary between a photo and an altered copy, so
that PCA keeps the directions that tell points apart and survive editing.
"""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from hashengine.disk.discovery import find_files
from hashengine.errors import UsageError
from hashengine.fingerprints.descriptors import DESCRIPTOR_LENGTH, describe, mirror_permutation
from hashengine.fingerprints.layout import LOCAL_BITS
from hashengine.fingerprints.local_codes import QUERIED, STORED
from hashengine.hashes.global_code import GLOBAL_BITS, global_features
from hashengine.hashes.learned import Projection, save_projections
from hashengine.imaging.colour import grey
from hashengine.imaging.loader import load, upright
from hashengine.imaging.picture import ANALYSIS_SIDE, Pixels
from hashengine.imaging.resample import Plane, blur, resize, scaled, size_of
from hashengine.parallel.pool import Failure, WorkerPool
from hashengine.transforms.itq import Matrix, itq_rotation, principal_axes

MIN_PHOTOS = 20
_COPIES_PER_PHOTO = 2
_NOISE_FLOOR = 0.1  # of the mean variance; keeps whitening from blowing up dead directions
_MAX_ROTATION_SAMPLES = 60_000
_SPREAD_POWER = 0.4  # evens out the principal components, so that the bits are less alike


def _altered(luma: Pixels, rng: np.random.Generator) -> tuple[Pixels, Matrix]:
    """A zoomed, turned, stretched, retoned and compressed copy, and the affine map to it."""
    size = size_of(luma)
    centre = (size[0] * rng.uniform(0.4, 0.6), size[1] * rng.uniform(0.4, 0.6))
    warp = cv2.getRotationMatrix2D(centre, rng.normal(0, 8), 2 ** rng.uniform(-0.6, 0.9))
    warp[0] *= np.exp(rng.normal(0, 0.1))
    copy = cv2.warpAffine(luma, warp, size, flags=cv2.INTER_CUBIC).astype(np.float32)
    soft = blur(copy, rng.exponential(0.8) + 0.1) / 255
    noisy = 255 * soft ** np.exp(rng.normal(0, 0.25)) + rng.normal(
        0, rng.exponential(3), copy.shape
    )
    small = resize(noisy.clip(0, 255).astype(np.uint8), scaled(size, rng.uniform(0.35, 1)))
    encoded = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(20, 95))])[1]
    return np.asarray(cv2.imdecode(encoded, cv2.IMREAD_GRAYSCALE)), np.asarray(warp, np.float64)


def _examples(seed: int, job: tuple[int, Path]) -> tuple[Plane, Plane, Plane]:
    """Global features, local descriptors, and the changes in those found again in a copy."""
    rng = np.random.default_rng([seed, job[0]])
    pixels = load(job[1], min_side=ANALYSIS_SIDE).pixels
    luma = grey(pixels)
    long_side = max(luma.shape)
    points, descriptors = describe(luma, side=STORED.side, count=STORED.count)
    changes = [descriptors[:0]]
    for _ in range(_COPIES_PER_PHOTO):
        copy, warp = _altered(luma, rng)
        again, altered = describe(copy, side=QUERIED.side, count=QUERIED.count)
        if not len(again):
            continue
        x_axis, y_axis, shift = warp[0] + 1j * warp[1]
        position = points.position.real * x_axis + points.position.imag * y_axis + shift / long_side
        turn = (x_axis - 1j * y_axis) / 2
        gap = np.abs(position[:, None] - again.position) / again.size
        gap += 3 * np.abs(np.log(points.size[:, None] * abs(turn) / again.size))
        gap += 2 * np.abs(np.exp(1j * (points.angle[:, None] + np.angle(turn) - again.angle)) - 1)
        same = gap.min(axis=1) < 1.5
        changes.append(descriptors[same] - altered[gap.argmin(axis=1)[same]])
    layouts = [global_features(upright(pixels, orientation)) for orientation in range(1, 9)]
    return np.array(layouts), descriptors, np.concatenate(changes)


def _itq_axes(data: Matrix, bits: int, seed: int, spread_power: float = 0) -> Matrix:
    mean, axes = principal_axes(data, bits)
    step = -(-len(data) // _MAX_ROTATION_SAMPLES)
    projected = (data[::step] - mean) @ axes
    gain = projected.std(axis=0) ** -spread_power
    return np.asarray((axes * gain) @ itq_rotation(projected * gain, seed=seed), np.float64)


def local_projection(descriptors: Plane, changes: Plane, seed: int) -> Projection:
    mirror = np.eye(DESCRIPTOR_LENGTH)[mirror_permutation()]
    parity, basis = np.linalg.eigh(mirror)
    halves = []
    for subspace in (basis[:, parity > 0], basis[:, parity < 0]):
        noise = changes @ subspace
        variances, directions = np.linalg.eigh(noise.T @ noise / len(noise))
        whiten = subspace @ directions / np.sqrt(variances + _NOISE_FLOOR * variances.mean())
        halves.append(
            whiten @ _itq_axes(descriptors @ whiten, LOCAL_BITS // 2, seed, _SPREAD_POWER)
        )
    mean = descriptors.mean(axis=0)
    return Projection(((mean + mean @ mirror) / 2).astype("f4"), np.hstack(halves).astype("f4"))


def train_codes(
    photos: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> int:
    """Write both projections to `out`, and return the number of photos that could be read."""
    paths = list(find_files([Path(photos)]))
    examples = []
    with WorkerPool(workers) as pool:
        for (number, _), result in pool.map(partial(_examples, seed), enumerate(paths)):
            if not isinstance(result, Failure):
                examples.append(result)
            if progress:
                progress(number + 1, len(paths))
    if sum(len(changes) > 0 for _, _, changes in examples) < MIN_PHOTOS:
        raise UsageError(f"{photos}: training needs {MIN_PHOTOS} readable photos with some detail")
    layouts, descriptors, changes = (np.concatenate(part) for part in zip(*examples, strict=True))
    global_axes = _itq_axes(layouts.astype(np.float64), GLOBAL_BITS, seed)
    projections = {
        "global": Projection(layouts.mean(axis=0), global_axes.astype(np.float32)),
        "local": local_projection(descriptors, changes, seed),
    }
    save_projections(Path(out), projections)
    return len(examples)
