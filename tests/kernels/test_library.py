import numpy as np
import pytest

from hashengine import HashEngineError
from hashengine.imaging.resample import resize
from hashengine.kernels import build, library
from hashengine.matching.alignment.texture import block_products
from hashengine.scoring.distortion_losses import losses
from hashengine.scoring.distortion_maps import picture_maps
from hashengine.transforms.ccwt import ccwt_bands
from tests.kernels.support import noise

LUMA = noise(8, 8)


def band_pass(luma, out):
    library.run("band_pass", luma, 8, 8, 1.0, 2.0, out)


def test_arrays_that_the_prototype_does_not_allow_are_refused():
    out = np.empty((8, 8), np.float32)
    read_only = np.frombuffer(bytes(256), np.float32)
    for arrays in [
        (LUMA * 1.0, out),
        (LUMA, out * np.float64(1)),
        (LUMA, out.T),
        (LUMA, read_only),
    ]:
        with pytest.raises(TypeError, match="band_pass"):
            band_pass(*arrays)
    with pytest.raises(TypeError, match="band_pass"):
        library.run("band_pass", LUMA, 8, 8, 1.0, 2.0)


@pytest.mark.parametrize(
    "call",
    [
        lambda: ccwt_bands(LUMA, side=64, sigma=1),
        lambda: ccwt_bands(noise(0, 4, 3), side=64, sigma=1),
        lambda: resize(LUMA, (0, 4)),
        lambda: block_products(np.ones((9, 9), "f4"), np.ones((8, 8), "f4"), 1),
        lambda: losses(picture_maps(noise(20, 20, 3)), picture_maps(noise(8, 8, 3))),
    ],
)
def test_shapes_that_a_kernel_would_overrun_are_refused(call):
    with pytest.raises(ValueError, match=r"expected RGB|cannot resize|overlay|one size"):
        call()


def test_changed_sources_with_no_compiler_give_advice(monkeypatch, tmp_path):
    changed = build.source_texts() | {"new.c": ""}
    monkeypatch.setattr(build, "source_texts", lambda: changed)
    monkeypatch.setattr(build, "find_spec", lambda _: None)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(HashEngineError, match="install hashengine again"):
        library._load()
