"""Hashing the photos of an evaluation by several methods at once, on all cores."""

import hashlib
import os
import pickle
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Self

import cloudpickle
import numpy as np
from PIL import Image

from hashengine.disk.discovery import PathName, absolute_paths, find_files
from hashengine.disk.files import read_file
from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.common.attacks import ATTACKS, attack
from hashengine.evaluation.common.pairs import Floats, Progress
from hashengine.hashes.method import HashMethod, Vector, hash_vector
from hashengine.hashes.registry import trial_pixels
from hashengine.imaging.loader import load
from hashengine.imaging.picture import Pixels, Source
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, WorkerPool

# Photos are halved to under twice this side (two megapixels) before they are attacked or edited.
ORIGINAL_SIDE = 720
_TIME_LIMITS_PER_PHOTO = 5  # a photo's 75 versions count as one item


@dataclass(frozen=True, slots=True)
class Skipped:
    path: str
    reason: str


@dataclass(frozen=True, slots=True, eq=False)
class _Record:
    vectors: list[Vector]  # by method
    seconds: Floats  # by method
    digest: bytes = b""


@dataclass(frozen=True, slots=True, eq=False)
class HashedPhotos:
    """`hashes` holds, by method, one row for each of `paths`."""

    paths: list[str]
    hashes: list[Vector]
    seconds: Floats  # by method: the median processor time of one hash
    skipped: list[Skipped]
    identical: list[tuple[str, ...]]  # groups of files with the same bytes


def _too_few(count: int, needed: int, role: str, place: str) -> str:
    found = f"only {count} picture{'s' * (count > 1)}" if count else "no pictures"
    return f"{role}: {found} in {place}; at least {needed} needed"


def list_photos(
    paths: PathName | Iterable[PathName], *, role: str, needed: int, leave_out: PathName | None
) -> list[str]:
    """The pictures under `paths`, less the results of earlier runs in the folder `leave_out`."""
    roots = absolute_paths(paths)
    for root in roots:
        if not os.path.exists(root):
            raise UsageError(f"{role}: {root} does not exist")
    photos = list(find_files(roots))
    if leave_out is not None:
        out = Path(os.path.realpath(leave_out))
        if any(Path(os.path.realpath(root)) == out for root in roots):
            raise UsageError(f"{role}: {out} cannot also be the folder for the results")
        if not any(Path(os.path.realpath(root)).is_relative_to(out) for root in roots):
            photos = [path for path in photos if not path.resolve().is_relative_to(out)]
    if len(photos) < needed:
        raise UsageError(_too_few(len(photos), needed, role, ", ".join(roots)))
    return list(map(str, photos))


def require_readable(photos: HashedPhotos, *, role: str, needed: int) -> None:
    if len(photos.paths) < needed:
        listed = "; ".join(f"{file.path}: {file.reason}" for file in photos.skipped[:3])
        raise HashEngineError(
            f"{role}: {len(photos.paths)} readable, but at least {needed} needed"
            f" ({len(photos.skipped)} left out, such as {listed})"
        )


def original_pixels(path: str) -> Pixels:
    """A photo as the attacks and edits take it."""
    return load(path, min_side=ORIGINAL_SIDE).pixels


@lru_cache(maxsize=1)
def _unpickled(methods: bytes) -> list[HashMethod]:
    return list(pickle.loads(methods))


def _hash_source(methods: bytes | list[HashMethod], source: Source) -> _Record:
    """Methods with the same loader share its work, and each is charged the time."""
    loaded: dict[int, tuple[Any, float]] = {}
    vectors, seconds = [], []
    for method in _unpickled(methods) if isinstance(methods, bytes) else methods:
        if id(method.loader) not in loaded:
            start = time.process_time()
            loaded[id(method.loader)] = method.loader(source), time.process_time() - start
        argument, loading = loaded[id(method.loader)]
        if isinstance(argument, np.ndarray):
            argument = argument.copy()  # a user's function may write to it
        start = time.process_time()
        vectors.append(hash_vector(method, argument))
        seconds.append(loading + time.process_time() - start)
    return _Record(vectors, np.array(seconds))


