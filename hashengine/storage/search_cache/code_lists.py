"""Local codes in inverted lists, and the lists in groups, so that a search reads few of either.

All are plain arrays, since FAISS's own lists are slow to train and to open by the hundred thousand.
"""

import math
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import BinaryIO, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hashengine.kernels.library import run

Words: TypeAlias = NDArray[np.uint64]

_EXACT_UP_TO_CODES = 6_000
# Up to here, about 6,000 photos, √n lists are one group. Beyond it, lists keep one length.
_ONE_GROUP_UP_TO_CODES = 1_000_000
_CODES_PER_LIST = 256
# Among 100,000 photos, hard copies get as many votes from these as from 3 of 2,048 plain lists.
_GROUPS_PROBED, _LISTS_PROBED, _LISTS_PROBED_IN_ONE_GROUP = 12, 24, 2
_GROUPS_PER_ROOT_OF_LISTS = 2.5  # choosing groups and choosing lists then cost about the same
_MAX_CENTRES = 2048  # only a heap of equal codes asks for more, and they would not divide it
_TRAINING_CODES_PER_CENTRE, _TRAINING_ROUNDS = 24, 4


@dataclass(frozen=True, eq=False)
class CodeLists:
    """Group g has the lists from `group_starts[g]` up to the next start, and likewise a list."""

    group_centres: Words
    group_starts: Words
    list_centres: Words
    list_starts: Words
    codes: Words
    labels: Words

    @classmethod
    def of(cls, codes: Words, labels: Words) -> Self:
        """Sorts both arrays in place."""
        count, groups, codes_per_list = len(codes), 1, math.sqrt(len(codes))
        if count > _ONE_GROUP_UP_TO_CODES:
            codes_per_list = _CODES_PER_LIST
            groups = int(_GROUPS_PER_ROOT_OF_LISTS * math.sqrt(count / codes_per_list))
        elif count <= _EXACT_UP_TO_CODES:
            codes_per_list = math.inf
        group_centres, sizes = _sort_by_centre(codes, labels, groups)
        lists = [
            _sort_by_centre(
                codes[start:end], labels[start:end], int((end - start) / codes_per_list)
            )
            for start, end in pairwise(_starts(sizes))
        ]
        centres, lengths = map(np.concatenate, zip(*lists, strict=True))
        group_starts = _starts(np.array([len(own) for own, _ in lists]))
        return cls(group_centres, group_starts, centres, _starts(lengths), codes, labels)

    def write(self, file: BinaryIO) -> None:
        """The length of each array, and then each."""
        arrays = [getattr(self, field.name) for field in fields(self)]
        for array in (np.array(list(map(len, arrays)), np.uint64), *arrays):
            file.write(array.data)

    @classmethod
    def within(cls, words: Words) -> Self:
        """Views of what `write` wrote, or `ValueError`.

        The kernel trusts the starts, and a large file is not summed each time that it is opened.
        """
        count = len(fields(cls))
        lists = cls(*np.split(words[count:], np.cumsum(words[: count - 1], dtype=np.intp)))
        if not (
            _are_runs(lists.group_starts, len(lists.group_centres), len(lists.list_centres))
            and _are_runs(lists.list_starts, len(lists.list_centres), len(lists.codes))
            and len(lists.labels) == len(lists.codes)
        ):
            raise ValueError("the lists of codes are damaged")
        return lists

    def nearest(self, codes: Words, count: int) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
        """Distances and labels of each code's `count` nearest, in order, padded with 255 and -1."""
        distances, places = np.empty((len(codes), count), "i4"), np.empty((len(codes), count), "i8")
        groups = (self.group_centres, self.group_starts, len(self.group_centres), _GROUPS_PROBED)
        lists = (self.list_centres, self.list_starts, self._lists_probed)
        stored = (self.codes, self._most_measured)
        run(
            "nearest_in_lists",
            codes,
            len(codes),
            *groups,
            *lists,
            *stored,
            count,
            distances,
            places,
        )
        if len(self.labels):
            places = np.where(places < 0, -1, self.labels.view(np.int64)[places])
        return distances, places

    @property
    def _lists_probed(self) -> int:
        return _LISTS_PROBED if len(self.group_centres) > 1 else _LISTS_PROBED_IN_ONE_GROUP

    @cached_property
    def _most_measured(self) -> int:
        longest = self._lists_probed * int(np.diff(self.list_starts).max())
        return max(len(self.group_centres), len(self.list_centres), min(longest, len(self.codes)))


def _starts(lengths: NDArray[np.integer]) -> Words:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.uint64)


def _are_runs(starts: Words, runs: int, total: int) -> bool:
    if not runs or len(starts) != runs + 1:
        return False
    return bool(starts[-1] == total and (starts[:-1] <= starts[1:]).all())


def _nearest_centres(codes: Words, centres: Words) -> NDArray[np.uint16]:
    nearest = np.empty(len(codes), np.int32)
    run("nearest_centres", codes, len(codes), centres, len(centres), nearest)
    return nearest.astype(np.uint16)  # at this width, a stable sort is a radix sort


def _centres(codes: Words, count: int) -> Words:
    """k-means on bits: each of a centre's is that of most of its codes, and a tie leaves it."""
    rng = np.random.default_rng(0)
    sample = codes[rng.integers(len(codes), size=count * _TRAINING_CODES_PER_CENTRE)]
    votes = 4 * np.unpackbits(sample.view(np.uint8)).reshape(len(sample), -1).astype(np.int32) - 2
    centres = sample[:count].copy()
    for _ in range(_TRAINING_ROUNDS):
        nearest = _nearest_centres(sample, centres)
        order = np.argsort(nearest, kind="stable")
        used, starts = np.unique(nearest[order], return_index=True)
        tally = np.add.reduceat(votes[order], starts)
        tally += np.unpackbits(centres[used].view(np.uint8)).reshape(tally.shape)
        centres[used] = np.packbits(tally > 0).view(np.uint64)
    return centres


def _sort_by_centre(codes: Words, labels: Words, count: int) -> tuple[Words, NDArray[np.intp]]:
    """Sorts both in place. Returns up to `count` centres, and how many codes each has."""
    if count <= 1:
        return (codes[:1].copy() if len(codes) else np.zeros(1, np.uint64)), np.array([len(codes)])
    centres = _centres(codes, min(count, _MAX_CENTRES))
    nearest = _nearest_centres(codes, centres)
    order = np.argsort(nearest, kind="stable")
    for array in (codes, labels):
        array[:] = array[order]
    sizes = np.bincount(nearest, minlength=len(centres))
    return centres[sizes > 0], sizes[sizes > 0]
