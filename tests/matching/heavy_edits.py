"""Edits of the strength that copy-detection contests use."""

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageOps

from tests.support import photo


def part(image, left, top, width, height):
    """A window given in fractions of the sides."""
    box = np.array([left, top, left + width, top + height]) * (image.size * 2)
    return image.crop(tuple(box.round().astype(int).tolist()))


def pasted(image, long_side=260, backdrop="motorcycle_left"):
    sheet = ImageOps.fit(photo(backdrop), (800, 600))
    sheet.paste(ImageOps.contain(image, (long_side, long_side)), (430, 90))
    return sheet


def blended(image):
    return Image.blend(image, ImageOps.fit(photo("motorcycle_left"), image.size), 0.5)


def covered(image):
    image, random = image.copy(), np.random.default_rng(0)
    side = min(image.size) // 3
    for _ in range(12):
        left, top = (int(random.integers(length - side)) for length in image.size)
        colour = tuple(random.integers(256, size=3).tolist())
        ImageDraw.Draw(image).rectangle((left, top, left + side, top + side), colour)
    return image


def rippled(image):
    rows, columns = np.indices(image.size[::-1])
    rows = rows + np.rint(7 * np.sin(columns / 25)).astype(int)
    return Image.fromarray(np.asarray(image)[rows.clip(0, image.height - 1), columns])


def thresholded(image):
    return image.convert("L").point(lambda level: 255 * (level > 120))


def oversharpened(image):
    for _ in range(2):
        image = image.filter(ImageFilter.EDGE_ENHANCE_MORE)
    return image


HEAVY_EDITS = {
    "small crop": lambda image: part(image, 0.35, 0.3, 0.33, 0.33),
    "cropped negative": lambda image: ImageOps.invert(part(image, 0.2, 0.1, 0.7, 0.7)),
    "squeezed flat": lambda image: part(image, 0.1, 0.1, 0.75, 0.75).resize((660, 180)),
    "squeezed thin": lambda image: part(image, 0.1, 0.1, 0.75, 0.75).resize((200, 560)),
    "pasted": pasted,
    "blended": blended,
    "covered": covered,
    "rippled": rippled,
    "thresholded": thresholded,
    "solarised": ImageOps.solarize,
    "oversharpened": oversharpened,
    "blurred crop": lambda image: part(image, 0.2, 0.1, 0.7, 0.7).filter(
        ImageFilter.GaussianBlur(4)
    ),
}
