"""Every test here runs on each instruction set that this processor has."""

import os
from pathlib import Path

import pytest

from hashengine.kernels import library
from hashengine.kernels.build import build
from hashengine.transforms.ccwt_matrices import banded_matrix


@pytest.fixture(scope="module", autouse=True, params=library.usable_variants())
def variant(request):
    folder = os.environ.get("HASHENGINE_TEST_KERNELS")  # .ci/sanitize builds its own
    path = Path(folder, request.param) if folder else build(request.param)
    banded_matrix.cache_clear()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(library, "_kernels", library.bind(path))
        yield request.param
