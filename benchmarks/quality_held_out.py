"""SRCC of what was fitted or chosen on human scores, with each reference held out in turn.

python benchmarks/quality_held_out.py SCORES.csv
"""

import argparse

import numpy as np

from hashengine.evaluation.quality.correlation import rank_correlation
from hashengine.evaluation.quality.rated_sets import read_ratings
from hashengine.imaging.colour import grey
from hashengine.imaging.loader import load
from hashengine.scoring import srrm
from hashengine.scoring.distortion_maps import losses, picture_maps
from hashengine.scoring.distortion_scale import fit_scale
from hashengine.scoring.distortion_signature import (
    FILE_CELLS,
    INDEX_CELLS,
    make_signature,
    signature_distortion,
)
from hashengine.transforms.radon import radon

RUNS = [tuple(range(first, first + length)) for length in range(2, 7) for first in range(8, 60)]
OCTAVES = tuple(2**power for power in range(1, 9))


def log_counts(pixels):
    projections = radon(grey(pixels), srrm.ANGLES)
    return {size: np.log(srrm.box_counts(projections, size)) for size in set(OCTAVES).union(*RUNS)}


def srrm_scores(changes, sizes):
    counts = np.array([[change[size] for change in changes] for size in sizes])
    slopes = np.polyfit(-np.log(sizes), counts.reshape(len(sizes), -1), 1)[0]
    return np.abs(slopes.reshape(len(changes), -1)).sum(axis=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("scores")
    rows = read_ratings(parser.parse_args().scores).rows
    dmos, kinds = np.array([row.score for row in rows]), np.array([row.type for row in rows])
    references = {path: load(path).pixels for path in {row.reference for row in rows}}
    counts = {path: log_counts(pixels) for path, pixels in references.items()}

    def figures(scores, chosen):
        parts = (chosen & (kinds == kind) for kind in set(kinds))
        by_type = np.mean([rank_correlation(scores[part], dmos[part]) for part in parts])
        return rank_correlation(scores[chosen], dmos[chosen]), by_type

    measured, changes = [], []
    for row in rows:
        pixels = load(row.image).pixels
        measured.append(losses(picture_maps(references[row.reference]), picture_maps(pixels)))
        changes.append({s: n - counts[row.reference][s] for s, n in log_counts(pixels).items()})
    measured = np.array(measured)
    candidates = [srrm_scores(changes, sizes) for sizes in RUNS]

    distortion, chosen_run = np.zeros((3, len(rows))), np.zeros(len(rows))
    for path, reference in references.items():
        held = np.array([row.reference == path for row in rows])
        scale = fit_scale(measured[~held], dmos[~held])
        distortion[0, held] = scale(measured[held])
        signatures = [make_signature(reference, cells=n) for n in (FILE_CELLS, INDEX_CELLS)]
        for index in np.flatnonzero(held):
            pixels = load(rows[index].image).pixels
            distortion[1:, index] = [
                signature_distortion(s, pixels, scale=scale) for s in signatures
            ]
        # Runs differ in the size of their scores, so each is put on the training set's ranks.
        best = max(candidates, key=lambda scores: sum(figures(scores, ~held)))
        chosen_run[held] = np.searchsorted(np.sort(best[~held]), best[held]) / (~held).sum()

    results = {
        "`distortion`, pixels": distortion[0],
        "`distortion`, signature file": distortion[1],
        "`distortion`, signature in the index": distortion[2],
        "`srrm`, neighbouring box sizes chosen on the other references": chosen_run,
        "`srrm`, box sizes 2, 4, ... 256": srrm_scores(changes, OCTAVES),
    }
    print("| Score | SRCC | Mean over the types |\n|---|---|---|")
    for name, scores in results.items():
        print("| {} | {:.4f} | {:.4f} |".format(name, *figures(scores, np.ones(len(rows), bool))))
    for name, gap in zip(("file", "index"), np.abs(distortion[1:] - distortion[0]), strict=True):
        print(f"\nSignature ({name}) against pixels: mean {gap.mean():.2f}, most {gap.max():.2f}")


if __name__ == "__main__":
    main()
