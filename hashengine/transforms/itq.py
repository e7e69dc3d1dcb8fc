"""Iterative quantisation (Gong and Lazebnik, CVPR 2011): PCA, then a rotation onto the cube."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Matrix: TypeAlias = NDArray[np.float64]


def principal_axes(data: NDArray[np.floating[Any]], count: int) -> tuple[Matrix, Matrix]:
    """The mean of the rows, and their first `count` principal axes as columns."""
    from sklearn.decomposition import PCA

    pca = PCA(count, svd_solver="covariance_eigh").fit(np.asarray(data, np.float64))
    return pca.mean_, pca.components_.T


def itq_rotation(
    projected: NDArray[np.floating[Any]], *, seed: int, iterations: int = 50
) -> Matrix:
    """The orthogonal matrix that brings the rows of `projected` closest to their own signs."""
    bits = projected.shape[1]
    rotation = np.linalg.qr(np.random.default_rng(seed).standard_normal((bits, bits)))[0]
    for _ in range(iterations):
        signs = np.where(projected @ rotation >= 0, 1.0, -1.0)
        left, _, right = np.linalg.svd(projected.T @ signs)
        rotation = left @ right
    return np.asarray(rotation, np.float64)
