import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

from hashengine.imaging.colour import by_little_cms
from hashengine.imaging.matrix_profiles import matrix_profile
from tests.generated import black_ink_profile, in_adobe_rgb
from tests.kernels.support import noise

ADOBE = in_adobe_rgb(Image.new("RGB", (1, 1)))[1]
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def with_curve(curve):
    profile = bytearray(ADOBE + curve)
    for tag in (b"rTRC", b"gTRC", b"bTRC"):
        struct.pack_into(">II", profile, profile.index(tag) + 4, len(ADOBE), len(curve))
    return struct.pack(">I", len(profile)) + bytes(profile[4:])


def table(lights):
    points = np.rint(lights * 65535).astype(">u2")
    return with_curve(struct.pack(">4s4xI", b"curv", len(points)) + points.tobytes())


def parametric(kind, *numbers):
    fixed = np.rint(np.multiply(numbers, 65536)).astype(">i4")
    return with_curve(struct.pack(">4s4xH2x", b"para", kind) + fixed.tobytes())


USUAL = {
    "a power": ADOBE,
    "sRGB": SRGB,
    "no curve": table(np.zeros(0)),
    "a table": table(np.linspace(0, 1, 1024) ** 1.8),
    "a parametric power": parametric(0, 1.8),
    "a power with a foot": parametric(3, 2.4, 0.948, 0.052, 0.077, 0.04),
}


@pytest.mark.parametrize("name", USUAL)
def test_its_colours_are_those_of_little_cms(name):
    pixels = noise(131, 257, 3)
    ours, theirs = matrix_profile(USUAL[name]).to_srgb(pixels), by_little_cms(USUAL[name], "RGB")
    gaps = np.abs(ours - theirs(pixels).astype(int))
    assert gaps.max() <= 1
    assert gaps.mean() < 0.01


def test_other_kinds_are_left_to_little_cms():
    lifted_black, other_curve = table(np.linspace(0.1, 1, 9)), parametric(1, 2.2, 1, 0)
    for profile in (black_ink_profile(), lifted_black, other_curve, ADOBE[:200], b""):
        assert matrix_profile(profile) is None


@given(st.sampled_from(list(USUAL.values())), st.randoms(use_true_random=False))
def test_a_changed_profile_is_refused_or_applied(profile, random):
    changed = bytearray(profile)
    changed[random.randrange(len(changed))] = random.choice([0, 0x7F, 0x80, 0xFF])
    found = matrix_profile(bytes(changed))
    assert found is None or found.to_srgb(noise(3, 5, 3)).shape == (3, 5, 3)
