import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hashengine import UsageError
from hashengine.evaluation.training.codes import train_codes
from hashengine.fingerprints.descriptors import describe
from hashengine.fingerprints.local_codes import MIRROR_MASK, STORED, local_codes, pack, unpack
from hashengine.hashes.global_code import ORIENTATIONS, global_code, global_variants
from hashengine.hashes.learned import Projection
from hashengine.imaging.colour import grey
from hashengine.imaging.resample import resize
from hashengine.transforms.itq import itq_rotation
from tests.support import PHOTO_NAMES, photo, run_json

PINNED_GLOBAL = "a8acbda0b4003ac761fb923efde597a2"
PINNED_LOCAL = [0x40143DE6C9F793B0, 0x3BF8BD3B27A2AF1D, 0xD8E5FF24BC5D17EF, 0xD8EB1C406FB6D843]


def hamming(first, second):
    return int(np.bitwise_count(first ^ second).sum())


def test_known_codes_stay_the_same():
    """If this fails, stored fingerprints no longer compare: raise FINGERPRINT_VERSION."""
    pixels = np.asarray(photo("coffee"))
    assert hamming(global_code(pixels), np.frombuffer(bytes.fromhex(PINNED_GLOBAL), np.uint8)) <= 1
    codes = local_codes(grey(pixels), STORED).codes
    for pinned in PINNED_LOCAL:
        assert np.bitwise_count(codes ^ np.uint64(pinned)).min() <= 1


def test_a_mirror_flips_half_of_the_bits():
    luma = grey(np.asarray(photo("astronaut")))
    codes, mirrored = (local_codes(image, STORED).codes for image in (luma, luma[:, ::-1].copy()))

    def typical_gap(candidates):
        return np.median(np.bitwise_count(candidates[:, None] ^ mirrored).min(axis=1))

    assert typical_gap(codes ^ MIRROR_MASK) <= 4 < 12 < typical_gap(codes)


def test_global_variants_are_the_codes_of_the_turned_pictures():
    pixels = np.asarray(photo("astronaut"))
    for variant, (transposed, across, down) in zip(
        global_variants(pixels), ORIENTATIONS, strict=False
    ):
        turned = pixels.swapaxes(0, 1) if transposed else pixels
        turned = turned[:: -1 if down else 1, :: -1 if across else 1]
        assert hamming(variant, global_code(turned.copy())) <= 1


@given(st.integers(1, 400), st.integers(1, 400))
def test_packing_keeps_codes_and_poses(width, height):
    local = local_codes(resize(grey(np.asarray(photo())), (width, height)), STORED)
    again = unpack(pack(local))
    assert np.array_equal(again.codes, local.codes)
    assert np.allclose(again.points.position, local.points.position, atol=1e-3)
    assert np.allclose(again.points.size, local.points.size, rtol=0.06)
    assert np.allclose(np.exp(1j * again.points.angle), np.exp(1j * local.points.angle), atol=0.06)


def test_itq_lowers_the_quantisation_error():
    data = np.random.default_rng(0).normal(size=(500, 8)) * np.linspace(2, 0.5, 8)
    rotations = [itq_rotation(data, seed=1, iterations=count) for count in (0, 1, 5, 50)]
    errors = [np.square(np.sign(data @ turn) - data @ turn).sum() for turn in rotations]
    assert errors == sorted(set(errors), reverse=True)
    np.testing.assert_allclose(rotations[-1] @ rotations[-1].T, np.eye(8), atol=1e-9)


def test_training_is_seeded_and_gives_balanced_bits(tmp_path):
    photos = tmp_path / "photos"
    photos.mkdir()
    with pytest.raises(UsageError, match="needs 20 readable photos"):
        train_codes(photos, tmp_path / "none.npz", workers=0)
    for name in PHOTO_NAMES:
        for left in (0, 120):
            photo(name).crop((left, 30, left + 250, 280)).save(photos / f"{name}{left}.png")
    (result,) = run_json("train", "codes", photos, "--out", tmp_path / "a.npz", "--seed", 3)
    assert result["photos"] == train_codes(photos, tmp_path / "b.npz", seed=3, workers=1) == 24
    first, second = np.load(tmp_path / "a.npz"), np.load(tmp_path / "b.npz")
    assert all(np.array_equal(first[name], second[name]) for name in first.files)

    descriptors = describe(grey(np.asarray(photo("china"))), side=256, count=300)[1]
    bits = np.unpackbits(Projection(first["local_mean"], first["local_axes"]).encode(descriptors))
    assert np.abs(bits.reshape(-1, 64).mean(axis=0) - 0.5).max() < 0.3
