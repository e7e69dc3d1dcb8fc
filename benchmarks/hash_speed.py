"""Processor time to decode and hash a photo by each method, in one thread, as a Markdown table.

python benchmarks/hash_speed.py PHOTOS
"""

import argparse

from roc import ignore, print_table

from hashengine.evaluation.common.hashing import Hasher, list_photos
from hashengine.hashes.registry import METHODS, choose_methods


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos")
    paths = list_photos(parser.parse_args().photos, role="photos", needed=1, leave_out=None)
    with Hasher(choose_methods(METHODS), workers=1) as hasher:
        seconds = dict(zip(METHODS, hasher.files(paths, ignore).seconds, strict=True))
    rows = [
        (name, f"{1000 * taken:.1f} ms", f"{taken / seconds['phash']:.2f}")
        for name, taken in seconds.items()
    ]
    print_table(("Method", "Median per photo", "Over pHash"), rows)


if __name__ == "__main__":
    main()
