"""NRHC, no-reference quality by hash codes.

Patches vote for visual words, supervised ITQ turns the votes into a binary code, and the score is
the mean Hamming distance to the codes of pristine photos, in percent of the bits. Lower is better.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane
from hashengine.scoring.method import Method, luma_in_blocks
from hashengine.scoring.model import Model
from hashengine.transforms.brisque import CELL, FEATURES, patch_features
from hashengine.transforms.itq import itq_rotation, principal_axes

BITS = 120
WORDS = 400
PATCH = 96
# The paper's eta, for score differences scaled so that a row of them sums to 1 on average.
SUPERVISION = 6.0

_WORDS_PER_PICTURE = 2  # at most, or each word would belong to one training picture
_MAX_PATCHES = 4096  # of one picture
_PATCHES_TO_CLUSTER = 12_000
_CLUSTER_ITERATIONS = 10
_ITQ_ITERATIONS = 20
_WHITENING_FLOOR = 0.1  # against features of unit variance


@dataclass(frozen=True, slots=True, eq=False)
class Vocabulary:
    centre: Plane
    whitening: Plane
    words: Plane

    def histogram(self, patches: Plane) -> Plane:
        """Root shares of the words, which keeps a few common ones from filling the code."""
        closeness = (patches - self.centre) @ self.whitening @ self.words.T
        closeness -= np.square(self.words).sum(axis=1) / 2
        votes = np.bincount(closeness.argmax(axis=1), minlength=len(self.words))
        return np.sqrt(votes / len(patches), dtype=np.float32)


@dataclass(frozen=True, slots=True, eq=False)
class Coder:
    mean: Plane
    projection: Plane  # the principal axes times the rotation
    pristine: Plane  # for each bit, the share of pristine photos in which it is set

    def distance(self, histogram: Plane) -> float:
        code = (histogram - self.mean) @ self.projection >= 0
        return 100 * float(np.abs(code - self.pristine).mean(dtype=np.float64))


def patches_of(pixels: Pixels) -> Plane:
    patches = patch_features(luma_in_blocks(pixels, CELL), PATCH)
    if len(patches) <= _MAX_PATCHES:
        return patches
    return patches[np.linspace(0, len(patches) - 1, _MAX_PATCHES).astype(np.intp)]


def _fit_vocabulary(pictures: Sequence[Plane], seed: int) -> Vocabulary:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    rng = np.random.default_rng(seed)
    each = -(-_PATCHES_TO_CLUSTER // len(pictures))
    sample = np.concatenate([p[rng.permutation(len(p))[:each]] for p in pictures]).astype(float)
    centre, spread = sample.mean(axis=0), sample.std(axis=0) + 1e-6
    # The four directions repeat each other, and would drown what tells the distortions apart.
    variances, axes = np.linalg.eigh(np.cov((sample - centre) / spread, rowvar=False))
    whitening = (axes / np.sqrt(variances + _WHITENING_FLOOR) / spread[:, None]).astype(np.float32)
    clusters = KMeans(
        min(WORDS, _WORDS_PER_PICTURE * len(pictures), len(sample)),
        init="random",
        max_iter=_CLUSTER_ITERATIONS,
        n_init=1,
    ).set_params(random_state=int(rng.integers(1 << 32)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # repeated patches
        clusters.fit(((sample - centre) @ whitening).astype(np.float32))
    return Vocabulary(centre.astype(np.float32), whitening, clusters.cluster_centers_)


def _difference_products(
    scores: NDArray[np.float64], values: NDArray[np.float64]
) -> NDArray[np.float64]:
    """S @ values for S[i, j] = |scores[i] - scores[j]|, by running sums and without forming S."""
    order = np.argsort(scores, kind="stable")
    ranked, rows = scores[order, None], values[order]
    sums, moments = rows.cumsum(axis=0), (ranked * rows).cumsum(axis=0)
    products = np.empty_like(values)
    products[order] = ranked * (2 * sums - sums[-1]) - (2 * moments - moments[-1])
    return products


def supervised(projected: NDArray[np.float64], scores: NDArray[np.float64]) -> NDArray[np.float64]:
    """(I - eta S) V. Plain ITQ on it minimises the paper's |B - VC|² + 2 eta tr(BᵀSVC)."""
    row_sum = _difference_products(scores, np.ones((len(scores), 1))).mean()
    weight = SUPERVISION / row_sum if row_sum > 0 else 0.0
    return np.asarray(projected - weight * _difference_products(scores, projected))


def fit(
    pictures: Sequence[Plane], scores: NDArray[np.float64], pristine: NDArray[np.bool_], seed: int
) -> tuple[Vocabulary, Coder]:
    """Train on each picture's patches and human score. Few pictures give a shorter code."""
    vocabulary = _fit_vocabulary(pictures, seed)
    histograms = np.array([vocabulary.histogram(patches) for patches in pictures])
    with np.errstate(invalid="ignore"):  # pictures that are all alike have no variance to share out
        mean, axes = principal_axes(histograms, min(BITS, len(pictures) - 1, histograms.shape[1]))
    projected = (histograms - mean) @ axes
    rotation = itq_rotation(supervised(projected, scores), seed=seed, iterations=_ITQ_ITERATIONS)
    shares = (projected[pristine] @ rotation >= 0).mean(axis=0)
    return vocabulary, Coder(*(part.astype(np.float32) for part in (mean, axes @ rotation, shares)))


def arrays_of(vocabulary: Vocabulary, coder: Coder) -> dict[str, Plane]:
    return {f.name: getattr(part, f.name) for part in (vocabulary, coder) for f in fields(part)}


def _score(vocabulary: Vocabulary, coder: Coder, pixels: Pixels) -> float:
    return coder.distance(vocabulary.histogram(patches_of(pixels)))


def method(model: Model) -> Method:
    words, pristine = model.array("words", None, FEATURES), model.array("pristine", None)
    whitening = model.array("whitening", FEATURES, FEATURES)
    vocabulary = Vocabulary(model.array("centre", FEATURES), whitening, words)
    projection = model.array("projection", len(words), len(pristine))
    coder = Coder(model.array("mean", len(words)), projection, pristine)
    return Method(name="nrhc", blind=partial(_score, vocabulary, coder), model=model)
