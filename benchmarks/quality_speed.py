"""CPU time of each quality method on 768 x 512 pairs, beside scikit-image's SSIM.

python benchmarks/quality_speed.py PHOTOS [--pairs 10]

Both sides start from decoded pixels and run on one thread. Our time covers both pictures, through
the public function; SSIM has its defaults and is handed grey pictures.
"""

import argparse
import io
import statistics
import time

import cv2
import numpy as np
from PIL import Image
from skimage.metrics import structural_similarity
from threadpoolctl import threadpool_limits

import hashengine
from hashengine.disk.discovery import find_files
from hashengine.imaging.colour import grey
from hashengine.imaging.loader import load
from hashengine.scoring.registry import MODULES

SIZE = (768, 512)


def pair_of(path):
    reference, buffer = Image.fromarray(load(path).pixels).resize(SIZE), io.BytesIO()
    reference.save(buffer, "JPEG", quality=30)
    return np.asarray(reference), np.asarray(Image.open(buffer))


def milliseconds(function, *arguments, **options):
    start = time.process_time()
    function(*arguments, **options)
    return 1000 * (time.process_time() - start)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--pairs", type=int, default=10)
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    pairs = [pair_of(path) for path in list(find_files(arguments.folder))[: arguments.pairs]]
    times = {name: [] for name in ("SSIM", *MODULES)}
    with threadpool_limits(1):
        for reference, test in pairs[:1] + pairs:  # the first round only warms up
            times["SSIM"].append(milliseconds(structural_similarity, grey(reference), grey(test)))
            for name in MODULES:
                times[name].append(milliseconds(hashengine.quality, test, reference, method=name))
    medians = {name: statistics.median(values[1:]) for name, values in times.items()}
    print("| Method | ms a pair | Times SSIM |\n|---|---|---|")
    for name, median in medians.items():
        print(f"| {name} | {median:.1f} | {median / medians['SSIM']:.2f} |")


if __name__ == "__main__":
    main()
