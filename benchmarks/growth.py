"""Indexing, queries and storage as one collection grows to a million photos.

python benchmarks/growth.py TARGETS SOURCES WORK [--thousands 1 10 100] [--synthesised 1000]

Of the distinct photos in TARGETS, 100 are strangers and the rest, 1,000 at most, are indexed.
Mosaics of SOURCES pad the collection. WORK needs 16 GB. It keeps the mosaics and a database
of each size, so that another run only times the queries.
"""

import argparse
import json
import os
import random
import shutil
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from padding import PER_FOLDER, mosaic_folders, synthesised
from PIL import Image
from processes import hashengine
from roc import print_table

from hashengine.disk.discovery import find_files
from hashengine.evaluation.common.report import new_figure
from hashengine.evaluation.copies.edits import EDITS
from hashengine.imaging.loader import load
from hashengine.storage.search_cache.refresh import refresh_cache
from hashengine.storage.store import Store

STRANGERS, PER_EDIT, ADDED, ROUNDS = 100, 20, 100, 3
SAME_PHOTO = ("identical", "copy", "edited")


def write_queries(originals, strangers, folder):
    """Edited photos, and the original of each by file name."""
    rng, edits = random.Random(0), list(EDITS.values())
    picked = rng.choices(originals, k=PER_EDIT * len(edits))
    folder.mkdir()
    truth = {}
    for number, path in enumerate(picked + strangers):
        image = edits[number % len(edits)](Image.fromarray(load(path).pixels), rng)
        image.save(folder / f"{number}.jpg", quality=90)
        truth[f"{number}.jpg"] = str(path) if number < len(picked) else None
    return truth


def query_runs(databases, queries):
    """For each, one run that watches memory and then more. They take turns, as machines drift."""
    rounds = [
        [hashengine("query", queries, "--db", one, memory=not number) for one in databases]
        for number in range(ROUNDS)
    ]
    return zip(*rounds, strict=True)


def measure(database, runs, truth, photos):
    found = false = 0
    for answer in runs[0].records:
        same = {match["path"] for match in answer["matches"] if match["relation"] in SAME_PHOTO}
        original = truth[Path(answer["query"]).name]
        found += original in same
        false += len(same - {original})
    stored = sum(path.stat().st_size for path in database.parent.rglob("*") if path.is_file())
    return {
        "photos": photos,
        "query_seconds": min(run.seconds for run in runs),
        "recall": found / (len(truth) - STRANGERS),
        "false": false,
        "query_bytes": runs[0].peak_bytes,
        "bytes_each": stored / photos,
    }


def add_a_few(database, folder):
    """Seconds to index 100 more photos, and the bytes of cache that were written for them."""
    with tempfile.TemporaryDirectory(dir=database.parent.parent) as scratch:
        shutil.copytree(database.parent, scratch, dirs_exist_ok=True)
        database, cache = Path(scratch, database.name), Path(scratch, f"{database.name}-cache")
        before = set(cache.iterdir())
        seconds = hashengine("index", *sorted(folder.iterdir())[:ADDED], "--db", database).seconds
        return seconds, sum(path.stat().st_size for path in set(cache.iterdir()) - before)


def core_seconds():
    """Of this process and those that it has waited for."""
    return sum(os.times()[:4])


def grown(smaller, folder, grow):
    """A copy of a database with more in it, and the core-seconds that `grow` says this took."""
    database, record = folder / "photos.db", folder / "seconds"
    if not record.exists():
        shutil.rmtree(folder, ignore_errors=True)
        if smaller:
            shutil.copytree(smaller.parent, folder, ignore=shutil.ignore_patterns(record.name))
        record.write_text(str(grow(database)))
    return database, float(record.read_text())


def index(paths, database):
    start = core_seconds()
    hashengine("index", *paths, "--db", database)
    return core_seconds() - start


def synthesise(count, database):
    with Store.open(database) as store:
        store.add(synthesised(list(store.fingerprints(range(1001, 21001)).values()), count))
        start = core_seconds()
        refresh_cache(store)
        return core_seconds() - start


def plot(rows, path):
    figure, (indexing, querying) = new_figure(2, columns=2, size=(4.6, 3.4))
    real = [row for row in rows if "index_seconds" in row]
    photos = [row["photos"] for row in real]
    indexing.loglog(photos, np.cumsum([row["index_seconds"] for row in real]), "o-")
    indexing.set(xlabel="Photos", ylabel="Core-seconds to index them all")
    each = [row["query_seconds"] / rows[0]["query_seconds"] for row in rows]
    querying.semilogx(photos, each[: len(real)], "o-", label="files")
    if len(rows) > len(real):
        querying.semilogx(rows[-1]["photos"], each[-1], "s", label="synthesised fingerprints")
    querying.set(xlabel="Photos", ylabel="Time of the queries, over the first", ylim=(0, None))
    querying.legend()
    figure.savefig(path, dpi=110)


def table_row(row, first):
    real = "index_seconds" in row
    return (
        f"{row['photos']:,}" + ("" if real else ", synthesised"),
        f"{1000 * row['index_seconds'] / row['indexed']:.1f} ms" if real else "",
        f"{row['query_seconds']:.1f} s ({row['query_seconds'] / first['query_seconds']:.2f})",
        f"{row['recall']:.1%}",
        row["false"],
        f"{row['query_bytes'] / 1e6:,.0f} MB",
        f"{row['bytes_each'] / 1000:.1f} KB",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("targets", "sources", "work"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--thousands", type=int, nargs="+", default=[1, 10, 100])
    parser.add_argument("--synthesised", type=int, default=1000, help="thousands; 0 for none")
    options = parser.parse_args()
    work, photos = options.work.absolute(), list(find_files([options.targets]))
    strangers, originals = photos[:STRANGERS], photos[STRANGERS : STRANGERS + PER_FOLDER]
    folders = mosaic_folders(options.sources, work / "mosaics", (max(options.thousands) + 1) * 1000)
    shutil.rmtree(work / "queries", ignore_errors=True)
    truth = write_queries(originals, strangers, work / "queries")

    thousands = [originals + sorted(folders[0].iterdir())[len(originals) :]]
    thousands += [[folder] for folder in folders[1:]]
    databases, database, done = {}, None, 0
    for size in options.thousands:
        paths = [path for thousand in thousands[done:size] for path in thousand]
        database, seconds = grown(database, work / f"store-{size}", partial(index, paths))
        databases[size] = database, {"index_seconds": seconds, "indexed": (size - done) * 1000}
        done = size
    if (size := options.synthesised) > done:
        grow = partial(synthesise, (size - done) * 1000)
        largest, seconds = grown(database, work / f"store-{size}", grow)
        databases[size] = largest, {}
        print(f"Building the cache for the synthesised ones: {seconds:.0f} core-s", flush=True)

    rows = []
    all_runs = query_runs([sized for sized, _ in databases.values()], work / "queries")
    for (size, (sized, indexing)), runs in zip(databases.items(), all_runs, strict=True):
        rows.append(measure(sized, runs, truth, size * 1000) | indexing)
        print(json.dumps(rows[-1]), flush=True)
    seconds, written = add_a_few(database, folders[-1])
    print(f"{ADDED} more photos: {seconds:.1f} s, {written / 1e6:.1f} MB of cache written")
    headings = (
        "Photos",
        "Index, core time each",
        f"{len(truth)} queries",
        "Found",
        "False",
        "Query process",
    )
    print_table((*headings, "Stored, each"), [table_row(row, rows[0]) for row in rows])
    plot(rows, work / "growth.png")


if __name__ == "__main__":
    main()