def _hash_file(methods: bytes | list[HashMethod], path: str) -> _Record:
    digest = hashlib.sha256(read_file(path)).digest()
    record = _hash_source(methods, path)
    return _Record(record.vectors, record.seconds, digest)


def _hash_attacked(
    methods: bytes | list[HashMethod], seed: int, folders: Callable[[str], Path] | None, path: str
) -> _Record:
    pixels = original_pixels(path)
    records = [_hash_source(methods, pixels)]
    for number, chosen in enumerate(ATTACKS):
        attacked = attack(pixels, number, seed)
        records.append(_hash_source(methods, attacked))
        if folders:
            folders(path).mkdir(parents=True, exist_ok=True)
            Image.fromarray(attacked).save(folders(path) / f"{chosen.name}.png", compress_level=1)
    by_method = zip(*(record.vectors for record in records), strict=True)
    seconds = np.median([record.seconds for record in records], axis=0)
    return _Record([_stacked(vectors) for vectors in by_method], seconds)


def _mirrored_path(root: str, folder: Path, path: str) -> Path:
    return folder / os.path.relpath(path, root)


def _stacked(vectors: Sequence[Vector]) -> Vector:
    if len({vector.shape for vector in vectors}) > 1:
        raise UsageError("a method must give hashes of one length for pictures of every size")
    return np.array(vectors)


class Hasher:
    """A pool of workers that know the methods."""

    def __init__(self, methods: list[HashMethod], workers: int | None) -> None:
        self._count = len(methods)
        self._methods: bytes | list[HashMethod] = methods
        self.pool = WorkerPool(workers, timeout=_TIME_LIMITS_PER_PHOTO * Limits().max_seconds)
        if self.pool.size and not self._send(methods):
            self.pool.close()
            self.pool = WorkerPool(0)

    def _send(self, methods: list[HashMethod]) -> bool:
        """A method may hold a lock or a device, or come from a module that only we can import."""
        try:
            pickled = cloudpickle.dumps(methods)  # unlike pickle, it carries lambdas and __main__
        except Exception:
            return False
        [(_, outcome)] = self.pool.map(partial(_hash_source, pickled), [trial_pixels()])
        if isinstance(outcome, Failure):
            return False
        self._methods = pickled
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.pool.close()

    def files(self, paths: Sequence[str], progress: Progress) -> HashedPhotos:
        """Hashes shaped (photo, value)."""
        return self._run(partial(_hash_file, self._methods), paths, progress)

    def attacked(
        self, paths: Sequence[str], progress: Progress, *, seed: int, save_to: Path | None = None
    ) -> HashedPhotos:
        """Hashes shaped (photo, the original and then each attack, value)."""
        root = os.path.commonpath([os.path.dirname(path) for path in paths])
        folders = partial(_mirrored_path, root, save_to) if save_to else None
        return self._run(partial(_hash_attacked, self._methods, seed, folders), paths, progress)

    def _run(
        self, function: Callable[[str], _Record], paths: Sequence[str], progress: Progress
    ) -> HashedPhotos:
        records: dict[str, _Record] = {}
        skipped = []
        by_digest = defaultdict(list)
        for done, (path, outcome) in enumerate(self.pool.map(function, paths), 1):
            if not isinstance(outcome, Failure):
                records[path] = outcome
                by_digest[outcome.digest].append(path)
            elif isinstance(outcome.error, OSError) and outcome.error.errno:
                raise outcome.error  # reading raises PictureError, so this is a failed write
            else:
                skipped.append(Skipped(path, outcome.reason))
            progress(done, len(paths))
        hashes = [
            _stacked([record.vectors[method] for record in records.values()])
            for method in range(self._count)
        ]
        times = [record.seconds for record in records.values()]
        seconds = np.median(times, axis=0) if times else np.zeros(self._count)
        identical = [tuple(same) for digest, same in by_digest.items() if digest and same[1:]]
        return HashedPhotos(list(records), hashes, seconds, skipped, identical)


def stage(progress: Progress | None, start: int, steps: int, total: int) -> Progress:
    """Reports a stage's progress as `steps` of a run's `total`, from `start` on."""

    def report(done: int, of: int) -> None:
        if progress:
            progress(start + steps * done // max(1, of), total)

    return report
