"""Wall time of whole commands over that of ImageHash's pHash on all cores, best of three.

python benchmarks/speed.py LIBRARY QUERIES CAMERA

LIBRARY and QUERIES are flat folders of about 1,000 small JPEGs, and CAMERA one of 100 large ones.
"""

import argparse
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

from PIL import Image
from processes import HASHENGINE, hashengine, timed
from roc import print_table

PEER = """
import multiprocessing, pathlib, sys
import imagehash, PIL.Image
def one(path):
    if path.suffix.lower() == ".heic":
        import pillow_heif
        pillow_heif.register_heif_opener()
    return imagehash.phash(PIL.Image.open(path))
with multiprocessing.get_context("fork").Pool() as pool:
    pool.map(one, list(pathlib.Path(sys.argv[1]).iterdir()), chunksize=4)
"""


def one_round(library, queries, camera, scratch):
    """Pairs of our seconds and the peer's, by job."""
    small, large = ("--db", scratch / "small.db"), ("--db", scratch / "large.db")
    peer = {
        folder: timed(sys.executable, "-c", PEER, folder) for folder in (library, queries, camera)
    }
    single = min(queries.iterdir())
    imports = timed(sys.executable, "-c", "import imagehash, scipy.fft")
    return {
        "Index small photos": (hashengine("index", library, *small), peer[library]),
        "Index again, nothing changed": (hashengine("index", library, *small), peer[library]),
        "Query": (hashengine("query", queries, *small), peer[queries]),
        "Index camera JPEGs": (hashengine("index", camera, *large), peer[camera]),
        "`--help`, over the peer's imports": (timed(*HASHENGINE, "--help"), imports),
        "One query, over the peer's imports": (hashengine("query", single, *small), imports),
    }


def worker_memory(camera, scratch):
    photos, queries = scratch / "photos", scratch / "queries"
    photos.mkdir()
    queries.mkdir()
    for number, path in enumerate(sorted(camera.iterdir())[:8]):
        large = Image.open(path).resize((6000, 4000))
        large.save(photos / f"{number}.jpg", quality=92, progressive=number % 2)
        large.save(queries / f"{number}.jpg", quality=75)
    database = ("--db", scratch / "db")
    runs = (("index", photos), ("query", queries))
    return {job: hashengine(job, folder, *database, memory=True).peak_bytes for job, folder in runs}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("library", "queries", "camera"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    seconds = defaultdict(list)
    for _ in range(3):
        with tempfile.TemporaryDirectory() as scratch:
            for job, runs in one_round(**vars(options), scratch=Path(scratch)).items():
                seconds[job].append([run.seconds for run in runs])
    best = {job: [min(side) for side in zip(*pairs, strict=True)] for job, pairs in seconds.items()}
    print_table(
        ("Job", "Ours", "Peer", "Ratio"),
        [(job, f"{a:.2f} s", f"{b:.2f} s", f"{a / b:.2f}") for job, (a, b) in best.items()],
    )
    with tempfile.TemporaryDirectory() as scratch:
        for job, peak in worker_memory(options.camera, Path(scratch)).items():
            print(f"Largest process, {job} on 24-megapixel JPEGs: {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
