"""One function per hash. Each takes a path, bytes, a Pillow image or an array."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hashengine.disk.discovery import PathName, absolute_paths, find_files
from hashengine.errors import HashEngineError, UsageError
from hashengine.hashes.method import HashMethod, hash_vector
from hashengine.hashes.registry import METHODS, choose_methods
from hashengine.imaging.loader import source_name
from hashengine.imaging.picture import Source
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, WorkerPool

__all__ = ["HashMethod", "ImageHash", "ccwt_cs", "itq", "pdq", "phash"]


@dataclass(frozen=True, slots=True)
class ImageHash:
    """A picture's hash: integers for `ccwt-cs`, and hex for the binary methods."""

    path: str
    method: str
    hash: tuple[int, ...] | str

    def distance(self, other: "ImageHash") -> float:
        """The L2 distance of integers, or the number of bits that differ."""
        if (self.method, len(self.hash)) != (other.method, len(other.hash)):
            raise UsageError(
                f"cannot compare a {self.method} hash of length {len(self.hash)}"
                f" with a {other.method} hash of length {len(other.hash)}"
            )
        if isinstance(self.hash, str) or isinstance(other.hash, str):
            return (int(str(self.hash), 16) ^ int(str(other.hash), 16)).bit_count()
        return math.dist(self.hash, other.hash)


@dataclass(frozen=True, slots=True)
class Unhashed:
    path: str
    method: str
    error: str


def _hash(source: Source, name: str) -> ImageHash:
    method = METHODS[name]
    vector = hash_vector(method, method.loader(source))
    is_binary = method.distance == "hamming"
    value = np.packbits(vector).tobytes().hex() if is_binary else tuple(vector.tolist())
    return ImageHash(source_name(source), name, value)


def ccwt_cs(source: Source) -> ImageHash:
    """80 integers, the same that the index stores."""
    return _hash(source, "ccwt-cs")


def itq(source: Source) -> ImageHash:
    """The global ITQ code, the same that the index stores."""
    return _hash(source, "itq")


def phash(source: Source) -> ImageHash:
    """ImageHash's 64-bit pHash. Needs the `baselines` extra."""
    return _hash(source, "phash")


def pdq(source: Source) -> ImageHash:
    """The 256-bit PDQ hash. Needs the `baselines` extra."""
    return _hash(source, "pdq")


def _hash_job(job: tuple[str, str]) -> ImageHash:
    return _hash(*job)


def hash_files(
    paths: Iterable[PathName], *, methods: Iterable[str], workers: int | None = None
) -> Iterator[ImageHash | Unhashed]:
    """Each file under `paths` by each method, in order, on all cores."""
    names = [method.name for method in choose_methods(methods)]
    roots = absolute_paths(paths)
    jobs = [(str(path), name) for path in find_files(roots) for name in names]
    if not jobs:
        raise HashEngineError(f"no pictures in {', '.join(roots)}")
    with WorkerPool(workers, timeout=Limits().max_seconds) as pool:
        for job, outcome in pool.map(_hash_job, jobs):
            yield Unhashed(*job, outcome.reason) if isinstance(outcome, Failure) else outcome
