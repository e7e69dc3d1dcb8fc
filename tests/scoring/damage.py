"""Ways to damage a photo, and a rated collection made with them."""

import io

import numpy as np
from PIL import Image, ImageFilter

from tests.support import encode, photo


def compressed(image, quality, kind="JPEG", **options):
    return Image.open(io.BytesIO(encode(image, kind, quality=quality, **options))).convert("RGB")


def blurred(image, radius):
    return image.filter(ImageFilter.GaussianBlur(radius))


def noisy(image, sigma):
    pixels = np.random.default_rng(0).normal(np.asarray(image), sigma)
    return Image.fromarray(np.rint(pixels).clip(0, 255).astype(np.uint8))


def write_rated(folder, names=("coffee", "chelsea", "astronaut"), size=(256, 192)):
    """Write pictures, and return their rows: image, reference, type and an invented DMOS."""
    ladders = {"blur": (blurred, (0.6, 1.5, 4)), "noise": (noisy, (5, 20, 60))}
    (folder / "refs").mkdir()
    rows = []
    for number, name in enumerate(names):
        reference = photo(name).resize(size)
        reference.save(folder / f"refs/{name}.png")
        for kind, (damage, levels) in ladders.items():
            for step, level in enumerate(levels):
                damage(reference, level).save(folder / (image := f"{name}-{kind}{step}.png"))
                rows.append((image, f"refs/{name}.png", kind, 20.5 + 28 * step + number))
    return rows


def write_table(path, rows, header="image,reference,type,dmos"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]), "utf-8")
    return path
