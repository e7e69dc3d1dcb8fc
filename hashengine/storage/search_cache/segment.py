"""One immutable part of the cache: a FAISS index of local codes, and a table of whole-frame hashes.

A FAISS label is the fingerprint's id in its upper half and the keypoint's pose in its lower half,
so a search can check geometry without asking the database.
"""

import math
import os
import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import faiss
import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.layout import LOCAL_BITS, LOCAL_RECORD
from hashengine.hashes.lengths import CCWT_CS_LENGTH, GLOBAL_BITS
from hashengine.storage.search_cache.manifest import CacheFile, describe_file

SUFFIXES = (".faiss", ".npy")
_PHOTO = np.dtype(
    [
        ("id", "<i8"),
        ("tag", "<i8"),
        ("ccwt_cs", "<u2", CCWT_CS_LENGTH),
        ("global_code", "u1", GLOBAL_BITS // 8),
    ]
)
_EXACT_UP_TO_CODES = 6_000
_MAX_LISTS = 2048  # filing a code costs one comparison for each, and indexing must stay linear
_MANY_LISTS = 1024  # from here on a third list is probed, as neighbours spread over more
_TRAINING_CODES_PER_LIST = 24
_TRAINING_ROUNDS = 4
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Segment:
    local: Any  # faiss.IndexBinaryIVF
    photos: NDArray[np.void]
    files: tuple[CacheFile, ...] = ()  # empty while it is only in memory

    @cached_property
    def layouts(self) -> Any:
        index = faiss.IndexBinaryFlat(GLOBAL_BITS)
        index.add(np.ascontiguousarray(self.photos["global_code"]))
        return index

    @cached_property
    def lists(self) -> NDArray[np.uint64]:
        """Rows of each inverted list's centre, its length, and where its codes and labels lie."""
        stored, numbers = self.local.invlists, range(self.local.nlist)
        centres = self.local.quantizer.reconstruct_n(0, len(numbers)).view(np.uint64).ravel()
        facts = (stored.list_size, stored.get_codes, stored.get_ids)
        rows = [[int(fact(number) or 0) for number in numbers] for fact in facts]
        return np.vstack([centres, np.array(rows, np.uint64)])

    def within_l2(self, target: NDArray[np.uint16], radius: float) -> list[tuple[float, int]]:
        """Distance and id of each CCWT-CS hash within `radius`, inclusive."""
        found = []
        for start in range(0, len(self.photos), _ROWS_AT_ONCE):
            rows = self.photos[start : start + _ROWS_AT_ONCE]
            index = faiss.IndexFlatL2(CCWT_CS_LENGTH)
            index.add(rows["ccwt_cs"].astype(np.float32))
            # Squared distances are whole numbers, and FAISS keeps those below its radius.
            reach = min(radius, 1e9) ** 2 + 1
            near = rows[index.range_search(target[None].astype(np.float32), reach)[2]]
            distances = np.linalg.norm(near["ccwt_cs"] - target.astype(np.float64), axis=1)
            found += list(zip(distances.tolist(), near["id"].tolist(), strict=True))
        return [hit for hit in found if hit[0] <= radius]


def _trained_index(codes: NDArray[np.uint8]) -> Any:
    """One list, which is an exact search, while small; otherwise about √n of them."""
    lists = 1 if len(codes) <= _EXACT_UP_TO_CODES else min(math.isqrt(len(codes)), _MAX_LISTS)
    index = faiss.index_binary_factory(LOCAL_BITS, f"BIVF{lists}")
    if lists == 1:
        index.quantizer.add(np.zeros((1, LOCAL_BITS // 8), np.uint8))
        index.is_trained = True
    else:
        index.cp.niter, index.cp.min_points_per_centroid = _TRAINING_ROUNDS, 1
        sample = np.random.default_rng(0).integers(
            len(codes), size=lists * _TRAINING_CODES_PER_LIST
        )
        index.train(codes[sample])
    index.nprobe = min(lists, 2 if lists < _MANY_LISTS else 3)
    return index


def build_segment(rows: Iterable[tuple[int, bytes, bytes, bytes]], tags: dict[int, int]) -> Segment:
    """From each fingerprint's id, CCWT-CS hash, global code and local codes."""
    table, records, counts = bytearray(), bytearray(), []
    for number, ccwt_cs, global_code, local_codes in rows:
        table += number.to_bytes(8, "little") + tags[number].to_bytes(8, "little")
        table += ccwt_cs + global_code
        records += local_codes
        counts.append(len(local_codes) // LOCAL_RECORD.itemsize)
    photos, points = np.frombuffer(table, _PHOTO), np.frombuffer(records, LOCAL_RECORD)
    codes = np.ascontiguousarray(points["code"]).view(np.uint8).reshape(-1, LOCAL_BITS // 8)
    labels = np.repeat(photos["id"] << 32, counts)
    labels |= points["pose"]
    index = _trained_index(codes)
    step = _ROWS_AT_ONCE * 20
    for start in range(0, len(codes), step):
        index.add_with_ids(codes[start : start + step], labels[start : start + step])
    return Segment(index, photos)


def save_segment(segment: Segment, directory: Path) -> Segment:
    name = uuid.uuid4().hex
    index_path, table_path = (directory / f"{name}{suffix}" for suffix in SUFFIXES)
    # Written from Python, since FAISS cannot open every path and hides the cause of an error.
    index_path.write_bytes(faiss.serialize_index_binary(segment.local).data)
    with table_path.open("wb") as file:
        np.save(file, segment.photos, allow_pickle=False)
    return open_segment(directory, (describe_file(index_path), describe_file(table_path)))


def open_segment(directory: Path, files: tuple[CacheFile, ...]) -> Segment:
    """Memory-mapped, wherever FAISS can spell the path, and is 1.11 or later."""
    index_path, table_path = (directory / file.name for file in files)
    try:
        index = faiss.read_index_binary(os.fspath(index_path), faiss.IO_FLAG_MMAP_IFC)
    except (RuntimeError, TypeError, UnicodeError, AttributeError):
        index = faiss.deserialize_index_binary(np.frombuffer(index_path.read_bytes(), np.uint8))
    return Segment(index, np.asarray(np.load(table_path, mmap_mode="r")), files)
