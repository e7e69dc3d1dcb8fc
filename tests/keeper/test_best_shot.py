import numpy as np
import pytest
from PIL import ImageEnhance, ImageFilter

from hashengine.keeper.best_shot import best_shot, merits_of
from tests.library import small


def soft(image):
    return image.filter(ImageFilter.GaussianBlur(1))


def soft_and_noisy(image):
    pixels = np.asarray(soft(image))
    noise = np.random.default_rng(0).normal(0, 8, pixels.shape)
    return (pixels + noise).clip(0, 255).astype(np.uint8)


def blown(image):
    return ImageEnhance.Brightness(image).enhance(2.2)


@pytest.mark.parametrize(
    ("spoils", "reason"),
    [
        ([soft], "it is the sharpest"),
        ([soft_and_noisy], "it is the sharpest"),
        ([blown], "exposed"),
        ([soft, blown], "exposed"),
    ],
)
def test_the_unspoiled_shot_is_suggested(spoils, reason):
    for image in map(small, ("china", "astronaut", "chelsea")):
        shots = [*(spoil(image) for spoil in spoils), image]
        place, why = best_shot([merits_of(np.asarray(shot)) for shot in shots])
        assert place == len(spoils)
        assert reason in why
        assert "another is as good" not in why


def test_equal_and_blank_shots_claim_no_advantage():
    for pixels in (np.asarray(small()), np.zeros((3, 5, 3), np.uint8)):
        assert "another is as good" in best_shot([merits_of(pixels)] * 2)[1]
