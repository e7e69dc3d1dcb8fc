import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageFilter

from hashengine import UsageError, ccwt_cs
from hashengine.hashes.ccwt_cs import MAX_WEIGHT, CcwtCsParams, ccwt_cs_hash
from hashengine.transforms.bicubic import bicubic_matrix
from hashengine.transforms.compressed_sensing import measurement_matrix, measurement_variances
from tests.hashes import plain_ccwt_cs as plain
from tests.support import PHOTO_NAMES, encode, photo

COFFEE = (
    99, 77, 102, 86, 25, 65, 85, 62, 58, 105, 55, 16, 85, 147, 104, 22, 2, 2, 1, 5, 3, 2, 3, 2,
    4, 3, 3, 4, 4, 5, 3, 3, 12, 7, 10, 17, 10, 7, 4, 9, 1, 10, 17, 12, 15, 13, 14, 3, 5, 7, 6,
    14, 9, 5, 11, 9, 3, 10, 17, 15, 8, 16, 14, 6, 5, 5, 5, 16, 9, 4, 8, 9, 6, 10, 18, 17, 12,
    13, 11, 7,
)  # fmt: skip


def noise(*shape):
    return np.random.default_rng(shape).integers(256, size=(*shape, 3), dtype=np.uint8)


@pytest.mark.parametrize(
    ("direction", "u", "v", "share"),
    [
        *((0, 24, 12, 0.719), (1, 24, 24, 0.977), (2, 12, 24, 0.719), (3, 0, 24, 1)),
        *((4, -12, 24, 0.719), (5, -24, 24, 0.977), (6, -24, 12, 0.719), (7, 24, 0, 1)),
    ],
)
def test_each_grating_excites_its_own_direction(direction, u, v, share):
    i, j = np.indices((128, 128))
    energy = (plain.decompose(np.cos(2 * np.pi * (u * i + v * j) / 128))[1] ** 2).sum((1, 2, 3))
    assert energy[direction] / energy.sum() == pytest.approx(share, abs=1e-3)


def test_halving_has_matlabs_weights():
    assert 256 * bicubic_matrix(16, 8)[3, 3:11] == pytest.approx((-3, -9, 29, 111, 111, 29, -9, -3))


@pytest.mark.parametrize("block", [16, 32, 64])
def test_folded_sensing_equals_resize_then_dwt_then_measurement(block):
    maps = noise(64, 64).transpose(2, 0, 1).astype(np.float32)
    expected = [plain.variances(plane, block) for plane in maps]
    np.testing.assert_allclose(measurement_variances(maps, block), expected, rtol=1e-4)


def test_the_measurement_matrix_never_changes():
    assert measurement_matrix(32)[0, :2] == pytest.approx((0.31184334, 0.07073847))


@pytest.mark.parametrize(
    ("name", "settings"), [("coffee", (32, 32, 0.5, 2.5)), ("camera", (16, 64, 1, 3))]
)
def test_the_hash_is_the_plain_features_rounded_up(name, settings):
    pixels = np.asarray(photo(name))
    fields = dict(zip(("low_block", "colour_block", "alpha", "beta"), settings, strict=True))
    excess = ccwt_cs_hash(pixels, CcwtCsParams(**fields)) - plain.features(pixels, *settings)
    assert excess.min() > -0.02
    assert excess.max() < 1.02


def test_stored_hashes_stay_valid():
    """If this fails, raise the fingerprint version. Another BLAS may tip a value or two."""
    assert np.abs(np.subtract(ccwt_cs(photo("coffee")).hash, COFFEE)).sum() <= 2


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2), (2, 70_000), (5000, 3), (513, 511)])
def test_any_shape_has_a_hash(shape):
    values = ccwt_cs_hash(noise(*shape))
    assert (values.shape, values.dtype) == ((80,), np.uint16)
    assert 1 <= values.min() <= values.max() < 1024


@given(st.tuples(*[st.integers(0, 255)] * 3))
def test_a_flat_picture_hashes_to_ones(colour):
    assert set(ccwt_cs_hash(np.full((30, 40, 3), colour, np.uint8))) == {1}


def test_the_largest_weights_do_not_overflow():
    spot = np.zeros((512, 512, 3), np.uint8)
    spot[240:256, 240:256] = 255
    gentle = ccwt_cs_hash(spot, CcwtCsParams(low_block=8, alpha=1, beta=1))
    strong = ccwt_cs_hash(spot, CcwtCsParams(low_block=8, alpha=MAX_WEIGHT, beta=MAX_WEIGHT))
    assert np.abs(strong / MAX_WEIGHT - gentle).max() <= 1


def test_distance_rises_with_blur_and_stays_below_that_of_other_photos():
    original = ccwt_cs(photo())
    blurs = (photo().filter(ImageFilter.GaussianBlur(radius)) for radius in (0.5, 1, 2))
    ladder = [original.distance(ccwt_cs(blurred)) for blurred in blurs]
    others = [original.distance(ccwt_cs(photo(name))) for name in PHOTO_NAMES if name != "coffee"]
    assert 0 < ladder[0] < ladder[1] < ladder[2] < min(others)
    assert original.distance(ccwt_cs(encode(photo(), quality=50))) < 20


@pytest.mark.parametrize(
    "fields",
    [
        {"low_block": 24},
        {"colour_block": 0},
        {"alpha": -1},
        {"beta": np.nan},
        {"alpha": 0, "beta": 0},
    ],
)
def test_impossible_parameters_are_refused(fields):
    with pytest.raises(UsageError):
        CcwtCsParams(**fields)
