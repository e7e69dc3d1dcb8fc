"""Time and memory to count the CCWT-CS paper's 825,784,480 pairs of 40,640 hashes.

    python benchmarks/pairs.py

The hashes are random, with the range of real ones; the cost does not depend on their source.
"""

import argparse
import resource
import sys
import time

import numpy as np

from hashengine.evaluation.common.attacks import ATTACKS
from hashengine.evaluation.common.hashing import HashedPhotos
from hashengine.evaluation.roc.analysis import analyse
from hashengine.hashes.registry import METHODS

PAPER_ORIGINALS, PAPER_OTHERS = 1338, 40_640
LENGTH, MEAN_VALUE, ATTACK_NOISE = 80, 17, 6


def hashed(hashes):
    return HashedPhotos([str(row) for row in range(len(hashes))], [hashes], np.zeros(1), [], [])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hashes", type=int, default=PAPER_OTHERS)
    count = parser.parse_args().hashes
    random = np.random.default_rng(0)
    others = random.exponential(MEAN_VALUE, (count, LENGTH)).astype(np.uint16)
    noise = random.exponential(ATTACK_NOISE, (PAPER_ORIGINALS, 1 + len(ATTACKS), LENGTH))
    attacked = noise.astype(np.uint16)

    wall, processor = time.perf_counter(), time.process_time()
    result = analyse(METHODS["ccwt-cs"], 0, hashed(attacked), hashed(others), 1e-4).result
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print("| hashes | different pairs | similar pairs | wall | processor | peak memory |")
    print("|---|---|---|---|---|---|")
    print(
        f"| {count:,} | {result.different_pairs:,} | {result.similar_pairs:,} | {wall:.0f} s"
        f" | {processor:.0f} s | {megabytes:.0f} MB |"
    )


if __name__ == "__main__":
    main()
