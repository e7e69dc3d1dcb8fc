"""Write real re-saves and slight edits of photos, and a table for `hashengine evaluate verdicts`.

    python benchmarks/verdicts.py PHOTOS OUT [--photos 24] [--share 1] [--seed 0]
    hashengine evaluate verdicts OUT/pairs.csv --out OUT/report

It needs ImageMagick, libvips, FFmpeg, cjxl and heif-enc. Photos over 4 megapixels are made
messenger-sized, and smaller ones are resized by a random factor.
"""

import argparse
import csv
import random
import subprocess
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageEnhance, ImageFilter, ImageFont, ImageOps

LARGE_PIXELS = 4e6
MESSENGER_WIDTHS = (800, 1080, 1280, 1600, 2048)
MIN_CHROMA = 4  # levels; more saturation does nothing to a grey photo
FFMPEG = "ffmpeg -v error -y -threads 1 -i {a}"

# Each is a suffix and a command. q is a quality, v is FFmpeg's, and w and h are a smaller size.
COMMANDS = {
    "magick jpeg": ("jpg", "convert {a} -quality {q} {b}"),
    "magick resize": ("jpg", "convert {a} -resize {w}x -quality {q} {b}"),
    "magick thumbnail": ("jpg", "convert {a} -thumbnail {w}x -quality {q} {b}"),
    "magick png": ("png", "convert {a} -filter {filter} -resize {w}x {b}"),
    "magick linear": ("jpg", "convert {a} -colorspace RGB -resize {w}x -colorspace sRGB {b}"),
    "magick webp": ("webp", "convert {a} -quality {q} {b}"),
    "magick gif": ("gif", "convert {a} {b}"),
    "magick enlarge": ("jpg", "convert {a} -resize 150% -quality {q} {b}"),
    "messenger": ("jpg", "convert {a} -resize {w}x -unsharp 0x0.6+0.4+0 -quality {q} {b}"),
    "vips jpeg": ("jpg", "vips copy {a} {b}[Q={q}]"),
    "vips thumbnail": ("jpg", "vips thumbnail {a} {b}[Q={q}] {w}"),
    "vips linear": ("jpg", "vips thumbnail {a} {b}[Q={q}] {w} --linear"),
    "vips png": ("png", "vips thumbnail {a} {b} {w}"),
    "vips webp": ("webp", "vips thumbnail {a} {b}[Q={q}] {w}"),
    "ffmpeg jpeg": ("jpg", FFMPEG + " -q:v {v} {b}"),
    "ffmpeg scale": ("jpg", FFMPEG + " -vf scale={w}:-2 -q:v {v} {b}"),
    "ffmpeg png": ("png", FFMPEG + " -vf scale={w}:-1 {b}"),
    "ffmpeg webp": ("webp", FFMPEG + " -quality {q} {b}"),
    "jpeg xl": ("jxl", "cjxl {a} {b} -j 0 -q {q} -e 4 --num_threads 0"),
    "heic": ("heic", "heif-enc -q {half_q} -p preset=veryfast {a} -o {b}"),
}
CHAINED = ("magick jpeg", "magick resize", "vips jpeg", "vips thumbnail", "ffmpeg jpeg")
SLOW = ("magick gif", "magick enlarge", "magick linear", "jpeg xl", "heic", "pillow avif")


def opened(path):
    return ImageOps.exif_transpose(Image.open(path)).convert("RGB")


def smaller(size, rng):
    is_large = size[0] * size[1] > LARGE_PIXELS
    width = rng.choice(MESSENGER_WIDTHS) if is_large else round(size[0] * rng.uniform(0.25, 0.9))
    return width, round(size[1] * width / size[0])


