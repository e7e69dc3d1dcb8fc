"""On how many photos the distortion score rises at every step of a ladder of damage.

python benchmarks/distortion_ladders.py PHOTOS [--photos 40]
"""

import argparse
import io
from collections import defaultdict
from functools import partial

import numpy as np
from PIL import Image, ImageFilter

import hashengine
from hashengine.disk.discovery import find_files
from hashengine.imaging.loader import load
from hashengine.imaging.picture import ANALYSIS_SIDE
from hashengine.imaging.resample import resize
from hashengine.scoring.distortion import with_lost_resolution
from hashengine.scoring.distortion_signature import (
    make_signature,
    signature_distortion,
    signature_size,
)

QUALITIES = (95, 90, 75, 50, 30, 10)


def encoded(kind, image, quality, **options):
    buffer = io.BytesIO()
    image.save(buffer, kind, quality=quality, **options)
    return Image.open(buffer).convert("RGB")


def noisy(image, sigma):
    pixels = np.asarray(image)
    noise = np.random.default_rng(sigma).standard_normal(pixels.shape, np.float32)
    return Image.fromarray(np.rint(pixels + sigma * noise).clip(0, 255).astype(np.uint8))


def shrunk(image, factor):
    return image.resize([round(side * factor) for side in image.size], Image.Resampling.LANCZOS)


def faded(image, share):
    return Image.blend(image, image.convert("L").convert("RGB"), share)


def toned(curve, image, level):
    return image.point([min(255, max(0, round(curve(v, level)))) for v in range(256)] * 3)


def speckled(image, share):
    pixels = np.asarray(image)
    draws = np.random.default_rng(0).random(pixels.shape, np.float32)
    return Image.fromarray(np.where(draws < share, np.uint8(255) * (draws < share / 2), pixels))


def contrast(value, factor):
    return 128 + (value - 128) * factor


LADDERS = {
    "JPEG quality": (partial(encoded, "JPEG"), QUALITIES),
    "WebP quality": (partial(encoded, "WEBP", method=2), QUALITIES),
    "AVIF quality": (partial(encoded, "AVIF", speed=9, max_threads=1), QUALITIES),
    "Blur radius": (lambda image, r: image.filter(ImageFilter.GaussianBlur(r)), (0.5, 1, 2, 4, 8)),
    "Noise sigma": (noisy, (2, 5, 10, 20, 40, 80)),
    "Scale": (shrunk, (0.9, 0.75, 0.5, 0.25, 0.125)),
    "Colour lost": (faded, (0.25, 0.5, 1)),
    "Less contrast": (partial(toned, contrast), (0.9, 0.7, 0.4, 0)),
    "More contrast": (partial(toned, contrast), (1.1, 1.4, 2, 4)),
    "Brighter by": (partial(toned, np.add), (5, 15, 40, 100)),
    "Banding step": (partial(toned, lambda v, step: round(v / step) * step), (4, 12, 32, 85)),
    "Impulses": (speckled, (0.002, 0.01, 0.05, 0.3)),
}


def from_index(signature, reference, copy):
    grid = signature_size(signature)
    on_grid = load(resize(np.asarray(copy), reference.size), min_side=ANALYSIS_SIDE).pixels
    score = signature_distortion(signature, on_grid)
    return with_lost_resolution(score, reference.size, copy.size, grid)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--photos", type=int, default=40)
    arguments = parser.parse_args()
    scores = defaultdict(list)
    for path in list(find_files(arguments.folder))[: arguments.photos]:
        image = Image.fromarray(load(path).pixels)
        file = hashengine.signature(image)
        stored = make_signature(load(image, min_side=ANALYSIS_SIDE).pixels)
        for name, (damage, levels) in LADDERS.items():
            copies = (damage(image, level) for level in levels)
            scores[name].append(
                [
                    (
                        hashengine.quality(copy, image).score,
                        hashengine.quality(copy, signature=file).score,
                        from_index(stored, image, copy),
                    )
                    for copy in copies
                ]
            )
    print("| Ladder | Median score at each step | Photos | Rises: pixels | file | index |")
    print("|---|---|---|---|---|---|")
    for name, (_, levels) in LADDERS.items():
        table = np.array(scores[name])
        table = table[table[:, -1, 0] > 0]  # a grey photo has no colour to lose
        medians = np.median(table[..., 0], axis=0)
        steps = ", ".join(f"{level}: {m:.1f}" for level, m in zip(levels, medians, strict=True))
        rising = (np.diff(table, axis=1) > 0).all(axis=1).sum(axis=0)
        print(f"| {name} | {steps} | {len(table)} | {' | '.join(map(str, rising))} |")


if __name__ == "__main__":
    main()
