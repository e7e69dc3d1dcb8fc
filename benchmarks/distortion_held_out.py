"""SRCC of the distortion score on photos, kinds of damage and studies that it was not fitted on.

python benchmarks/distortion_held_out.py LIVE_SCORES.csv TID_SCORES.csv

The first table sets the scale. A photo is held out of every study that has it, even as a crop.
"""

import argparse
from functools import cache

import numpy as np

import hashengine
from hashengine.evaluation.quality.correlation import rank_correlation
from hashengine.evaluation.quality.rated_sets import read_ratings
from hashengine.imaging.loader import load
from hashengine.scoring.distortion_losses import losses
from hashengine.scoring.distortion_maps import picture_maps
from hashengine.scoring.distortion_scale import fit_scale
from hashengine.scoring.distortion_signature import FILE_CELLS, INDEX_CELLS, as_stored


@cache
def maps_of(path):
    return picture_maps(load(path).pixels)


def measure(row):
    """The losses from the pixels, from a signature file and from the index."""
    pair = maps_of(row.reference), maps_of.__wrapped__(row.image)
    samples = ([as_stored(maps, cells) for maps in pair] for cells in (FILE_CELLS, INDEX_CELLS))
    return [losses(*pair), *(losses(*sample) for sample in samples)]


def photo_of_each(tables):
    photos = {}
    for table in tables:
        earlier = dict(photos)
        for path in sorted({row.reference for row in table.rows}):
            same = (p for p in earlier if hashengine.compare(p, path).relation != "different")
            photos[path] = earlier.get(next(same, None), str(path))
    return photos


def damage_of(table):
    scores = np.array([row.score for row in table.rows])
    return 100 * (scores.max() - scores) / np.ptp(scores) if table.higher_is_better else scores


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scores", nargs="+")
    tables = [read_ratings(path) for path in parser.parse_args().scores]
    rows = [row for table in tables for row in table.rows]
    study = np.concatenate([[n] * len(table.rows) for n, table in enumerate(tables)])
    damage = np.concatenate([damage_of(table) for table in tables])
    measured = np.array([measure(row) for row in rows])
    photos = photo_of_each(tables)
    kinds = np.array([f"{n} {row.type}" for n, row in zip(study, rows, strict=True)])
    print(f"{len(photos)} references show {len(set(photos.values()))} photos.\n")

    def held_out(groups):
        scores = np.zeros(measured.shape[:2])
        for group in set(groups):
            held = groups == group
            scale = fit_scale(measured[~held, 0], damage[~held], study[~held])
            scores[held] = scale(measured[held])
        return scores.T

    def srcc(scores, chosen):
        return rank_correlation(scores[chosen], damage[chosen])

    pixels, file, index = held_out(np.array([photos[row.reference] for row in rows]))
    results = {
        "Each photo in turn: pixels": pixels,
        "Each photo in turn: signature file": file,
        "Each photo in turn: signature in the index": index,
        "Each kind of damage in turn": held_out(kinds)[0],
    }
    if len(tables) > 1:
        results["The whole study"] = held_out(study)[0]
    print("| Held out |", *(f"{t.source.parent.name} | mean of types |" for t in tables))
    print("|---" * (1 + 2 * len(tables)) + "|")
    for name, scores in results.items():
        print(f"| {name} |", end="")
        for n in range(len(tables)):
            by_type = np.mean([srcc(scores, kinds == kind) for kind in set(kinds[study == n])])
            print(f" {srcc(scores, study == n):.4f} | {by_type:.4f} |", end="")
        print()
    for name, gap in (("file", np.abs(file - pixels)), ("index", np.abs(index - pixels))):
        print(f"\nSignature ({name}) against pixels: mean {gap.mean():.2f}, most {gap.max():.2f}")
    print("\n| Study and kind | Median score where people rate 40 to 60 of 100 |\n|---|---|")
    for kind in sorted(set(kinds)):
        if (alike := (kinds == kind) & (np.abs(damage - 50) <= 10)).any():
            print(f"| {kind} | {np.median(pixels[alike]):.0f} |")


if __name__ == "__main__":
    main()
