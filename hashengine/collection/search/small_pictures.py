"""Candidates for a picture so small that, once cropped, its keypoints no longer find it.

Its global code is taken in many framings instead, and the hits are narrowed down by ever better
estimates of one number: how well their layout correlates with the best of those framings.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from hashengine.fingerprints.extraction import preview_pixels
from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.hashes.global_code import MIRROR_SIGNS, global_features, reframed_features
from hashengine.hashes.learned import shipped_projection
from hashengine.imaging.resample import Plane, side_of
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.storage.search_cache.segment import Segment

# Pixels. Keypoints find nearly all crops of this size, and fewer than half at 16.
_ENOUGH_KEYPOINTS_SIDE = 24


def _spans(*trims: float) -> NDArray[np.float64]:
    return np.array([(start, 1 - end) for start, end in product(trims, trims)])


# Each edge moves in or out by these fractions of a side. A code survives half a coarse step.
_COARSE_SPANS = _spans(-0.1, 0, 0.1)
_FINE_SPANS = _spans(-0.16, -0.08, 0, 0.08, 0.16)
_LENGTHS = np.diff(_COARSE_SPANS).ravel()
_LITTLE_STRETCHED = abs(_LENGTHS[:, None] - _LENGTHS) < 0.15

_RADIUS = 38  # of 128 bits; nine in ten reframed pictures come this close in a coarse framing
_MAX_CODES = 192
_MAX_PREVIEWS = 24
# Correlations. Among 20,000 strangers, the best reaches these for half and a tenth of queries.
_LIKE_CODE = 0.56
_LIKE_PREVIEW = 0.72


def _near_codes(
    segments: Sequence[Segment], framings: Plane
) -> tuple[NDArray[np.int64], NDArray[np.uint8]]:
    """Ids and global codes of the photos closest to any framing, or to its mirror image."""
    codes = shipped_projection("global").encode(np.vstack([framings, framings * MIRROR_SIGNS]))
    distances, photos = [], []
    for segment in segments:
        found, rows = segment.within_hamming(codes, _RADIUS)
        distances.append(found)
        photos.append(segment.photos[rows])
    best = np.concatenate(photos)[np.argsort(np.concatenate(distances), kind="stable")[:_MAX_CODES]]
    return best["id"], best["global_code"]


def _features_behind(codes: NDArray[np.uint8]) -> Plane:
    """A rough unit vector for each code. It correlates with the true one at about 0.75."""
    signs = np.unpackbits(codes, axis=1).astype(np.float32) * 2 - 1
    features = signs @ shipped_projection("global").axes.T
    return np.asarray(features / np.linalg.norm(features, axis=1, keepdims=True), np.float32)


def _most_alike(ids: Sequence[int], features: Plane, framings: Plane, least: float) -> list[int]:
    both_ways = np.vstack([features, features * MIRROR_SIGNS])
    likeness = (both_ways @ framings.T).max(axis=1).reshape(2, -1).max(axis=0)
    return [ids[row] for row in np.argsort(-likeness, kind="stable") if likeness[row] >= least]


def small_candidates(
    segments: Sequence[Segment],
    query: LazyPicture,
    fetch: Callable[[Iterable[int]], Mapping[int, Fingerprint]],
) -> list[int]:
    """Fingerprint ids, likeliest first. A larger picture has none, at no cost."""
    if not segments or side_of(query.size) >= _ENOUGH_KEYPOINTS_SIDE:
        return []
    pixels = query.picture().pixels
    ids, codes = _near_codes(segments, reframed_features(pixels, _COARSE_SPANS)[_LITTLE_STRETCHED])
    if not len(ids):
        return []
    framings = np.concatenate(reframed_features(pixels, _FINE_SPANS))
    likely = _most_alike(ids.tolist(), _features_behind(codes), framings, _LIKE_CODE)
    if not likely or not (stored := fetch(likely[:_MAX_PREVIEWS])):
        return []
    previews = np.array([global_features(preview_pixels(one)) for one in stored.values()])
    return _most_alike(list(stored), previews, framings, _LIKE_PREVIEW)
