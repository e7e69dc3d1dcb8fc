import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist
from sklearn.metrics import roc_auc_score

from hashengine import HashMethod
from hashengine.evaluation.common.hashing import HashedPhotos
from hashengine.evaluation.common.pairs import count_pairs
from hashengine.evaluation.roc.analysis import analyse

# Few distinct values, so that ties are everywhere: (distance, type, values, SciPy's metric)
KINDS = [
    ("hamming", np.bool_, (0, 1), "cityblock"),
    ("l2", np.uint16, (0, 1, 65535), "euclidean"),
    ("l2", np.float64, (0.1, 0.2, 0.7), "euclidean"),
    ("l1", np.int64, (-3, 0, 2), "cityblock"),
    (lambda a, b: np.abs(a - b).max(), np.int64, (0, 1, 5), "chebyshev"),
]


def hashed(hashes):
    return HashedPhotos(list(map(str, range(len(hashes)))), [hashes], np.zeros(1), [], [])


def case(kind, count, seed, target=0.1):
    distance, dtype, values, metric = kind
    random = np.random.default_rng(seed)
    others = random.choice(values, (count, 4)).astype(dtype)
    attacked = random.choice(values, (2, 75, 4)).astype(dtype)
    similar = np.ravel([cdist(rows[:1], rows[1:], metric) for rows in attacked.astype(float)])
    method = HashMethod("test", np.ravel, distance=distance)
    analysis = analyse(method, 0, hashed(attacked), hashed(others), target)
    return analysis, similar, pdist(others.astype(float), metric)


@pytest.mark.parametrize("kind", KINDS)
@given(count=st.integers(2, 30), seed=st.integers(0, 99))
def test_auc_and_curve_agree_with_scikit_learn_ties_included(kind, count, seed):
    analysis, similar, different = case(kind, count, seed)
    labels = np.r_[np.ones(len(similar)), np.zeros(len(different))]
    expected = roc_auc_score(labels, -np.r_[similar, different])
    false, true = analysis.corners()
    assert analysis.result.auc == pytest.approx(expected, abs=1e-12)
    assert np.trapezoid(true, false) == pytest.approx(expected, abs=1e-12)


@given(st.sampled_from(KINDS), st.sampled_from([0, 0.01, 0.1, 0.5]), st.integers(0, 99))
def test_the_threshold_keeps_to_the_rate_and_none_finds_more(kind, target, seed):
    analysis, similar, different = case(kind, 12, seed, target)
    result = analysis.result
    allowed = [(similar <= t).mean() for t in similar if (different <= t).mean() <= target]
    assert result.true_positive_rate == max(allowed, default=0)
    if result.threshold is None:
        assert (different == 0).mean() > target
    else:
        assert result.false_positive_rate == (different <= result.threshold).mean() <= target
    for point in result.threshold_table:
        assert point.true_positive_rate == (similar <= point.threshold).mean()
        assert point.false_positive_rate == (different <= point.threshold).mean()


@given(st.integers(2, 40), st.integers(1, 17))
def test_blocks_count_each_pair_once(count, side):
    hashes = np.random.default_rng(count).integers(5, size=(count, 3), dtype=np.uint16)
    expected, thresholds = pdist(hashes), np.arange(8.0)
    counts = count_pairs(hashes, "l2", thresholds, block_side=side)
    assert counts.total == len(expected)
    assert counts.below.tolist() == [(expected < t).sum() for t in thresholds]
    assert counts.at_most.tolist() == [(expected <= t).sum() for t in thresholds]
    assert (counts.spread.mean, counts.spread.maximum) == pytest.approx(
        (expected.mean(), expected.max())
    )
    assert counts.spread.deviation == pytest.approx(expected.std(), abs=1e-6)
    assert [distance for distance, *_ in counts.closest] == sorted(expected)[:12]
    assert all(i < j and pdist(hashes[[i, j]]) == distance for distance, i, j in counts.closest)


def test_memory_follows_the_block_and_not_the_pairs():
    hashes = np.random.default_rng(0).integers(300, size=(3000, 80), dtype=np.uint16)
    tracemalloc.start()
    counts = count_pairs(hashes, "l2", np.arange(100.0), block_side=200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < counts.total  # under a byte for each pair