def by_command(name, source, stem, rng):
    suffix, command = COMMANDS[name]
    width, height = smaller(Image.open(source).size, rng)
    quality, target = rng.randint(60, 95), Path(f"{stem}.{suffix}")
    values = {"a": source, "b": target, "w": width, "h": height, "q": quality}
    values |= {"v": rng.randint(2, 8), "half_q": quality // 2 + 10}
    values["filter"] = rng.choice(("Lanczos", "Mitchell", "Triangle", "Catrom", "Box"))
    words = [word.format(**values) for word in command.split()]
    subprocess.run(words, check=True, capture_output=True)
    return target


def chain(names, source, stem, rng):
    for step, name in enumerate(names):
        source = by_command(name, source, f"{stem}-{step}", rng)
    return source


def by_pillow(image, rng):
    return image.resize(smaller(image.size, rng), rng.choice(list(Image.Resampling)))


def by_opencv(image, rng):
    flag = rng.choice((cv2.INTER_LINEAR, cv2.INTER_AREA, cv2.INTER_CUBIC))
    size = smaller(image.size, rng)
    return Image.fromarray(cv2.resize(np.asarray(image), size, interpolation=flag))


def unchanged(image, rng):
    return image


# A change of size, a suffix and a range of qualities.
LIBRARIES = {
    "pillow resize": (by_pillow, "jpg", (60, 95)),
    "pillow png": (by_pillow, "png", (0, 0)),
    "pillow poor jpeg": (unchanged, "jpg", (10, 50)),
    "pillow avif": (unchanged, "avif", (45, 85)),
    "opencv resize": (by_opencv, "jpg", (75, 95)),
}


def on_array(change):
    def edit(image, rng):
        changed = change(np.asarray(image), rng)
        return Image.fromarray(np.rint(changed).clip(0, 255).astype(np.uint8))

    return edit


def healed(pixels, rng):
    """Of a few spots, the one whose healing shows most: nobody heals a blank."""
    height, width = pixels.shape[:2]
    radius = max(5, width // 100)
    trials = []
    for _ in range(5):
        left, top = (rng.randrange(side - 4 * radius) for side in (width, height))
        box = np.s_[top : top + 4 * radius, left : left + 4 * radius]
        mask = cv2.circle(np.zeros((4 * radius,) * 2, np.uint8), (2 * radius,) * 2, radius, 1, -1)
        patch = cv2.inpaint(np.ascontiguousarray(pixels[box]), mask, 3, cv2.INPAINT_TELEA)
        trials.append((cv2.norm(patch, np.ascontiguousarray(pixels[box])), box, patch))
    _, box, patch = max(trials, key=lambda trial: trial[0])
    pixels = pixels.copy()
    pixels[box] = patch
    return pixels


def watermarked(image, rng):
    image = image.copy()
    spot = (rng.uniform(0.1, 0.6) * image.width, rng.uniform(0.1, 0.8) * image.height)
    ink = (0 if image.convert("L").getpixel(spot) > 160 else 255,) * 3
    font = ImageFont.load_default(image.width // 16)
    ImageDraw.Draw(image, "RGBA").text(spot, "sample", (*ink, 26), font)
    return image


def grainy(pixels, rng):
    return pixels + np.random.default_rng(rng.getrandbits(32)).normal(0, 4, (*pixels.shape[:2], 1))


EDITS = {
    "saturation 15%": lambda image, rng: ImageEnhance.Color(image).enhance(1.15),
    "exposure 6%": on_array(lambda pixels, rng: pixels * rng.choice((1.06, 1.06 ** (1 / 2.2)))),
    "contrast 6%": lambda image, rng: ImageEnhance.Contrast(image).enhance(1.06),
    "warmer 3%": on_array(lambda pixels, rng: pixels * (1.03, 1, 0.97)),
    "healed spot": on_array(healed),
    "faint watermark": watermarked,
}
# Resizing hides these, or does the same.
FINE_EDITS = {
    "sharpened": lambda image, rng: image.filter(ImageFilter.UnsharpMask(1, 50, 0)),
    "blurred": lambda image, rng: image.filter(ImageFilter.GaussianBlur(0.7)),
    "grain": on_array(grainy),
    "denoised": on_array(lambda pixels, rng: cv2.bilateralFilter(pixels, 5, 25, 3)),
}
EXPORTS = (("png", (0, 0)), ("jpg", (88, 96)), ("jpg", (75, 87)), ("webp", (80, 92)))


def saved(image, stem, suffix, qualities, rng):
    target = Path(f"{stem}.{suffix}")
    image.save(target, quality=rng.randint(*qualities), speed=8, compress_level=1)
    return target


def versions(source, folder, rng, share):
    """Rows of a file, its truth and its set."""
    image = opened(source)
    is_large = image.width * image.height > LARGE_PIXELS
    is_grey = np.ptp(np.asarray(image.reduce(4)), axis=2).mean() < 2 * MIN_CHROMA

    def chosen(names):
        for name in names:
            if rng.random() < share and not (is_large and name in SLOW):
                yield name, folder / f"{source.stem}-{name.replace(' ', '-').rstrip('%')}"

    for name, stem in chosen(COMMANDS):
        try:
            yield by_command(name, source, stem, rng), "copy", name
        except subprocess.CalledProcessError:
            print(f"left out: {name} refused {source}")
    for name, stem in chosen(LIBRARIES):
        change, *export = LIBRARIES[name]
        yield saved(change(image, rng), stem, *export, rng), "copy", name
    for name, stem in chosen(("chain of 2", "chain of 3")):
        yield chain(rng.choices(CHAINED, k=int(name[-1])), source, stem, rng), "copy", name
    for name, stem in chosen(["chain by webp"]):
        yield chain(("magick webp", "magick jpeg"), source, stem, rng), "copy", name
    for name, stem in chosen([*EDITS, *FINE_EDITS]):
        if is_grey and name.startswith("saturation"):
            continue
        edited = (EDITS | FINE_EDITS)[name](image, rng)
        yield saved(edited, stem, *rng.choice(EXPORTS), rng), "edited", name
        if name in EDITS:
            size = smaller(image.size, rng) if is_large else [s * 2 // 3 for s in image.size]
            small = edited.resize(size, Image.Resampling.LANCZOS)
            yield saved(small, f"{stem}-small", "jpg", (80, 92), rng), "edited", f"{name}, resized"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--photos", type=int, default=24)
    parser.add_argument("--share", type=float, default=1, help="of the kinds, for each photo")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rng = random.Random(args.seed)
    paths = sorted(args.folder.resolve().iterdir())
    paths = [path for path in paths if path.suffix.lower() in (".jpg", ".jpeg", ".png")]
    args.out.mkdir(parents=True)
    with (args.out / "pairs.csv").open("w", newline="", buffering=1) as file:
        table = csv.writer(file)
        table.writerow(("a", "b", "truth", "set"))
        for source in rng.sample(paths, min(args.photos, len(paths))):
            for path, truth, name in versions(source, args.out, rng, args.share):
                table.writerow((source, path.name, truth, name))


if __name__ == "__main__":
    main()
