"""How often the page's suggestion for a burst is the shot that was not spoiled.

python benchmarks/best_shot.py PHOTOS [COUNT]

Each photo becomes two shots that are framed 2% apart and have their own sensor noise.
"""

import sys
from collections import Counter

import cv2
import numpy as np

from hashengine.disk.discovery import find_files
from hashengine.imaging.loader import load
from hashengine.keeper.best_shot import best_shot, merits_of

GAMMA = 2.2
NOISE_GREY_LEVELS = 2
SPOILS = {
    "out of focus, sigma 0.8 px": lambda shot, _: cv2.GaussianBlur(shot, (0, 0), 0.8),
    "shaken by 5 px": lambda shot, _: cv2.blur(shot, (5, 1)),
    "out of focus, and four times the noise": lambda shot, random: (
        cv2.GaussianBlur(shot, (0, 0), 0.8) + random.normal(0, 4 * NOISE_GREY_LEVELS, shot.shape)
    ),
    "two stops too bright": lambda shot, _: shot * 4 ** (1 / GAMMA),
    "two stops too dark": lambda shot, _: shot / 4 ** (1 / GAMMA),
}


def main(photos: str, count: str = "100") -> None:
    random, right = np.random.default_rng(0), Counter()
    paths = list(find_files(photos))[: int(count)]

    def merits(shot):
        noisy = shot + random.normal(0, NOISE_GREY_LEVELS, shot.shape)
        return merits_of(noisy.clip(0, 255).round().astype(np.uint8))

    for path in paths:
        pixels = load(path).pixels.astype(np.float32)
        shift = max(1, min(pixels.shape[:2]) // 50)
        good, other = merits(pixels[shift:, shift:]), pixels[:-shift, :-shift]
        for name, spoil in SPOILS.items():
            right[name] += best_shot([merits(spoil(other, random)), good])[0]
    for name in SPOILS:
        print(f"{name}: {right[name]} of {len(paths)}")


if __name__ == "__main__":
    main(*sys.argv[1:])
