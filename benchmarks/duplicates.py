"""How often `duplicates` keeps the original, and what it costs beside indexing.

python benchmarks/duplicates.py keeper PHOTOS... [--originals 300]
python benchmarks/duplicates.py speed PHOTOS... [--files 5000] [--copies-each 4]
"""

import argparse
import io
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from PIL import Image
from roc import print_table

from hashengine import Collection
from hashengine.disk.discovery import find_files
from hashengine.imaging.loader import load

FILTERS = (*[Image.LANCZOS, Image.BICUBIC] * 3, Image.BILINEAR, Image.NEAREST)
LOSSLESS = ("PNG", "TIFF", "BMP")


def saved(image, kind, **options):
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def jpeg(image, rng, lowest, highest):
    return saved(image, "JPEG", quality=rng.randint(lowest, highest))


def png(image):
    return saved(image, "PNG", compress_level=1)


def resized(image, rng, lowest, highest):
    factor = rng.uniform(lowest, highest)
    size = (round(image.width * factor), round(image.height * factor))
    result = image.resize(size, rng.choice(FILTERS))
    return png(result) if rng.random() < 0.3 else jpeg(result, rng, 70, 95)


def converted(image, rng):
    if rng.random() < 0.25:
        return saved(image, "AVIF", quality=rng.randint(60, 90), speed=10)
    return saved(image, "WEBP", quality=rng.randint(60, 95), method=2)


KINDS = {
    "JPEG, quality 30 to 89": lambda image, rng: jpeg(image, rng, 30, 89),
    "JPEG, quality 90 to 100": lambda image, rng: jpeg(image, rng, 90, 100),
    "downscaled, 0.3 to 0.95": lambda image, rng: resized(image, rng, 0.3, 0.95),
    "upscaled, 1.1 to 2.2": lambda image, rng: resized(image, rng, 1.1, 2.2),
    "PNG from a poor JPEG": lambda image, rng: png(
        Image.open(io.BytesIO(jpeg(image, rng, 20, 60)))
    ),
    "WebP or AVIF": converted,
    "PNG of a JPEG original": lambda image, rng: png(image),
}


def write_family(source, folder, rng, copies):
    """An original and some copies, with names and dates that give nothing away."""
    picture = load(source)
    image = Image.fromarray(picture.pixels)
    kinds = list(KINDS)
    if picture.info.format in LOSSLESS:
        kinds.pop()  # nothing tells a lossless original from its lossless copy
    files = {"original": source.read_bytes()}
    files |= {kind: KINDS[kind](image, rng) for kind in rng.sample(kinds, min(copies, len(kinds)))}
    family = {}
    for kind, data in rng.sample(list(files.items()), len(files)):
        path = folder / f"{rng.getrandbits(64):016x}.{Image.open(io.BytesIO(data)).format.lower()}"
        path.write_bytes(data)
        os.utime(path, (date := rng.randint(10**9, 2 * 10**9), date))
        family[kind] = str(path)
    return family


def keeper(sources, folder, options, rng):
    chosen = rng.sample(sources, min(options.originals, len(sources)))
    families = [write_family(source, folder, rng, len(KINDS)) for source in chosen]
    with Collection(folder.parent / "photos.db") as collection:
        collection.index(folder, workers=options.workers)
        groups = collection.duplicates(workers=options.workers)
    keeper_of = {member.path: group.keep for group in groups for member in group.copies}
    removable = {member.path for group in groups for member in group.copies if member.removable}
    made, offered, displaced = Counter(), Counter(), Counter()
    strangers = kept = 0
    for family in families:
        original = family["original"]
        kept += original not in keeper_of and original in keeper_of.values()
        for kind, path in family.items():
            strangers += keeper_of.get(path, path) not in family.values()
            if kind != "original":
                for row in (kind, "all"):
                    made[row] += 1
                    offered[row] += path in removable and keeper_of[path] == original
                    displaced[row] += keeper_of.get(original) == path
    print(f"The original is the keeper in {kept} of {len(families)} groups", end=" ")
    print(f"({kept / len(families):.1%}). Copies of another photo's keeper: {strangers}.\n")
    print_table(
        ("Copy", "Files", "Offered for removal", "Displaced its original"),
        [
            (kind, made[kind], f"{offered[kind] / made[kind]:.1%}", displaced[kind])
            for kind in (*KINDS, "all")
            if made[kind]
        ],
    )


def timed(*arguments):
    """The wall and CPU seconds of a command, its workers included."""
    start = os.times()
    clock = time.perf_counter()
    command = [sys.executable, "-m", "hashengine", *map(str, arguments), "--json"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    end = os.times()
    cpu = end.children_user + end.children_system - start.children_user - start.children_system
    return time.perf_counter() - clock, cpu


def speed(sources, folder, options, rng):
    """All the photos, and copies of as many of them as it takes to reach the number of files."""
    sources = rng.sample(sources, min(options.files, len(sources)))
    lacking = options.files - len(sources)
    for source in sources:
        lacking -= len(write_family(source, folder, rng, min(lacking, options.copies_each))) - 1
    shared = ["--db", folder.parent / "photos.db"]
    shared += ["--workers", options.workers] if options.workers else []
    index = timed("index", folder, *shared)
    first, repeat = (timed("duplicates", *shared) for _ in range(2))
    print(f"{options.files - lacking} files, of {len(sources)} distinct photos.\n")
    print_table(
        ("Run", "Seconds", "CPU seconds", "Ratio of seconds"),
        [
            (name, f"{wall:.1f}", f"{cpu:.1f}", ratio)
            for name, (wall, cpu), ratio in (
                ("index", index, ""),
                ("first duplicates", first, f"{first[0] / index[0]:.2f} of index"),
                ("repeat", repeat, f"{repeat[0] / first[0]:.3f} of the first"),
            )
        ],
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["keeper", "speed"])
    parser.add_argument("photos", nargs="+", help="folders of distinct photos")
    parser.add_argument("--originals", type=int, default=300)
    parser.add_argument("--files", type=int, default=5000)
    parser.add_argument("--copies-each", type=int, default=4)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", help="an empty folder in which to leave the files")
    options = parser.parse_args()
    measure = keeper if options.measure == "keeper" else speed
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(options.out or scratch).absolute() / "photos"
        folder.mkdir(parents=True)
        measure(list(find_files(options.photos)), folder, options, random.Random(options.seed))


if __name__ == "__main__":
    main()
