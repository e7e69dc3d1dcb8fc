"""The closed forms for small matrices, against NumPy's general routines."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from hashengine.matching.alignment.geometry import (
    WHOLE_FRAMES,
    Alignment,
    from_pixels,
    stretches,
    to_pixels,
)

SIDES = st.integers(1, 30_000)


@given(arrays(np.float64, (2, 2), elements=st.floats(-100, 100)))
def test_stretches_are_the_singular_values(slope):
    assert np.allclose(stretches(slope), np.linalg.svd(slope, compute_uv=False), atol=1e-9)


@given(st.tuples(SIDES, SIDES))
def test_from_pixels_undoes_to_pixels(size):
    assert np.allclose(from_pixels(size) @ to_pixels(size), np.eye(3))


def test_only_an_exact_whole_frame_has_an_orientation():
    for place, matrix in enumerate(WHOLE_FRAMES):
        assert stretches(matrix[:2, :2]) == (1, 1)
        assert Alignment(np.where(matrix == 0, -0.0, matrix)).orientation == place
        assert Alignment(matrix + 1e-9).orientation is None
        assert Alignment(matrix, bend=np.zeros((6, 2))).orientation is None
