"""One immutable part of the cache: lists of local codes, and a table of whole-frame hashes.

A code's label is the fingerprint's id in its upper half and the keypoint's pose in its lower half,
so a search can check geometry without asking the database.
"""

import uuid
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.layout import LOCAL_RECORD
from hashengine.hashes.lengths import CCWT_CS_LENGTH, GLOBAL_BITS
from hashengine.kernels.library import run
from hashengine.storage.search_cache.code_lists import CodeLists, Words
from hashengine.storage.search_cache.manifest import CacheFile, describe_file

SUFFIXES = (".lists", ".npy", ".faiss")  # the last is of cache format 1, and is only cleared away
_PHOTO = np.dtype(
    [
        ("id", "<i8"),
        ("tag", "<i8"),
        ("ccwt_cs", "<u2", CCWT_CS_LENGTH),
        ("global_code", "u1", GLOBAL_BITS // 8),
    ]
)
_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Segment:
    local: CodeLists
    photos: NDArray[np.void]
    files: tuple[CacheFile, ...] = ()  # empty while it is only in memory

    @cached_property
    def _global_words(self) -> Words:
        return np.ascontiguousarray(self.photos["global_code"]).view(np.uint64).T.copy()

    def within_hamming(
        self, codes: NDArray[np.uint8], radius: int
    ) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Distance and row of each global code within `radius` of any of these, inclusive."""
        asked, count = np.ascontiguousarray(codes).view(np.uint64), len(self.photos)
        rows, distances = np.empty((2, count), np.int32)
        stored = (self._global_words, count, min(radius, GLOBAL_BITS))
        found = run("codes_within", asked, len(asked), *stored, rows, distances)
        return distances[:found], rows[:found]

    @cached_property
    def last_id(self) -> int:
        return int(self.photos["id"].max())

    def holds(self, number: int, tag: int) -> bool:
        if number > self.last_id:
            return False
        return bool((self.photos["tag"][self.photos["id"] == number] == tag).any())

    def within_l2(self, target: NDArray[np.uint16], radius: float) -> list[tuple[float, int]]:
        """Distance and id of each CCWT-CS hash within `radius`, inclusive."""
        import faiss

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


def build_segment(rows: Iterable[tuple[int, bytes, bytes, bytes]], tags: dict[int, int]) -> Segment:
    """From each fingerprint's id, CCWT-CS hash, global code and local codes."""
    table, records, counts = bytearray(), bytearray(), []
    for number, ccwt_cs, global_code, local_codes in rows:
        table += number.to_bytes(8, "little") + tags[number].to_bytes(8, "little")
        table += ccwt_cs + global_code
        records += local_codes
        counts.append(len(local_codes) // LOCAL_RECORD.itemsize)
    photos, points = np.frombuffer(table, _PHOTO), np.frombuffer(records, LOCAL_RECORD)
    codes, labels = points["code"].copy(), np.repeat(photos["id"] << 32, counts).view(np.uint64)
    labels |= points["pose"]
    del points, records  # sorting needs the room
    return Segment(CodeLists.of(codes, labels), photos)


def save_segment(segment: Segment, directory: Path) -> Segment:
    name = uuid.uuid4().hex
    lists_path, table_path = (directory / f"{name}{suffix}" for suffix in SUFFIXES[:2])
    with lists_path.open("wb") as file:
        segment.local.write(file)
    with table_path.open("wb") as file:
        np.save(file, segment.photos, allow_pickle=False)
    return open_segment(directory, (describe_file(lists_path), describe_file(table_path)))


def open_segment(directory: Path, files: tuple[CacheFile, ...]) -> Segment:
    """Memory-mapped, so that processes share it."""
    lists_path, table_path = (directory / file.name for file in files)
    lists = CodeLists.within(np.asarray(np.memmap(lists_path, np.uint64, "r")))
    return Segment(lists, np.asarray(np.load(table_path, mmap_mode="r")), files)
