import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hashengine.errors import UsageError
from hashengine.matching.difference_view import aligned, heat_map
from hashengine.matching.match import WHOLE_FRAME
from tests.support import photo

COFFEE = np.asarray(photo("coffee"))  # 600 x 400


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_turned_crop_falls_back_into_place(turns, mirrored):
    crop = COFFEE[100:300, 150:450]
    corners = np.array([[(0.25, 0.25), (0.75, 0.25)], [(0.25, 0.75), (0.75, 0.75)]])
    crop, corners = (np.rot90(one[:, ::-1] if mirrored else one, turns) for one in (crop, corners))
    region = corners[[0, 0, 1, 1], [0, 1, 1, 0]]
    pixels, covered = aligned(COFFEE, np.ascontiguousarray(crop), region)
    assert np.abs(pixels.astype(int) - COFFEE).max() <= 1
    assert covered[100:300, 150:450].all()
    assert covered.sum() == 200 * 300


def test_only_the_change_is_hot():
    changed = COFFEE.copy()
    changed[50:80, 60:120] ^= 128
    hot = heat_map(COFFEE, changed, WHOLE_FRAME)[..., 0] > 200
    assert hot[50:80, 60:120].all()
    hot[47:83, 57:123] = False
    assert not hot.any()


@given(st.lists(st.floats(-0.6, 0.6), min_size=8, max_size=8), st.sampled_from([1, 2, 40]))
def test_any_region_gives_a_map_or_a_clear_error(shifts, side):
    reference = np.ascontiguousarray(COFFEE[:side, :60])
    region = np.array(WHOLE_FRAME) + np.reshape(shifts, (4, 2))
    try:
        assert heat_map(reference, COFFEE, region).shape == reference.shape
    except UsageError as error:
        assert "region" in str(error)
