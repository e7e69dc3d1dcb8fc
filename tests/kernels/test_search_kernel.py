import faiss
import numpy as np
import pytest

from hashengine.fingerprints.layout import LOCAL_RECORD
from hashengine.storage.search_cache import code_lists
from hashengine.storage.search_cache.nearest import nearest_local_codes, within_hamming
from hashengine.storage.search_cache.segment import build_segment, save_segment
from tests.kernels.support import noise


def segment_of(codes):
    """One photo, whose poses number its codes."""
    records = np.empty(len(codes), LOCAL_RECORD)
    records["code"], records["pose"] = codes, np.arange(len(codes))
    return build_segment([(5, bytes(160), bytes(16), records.tobytes())], {5: 0})


def plain_distances(lists, code, count):
    """The oracle: at each level, the nearest of what lies in the runs chosen at the last."""

    def nearest(values, starts, runs, wanted):
        places = np.array([at for run in runs for at in range(starts[run], starts[run + 1])], int)
        return places[np.argsort(np.bitwise_count(values[places] ^ code), kind="stable")[:wanted]]

    groups = nearest(lists.group_centres, (0, len(lists.group_centres)), [0], 12)
    probed = nearest(lists.list_centres, lists.group_starts, groups, 24 if len(groups) > 1 else 2)
    return np.bitwise_count(
        lists.codes[nearest(lists.codes, lists.list_starts, probed, count)] ^ code
    )


@pytest.mark.parametrize("stored", [0, 1, 65, 3000, 9000, 40_000])
@pytest.mark.parametrize("mapped", [False, True])
def test_it_finds_what_a_plain_search_finds(stored, mapped, tmp_path, monkeypatch):
    monkeypatch.setattr(code_lists, "_ONE_GROUP_UP_TO_CODES", 10_000)
    codes = noise(stored, 8).view(np.uint64).ravel()
    codes[: stored // 3] = codes[:1]  # as a watermark gives
    segment = save_segment(segment_of(codes), tmp_path) if mapped else segment_of(codes)
    assert (len(segment.local.group_centres) > 12) == (stored > 10_000)
    asked = np.concatenate([noise(20, 8).view(np.uint64).ravel(), codes[:1], ~codes[-1:]])
    for count in (1, 6, 400):
        distances, labels = nearest_local_codes([segment], asked, count)
        assert np.array_equal(labels < 0, distances == 255)
        for code, row, found in zip(asked, distances, labels, strict=True):
            places = found[found >= 0] - (5 << 32)
            assert len(set(places)) == len(places)
            assert np.array_equal(np.bitwise_count(codes[places] ^ code), row[: len(places)])
            assert np.array_equal(row[: len(places)], plain_distances(segment.local, code, count))
    near = codes[-200:] ^ np.uint64(0x0100_0000_0001_0000)
    assert np.sum(nearest_local_codes([segment], near, 1)[0] == 2) >= 0.7 * len(near)


@pytest.mark.parametrize("stored", [0, 1, 1100])
@pytest.mark.parametrize("radius", [0, 14, 52, 1000])
def test_global_codes_are_found_as_faiss_finds_them(stored, radius):
    codes = noise(stored, 16)
    rows = [(row, bytes(160), code.tobytes(), b"") for row, code in enumerate(codes)]
    segment = build_segment(rows, dict.fromkeys(range(stored), 0))
    asked = np.concatenate([~noise(3, 16), codes[-1:], codes[:1] ^ 16])
    (index := faiss.IndexBinaryFlat(128)).add(codes)
    _, distances, found = index.range_search(asked, radius + 1)
    closest = {row: at for at, row in sorted(zip(distances, found, strict=True), reverse=True)}
    assert within_hamming([segment], asked, radius) == sorted((closest[r], r) for r in closest)
