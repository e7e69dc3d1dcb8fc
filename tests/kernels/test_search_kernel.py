import numpy as np
import pytest

from hashengine.fingerprints.layout import LOCAL_RECORD
from hashengine.storage.search_cache.nearest import nearest_local_codes
from hashengine.storage.search_cache.segment import build_segment, save_segment
from tests.kernels.support import noise


def segment_of(codes):
    """One photo, whose poses number its codes."""
    records = np.empty(len(codes), LOCAL_RECORD)
    records["code"], records["pose"] = codes, np.arange(len(codes))
    return build_segment([(5, bytes(160), bytes(16), records.tobytes())], {5: 0})


@pytest.mark.parametrize("stored", [0, 1, 65, 3000, 9000])
@pytest.mark.parametrize("mapped", [False, True])
def test_it_finds_what_faiss_finds(stored, mapped, tmp_path):
    codes = noise(stored, 8).view(np.uint64).ravel()
    codes[: stored // 3] = codes[:1]  # as a watermark gives
    segment = save_segment(segment_of(codes), tmp_path) if mapped else segment_of(codes)
    asked = np.concatenate([noise(40, 8).view(np.uint64).ravel(), codes[:1], ~codes[-1:]])
    for count in (1, 6, 400):
        distances, labels = nearest_local_codes([segment], asked, count)
        expected = segment.local.search(asked.view(np.uint8).reshape(-1, 8), count)[0]
        assert np.array_equal(distances, expected.clip(max=255))
        assert np.array_equal(labels < 0, distances == 255)
        for code, row, found in zip(asked, distances, labels, strict=True):
            places = found[found >= 0] - (5 << 32)
            assert len(set(places)) == len(places)
            assert np.array_equal(np.bitwise_count(codes[places] ^ code), row[: len(places)])
