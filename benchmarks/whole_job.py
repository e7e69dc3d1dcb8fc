"""`index` and then `duplicates`, over pHash of the same files, and beside czkawka if it is there.

python benchmarks/whole_job.py LIBRARY... [--runs N]

Each LIBRARY is a flat folder of photos, some of them copies. Times are the best of all runs, of
whole processes on all cores. `pip install czkawka` adds that peer, through third-party bindings.
"""

import argparse
import json
import sys
import tempfile
from collections import Counter
from importlib.util import find_spec
from pathlib import Path

from processes import hashengine, timed
from roc import print_table
from speed import PEER

# It keeps a cache of hashes, so each run gets an empty one.
CZKAWKA = """
import json, os, sys
os.environ["HOME"] = os.environ["XDG_CACHE_HOME"] = os.environ["XDG_CONFIG_HOME"] = sys.argv[2]
from czkawka import ImageSimilarity
finder = ImageSimilarity()
finder.set_directories([sys.argv[1]])
finder.set_similarity(int(sys.argv[3]))
print(json.dumps([list(map(str, group)) for group in finder.find_similar()]))
"""


def one_round(library, bits):
    with tempfile.TemporaryDirectory() as scratch:
        database = ("--db", Path(scratch, "db"))
        runs = {
            "phash": timed(sys.executable, "-c", PEER, library),
            "index": hashengine("index", library, *database),
            "duplicates": hashengine("duplicates", *database),
        }
        if find_spec("czkawka"):
            runs["czkawka"] = timed(sys.executable, "-c", CZKAWKA, library, scratch, bits)
        return runs


def times(rounds):
    best = {job: min(runs[job].seconds for runs in rounds) for job in rounds[0]}
    ours = best["index"] + best["duplicates"]
    return (
        *(f"{best[job]:.2f} s" for job in ("phash", "index", "duplicates")),
        f"{ours / best['phash']:.2f}",
        f"{best['czkawka'] / best['phash']:.2f}" if "czkawka" in best else "",
    )


def findings(runs):
    """Files beyond the first of each group. The peer's are told apart by our verdicts on them."""
    members = [(group, one) for group in runs["duplicates"].records for one in group["members"]]
    kept = {one["path"]: group["keep"] for group, one in members if one["removable"]}
    relations = Counter(one["relation"] for _, one in members)
    ours = (len(kept), relations["edited"], relations["similar"])
    if "czkawka" not in runs:
        return (*ours, "", "")
    groups = json.loads(runs["czkawka"].output.splitlines()[-1])
    pictures = [len({kept.get(path, path) for path in group}) for group in groups]
    return (*ours, sum(map(len, groups)) - sum(pictures), sum(pictures) - len(groups))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libraries", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--bits", type=int, default=10, help="czkawka's limit on a distance")
    options = parser.parse_args()
    rounds = {
        library.name: [one_round(library.resolve(), options.bits) for _ in range(options.runs)]
        for library in options.libraries
    }
    print_table(
        ("Library", "pHash", "`index`", "`duplicates`", "Ours over pHash", "czkawka over pHash"),
        [(name, *times(some)) for name, some in rounds.items()],
    )
    print_table(
        ("Library", "Removable", "Edited", "Similar", "czkawka: of the removable", "and others"),
        [(name, *findings(some[0])) for name, some in rounds.items()],
    )


if __name__ == "__main__":
    main()
