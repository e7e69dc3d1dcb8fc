"""Draw what distortion scores of 10, 30 and 60 look like.

python benchmarks/distortion_picture.py docs/images/distortion.webp
"""

import argparse
import io

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont

import hashengine
from hashengine.imaging.samples import sample_photos

TARGETS = (10, 30, 60)
DETAIL = (135, 70, 315, 210)
CAPTION_HEIGHT = 26
GAP = 4


def jpeg(image, quality):
    buffer = io.BytesIO()
    image.save(buffer, "JPEG", quality=quality)
    return Image.open(buffer)


def noise(image, sigma):
    pixels = np.random.default_rng(0).normal(np.asarray(image), sigma)
    return Image.fromarray(np.rint(pixels).clip(0, 255).astype(np.uint8))


DAMAGE = (
    ("JPEG quality", jpeg, range(2, 100)),
    (
        "blur radius",
        lambda im, r: im.filter(ImageFilter.GaussianBlur(r)),
        [n / 20 for n in range(6, 80)],
    ),
    ("noise sigma", noise, np.arange(1, 50, 0.5)),
)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("out")
    photo = Image.open(sample_photos()["astronaut"]).convert("RGB")
    width, height = DETAIL[2] - DETAIL[0] + GAP, DETAIL[3] - DETAIL[1] + CAPTION_HEIGHT
    sheet = Image.new("RGB", (width * (1 + len(TARGETS)) - GAP, height * len(DAMAGE)), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(15)
    for row, (name, damage, levels) in enumerate(DAMAGE):
        scores = {level: hashengine.quality(damage(photo, level), photo).score for level in levels}
        panels = [(photo, "0: original")]
        for target in TARGETS:
            level = min(scores, key=lambda level: abs(scores[level] - target))
            panels.append((damage(photo, level), f"{scores[level]:.0f}: {name} {level:g}"))
        for column, (image, caption) in enumerate(panels):
            sheet.paste(image.crop(DETAIL), (column * width, row * height + CAPTION_HEIGHT))
            draw.text((column * width + 2, row * height + 6), caption, "black", font)
    sheet.save(parser.parse_args().out, lossless=True)


if __name__ == "__main__":
    main()
