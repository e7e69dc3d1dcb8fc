"""Stand-ins that make a collection large: mosaics as files, and synthesised fingerprints."""

import hashlib
import multiprocessing
import random
from dataclasses import replace

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hashengine.disk.discovery import find_files
from hashengine.evaluation.copies.edits import EDITS
from hashengine.fingerprints.layout import LOCAL_RECORD

SIZE = (450, 336)
TILES = 3
PER_FOLDER = 1000
MAX_SOURCES = 1500
_sources = []


def _load_sources(folder):
    for path in list(find_files([folder]))[:MAX_SOURCES]:
        image = Image.open(path).convert("RGB")
        image.thumbnail((400, 400))
        _sources.append(image)


def _tile(rng, size):
    source = rng.choice(_sources)
    zoom = rng.uniform(0.35, 0.9) * min(source.size) / size[0]
    turn = zoom * np.exp(1j * rng.uniform(0, 2 * np.pi))
    across, down = turn * rng.choice((-1, 1)) * rng.uniform(0.7, 1.3), 1j * turn
    centre = complex(*(side * rng.uniform(0.4, 0.6) for side in source.size))
    origin = centre - across * size[0] / 2 - down * size[1] / 2
    affine = (across.real, down.real, origin.real, across.imag, down.imag, origin.imag)
    return source.transform(size, Image.Transform.AFFINE, affine, Image.Resampling.BILINEAR)


def _write_mosaic(job):
    """Three in ten get text, a grid or a watermark, the patterns that could flood a vote."""
    number, path = job
    rng, mosaic = random.Random(number), Image.new("RGB", SIZE)
    width, height = (side // TILES for side in SIZE)
    for place in range(TILES**2):
        mosaic.paste(_tile(rng, (width, height)), (place % TILES * width, place // TILES * height))
    draw = ImageDraw.Draw(mosaic)
    if number % 10 == 0:
        mosaic = EDITS["stock-mark"](mosaic, rng)
    elif number % 10 == 1:
        text = "\n".join(f"the best view today, again {rng.random():.6f}" for _ in range(5))
        draw.multiline_text((10, 10), text, "white", ImageFont.load_default(22))
    elif number % 10 == 2:
        for line in range(0, max(SIZE), 40):
            draw.line([(line, 0), (line, SIZE[1]), (0, SIZE[1]), (0, line), (SIZE[0], line)], 0, 2)
    mosaic.save(path, quality=80)


def mosaic_folders(sources, out, count):
    """Folders of 1,000 mosaics each. Those that are already there are kept."""
    folders = [out / f"{start:07}" for start in range(0, count, PER_FOLDER)]
    for folder in folders:
        folder.mkdir(parents=True, exist_ok=True)
    jobs = [(number, folders[number // PER_FOLDER] / f"{number}.jpg") for number in range(count)]
    if jobs := [job for job in jobs if not job[1].exists()]:
        with multiprocessing.Pool(initializer=_load_sources, initargs=[sources]) as pool:
            pool.map(_write_mosaic, jobs, chunksize=200)
    return folders


def _scrambled(codes, rng):
    """With one bit in eight flipped."""
    noise = rng.integers(0, 256, (3, codes.nbytes), np.uint8)
    return codes ^ np.bitwise_and.reduce(noise).view(codes.dtype)


def synthesised(models, count):
    """Paths and fingerprints whose codes are drawn from those of `models`, and then disturbed."""
    rng = np.random.default_rng(0)
    pool = np.frombuffer(b"".join(model.local_codes for model in models), LOCAL_RECORD)
    for number in range(count):
        model = models[number % len(models)]
        points = pool[rng.integers(len(pool), size=len(model.local_codes) // LOCAL_RECORD.itemsize)]
        points["code"] = _scrambled(points["code"].copy(), rng)
        yield (
            f"/synthesised/{number // PER_FOLDER}/{number}.jpg",
            replace(
                model,
                digest=hashlib.sha256(b"synthesised %d" % number).digest(),
                global_code=_scrambled(np.frombuffer(model.global_code, np.uint8), rng).tobytes(),
                local_codes=points.tobytes(),
            ),
        )
