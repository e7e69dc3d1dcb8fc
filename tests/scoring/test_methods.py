"""What every method must do, then each paper's own formulas."""

import math

import numpy as np
import pytest
from PIL import Image
from scipy.fft import idctn
from scipy.ndimage import gaussian_filter

from hashengine import PictureError, UsageError, ccwt_cs, quality, signature
from hashengine.scoring import contourlet_energy, nrhc, rris, srrm
from hashengine.scoring.registry import MODULES
from tests.scoring.damage import blurred, compressed, noisy
from tests.support import encode, photo

REFERENCED = [name for name in MODULES if name != "nrhc"]
ON_A_GRID = ["distortion", "rris", "srrm", "contourlet", "contourlet-256"]


def badness(*arguments, **options):
    result = quality(*arguments, **options)
    return -result.score if result.higher_is_better else result.score


@pytest.mark.parametrize("method", REFERENCED)
def test_identical_pixels_get_the_best_score(method):
    image = photo()
    best = 1 if method == "rris" else 0
    assert quality(encode(image, "PNG"), np.asarray(image), method=method).score == best
    assert quality(image, signature=signature(image, method=method)).score == best


@pytest.mark.parametrize("method", MODULES)
@pytest.mark.parametrize(
    ("damage", "levels"), [(compressed, (90, 3)), (blurred, (0.5, 12)), (noisy, (2, 90))]
)
def test_heavy_damage_scores_worse_than_light(method, damage, levels):
    image = photo("chelsea")
    light, heavy = (badness(damage(image, level), image, method=method) for level in levels)
    assert light < heavy


@pytest.mark.parametrize("method", REFERENCED)
@pytest.mark.parametrize("size", [(600, 400), (300, 200)])
def test_a_signature_file_gives_the_score_of_the_original(method, size, tmp_path):
    image = photo()
    copy = compressed(image.resize(size), 20)
    signature(image, method=method).save(tmp_path / "s")
    assert (tmp_path / "s").stat().st_size < 4000
    expected = quality(copy, image, method=method)
    result = quality(copy, signature=tmp_path / "s")
    assert result.method == method
    assert abs(result.score - expected.score) <= (2.5 if method == "distortion" else 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", MODULES)
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (1, 300), (300, 1), (17, 33), (64, 64)])
def test_flat_tiny_and_grey_pictures_get_finite_scores(method, shape):
    black, white = np.zeros(shape, np.uint8), np.full((*shape, 3), 255, np.uint8)
    grain = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    for test, reference in ((black, black), (white, black), (grain, white), (black, grain)):
        assert math.isfinite(quality(test, reference, method=method).score)


@pytest.mark.parametrize("method", REFERENCED)
def test_other_sizes_are_scored_and_other_shapes_refused_by_grid_methods(method):
    image = photo()
    half, tiny = (badness(image.resize(s), image, method=method) for s in ((301, 200), (9, 6)))
    assert half < tiny
    assert math.isfinite(quality(image, image.resize((50, 33)), method=method).score)
    square = image.crop((0, 0, 400, 400))
    if method in ON_A_GRID:
        with pytest.raises(PictureError, match=r"400 x 400 .* 600 x 400.*compare"):
            quality(square, image, method=method)
    else:
        assert quality(square, image, method=method).score > 0


def test_wrong_usage_is_explained():
    image = Image.new("RGB", (8, 8))
    with pytest.raises(UsageError, match="choose from distortion"):
        quality(image, image, method="best")
    with pytest.raises(UsageError, match="needs a reference"):
        quality(image)
    with pytest.raises(UsageError, match="not both"):
        quality(image, image, signature=signature(image))
    with pytest.raises(UsageError, match="for distortion, not for rris"):
        quality(image, signature=signature(image), method="rris")
    with pytest.raises(UsageError, match="no signature"):
        signature(image, method="nrhc")


def test_signatures_have_their_documented_bits():
    image = photo().resize((768, 512))
    bits = {method: signature(image, method=method).bits for method in REFERENCED}
    assert bits == {
        "distortion": 31448,
        "ccwt-cs": 1280,
        "ccwt-cs-low": 1280,
        "itq": 128,
        "rris": 1536,
        "srrm": 512,
        "contourlet": 1536,
        "contourlet-256": 1536,
    }


def test_ccwt_cs_is_the_distance_of_the_public_hashes():
    image = photo()
    copy = blurred(image, 3)
    expected = ccwt_cs(image).distance(ccwt_cs(copy))
    assert quality(copy, image, method="ccwt-cs").score == pytest.approx(expected)


def test_the_low_variant_doubles_the_low_band_and_takes_no_other_signature():
    image = photo()
    plain, low = (signature(image, method=name) for name in ("ccwt-cs", "ccwt-cs-low"))
    ours, theirs = (np.frombuffer(one.data, "<u2").astype(int) for one in (plain, low))
    assert theirs[:16] == pytest.approx(2 * ours[:16], abs=1)
    assert (theirs[16:] == ours[16:]).all()
    with pytest.raises(UsageError, match="for ccwt-cs, not for ccwt-cs-low"):
        quality(image, signature=plain, method="ccwt-cs-low")


def test_rris_is_the_mean_structure_term():
    signs = np.random.default_rng(0).random((2, 24, 32)) < 0.5
    signs[1, :12] = signs[0, :12]
    x, y = (idctn(2.0 * s - 1, norm="ortho") for s in signs)

    def covariance(a, b):
        ab, a, b = (gaussian_filter(v, 1.5, mode="mirror", radius=5) for v in (a * b, a, b))
        return ab - a * b

    terms = (covariance(x, y) + 0.00045) / (np.sqrt(covariance(x, x) * covariance(y, y)) + 0.00045)
    assert rris.structure_similarity(*signs) == pytest.approx(terms.mean())


def test_box_counting_on_signals_of_known_dimension():
    level, comb = np.full(1024, 5.0), np.arange(1024) % 2 * 1e6
    dimensions = srrm.fractal_dimensions(np.array([level, comb]), (2, 4, 8, 16, 32))
    assert dimensions == pytest.approx([1, 2], abs=1e-3)
    assert srrm.box_counts(np.array([[0.0, 5, 3, 3, 9]]), 2) == [3 + 1 + 1]


def test_contourlet_angles_are_weighted_towards_the_coarsest_scale():
    reference = np.tile([1.0, 0.0], (3, 1))
    test = np.array([[2.0, 0], [1, 1], [0, 3]])
    expected = 0.2 * math.pi / 4 + 0.7 * math.pi / 2
    assert contourlet_energy.weighted_angle(reference, test) == pytest.approx(expected)


def test_nrhc_supervision_uses_the_matrix_of_score_differences():
    rng = np.random.default_rng(0)
    projected, scores = rng.standard_normal((30, 5)), rng.integers(0, 9, 30).astype(float)
    differences = np.abs(scores[:, None] - scores)
    eta = nrhc.SUPERVISION / differences.sum(axis=1).mean()
    expected = (np.eye(30) - eta * differences) @ projected
    assert nrhc.supervised(projected, scores) == pytest.approx(expected)
