"""Other readings of three papers, each chosen on one study and reported on the other.

python benchmarks/quality_readings.py {srrm,contourlet,ccwt-cs} LIVE_SCORES.csv TID_SCORES.csv

A reading is chosen by the figures that its paper claims: the SRCC over all, by type, or both.
The claims are about LIVE, so changes of tone and colour, which it lacks, are left out.
"""

import argparse
from functools import cache
from itertools import product

import cv2
import numpy as np

from hashengine.evaluation.quality.correlation import rank_correlation
from hashengine.evaluation.quality.rated_sets import read_ratings
from hashengine.hashes.ccwt_cs import SIDE
from hashengine.imaging.colour import grey
from hashengine.imaging.loader import load
from hashengine.imaging.resample import resize
from hashengine.scoring import srrm
from hashengine.scoring.contourlet_energy import weighted_angle
from hashengine.scoring.method import luma_in_blocks
from hashengine.transforms.ccwt import ccwt_bands
from hashengine.transforms.compressed_sensing import measurement_variances
from hashengine.transforms.contourlet import contourlet
from hashengine.transforms.radon import radon
from hashengine.transforms.sobel import max_gradient

LEFT_OUT = {"saturation", "contrast", "mean-shift"}
BOXES = {
    **{f"octaves {2**a} to {2**b}": 2 ** np.arange(a, b + 1) for a in (1, 3) for b in (4, 6, 8)},
    **{f"all {a} to {b}": np.arange(a, b + 1) for a in (2, 8) for b in (12, 20, 32, 64)},
    **{f"all {a} to {a + 4}": np.arange(a, a + 5) for a in (2, 7, 12, 17, 22, 27, 32, 37, 47, 57)},
}


def srrm_features(pixels):
    luma = grey(pixels)
    projections = radon(luma, srrm.ANGLES).round(6)
    peaks = np.maximum(projections.max(axis=1, keepdims=True), 1)
    heights = {
        "raw": 1,
        "luma 0 to 1": 1 / 255,
        "peak of 255": 255 / peaks,
        "square graph": projections.shape[1] / peaks,
        "area of 1": projections.shape[1] ** 2 / max(1, luma.sum()),
    }
    length = projections.shape[1]
    boxes = BOXES | {"all 2 to half the length": np.arange(2, length // 2 + 1)}
    factors = np.array([np.broadcast_to(factor, peaks.shape) for factor in heights.values()])
    counts = {}
    for size in set().union(*boxes.values()):
        starts = np.arange(0, length, size)
        top, bottom = (
            extreme.reduceat(projections, starts, axis=1) * factors / size
            for extreme in (np.maximum, np.minimum)
        )
        on_grid = np.floor(top) - np.floor(bottom) + 1
        ways = (on_grid, on_grid[..., : length // size], np.floor(top - bottom) + 1)
        counts[size] = np.log([way.sum(axis=2) for way in ways])
    features = {}
    for name, sizes in boxes.items():
        y, x = np.array([counts[size] for size in sizes]), np.log(length / sizes)
        for fit, along in (("slope", x - x.mean()), ("through the origin", x)):
            slopes = np.tensordot(along, y, 1) / (along @ along)
            readings = product(("on a grid", "whole cells only", "from the minimum"), heights)
            for reading, values in zip(readings, slopes.reshape(-1, len(peaks)), strict=True):
                features[*reading, name, fit] = values
    return features


def srrm_scores(reference, test):
    return {reading: np.abs(reference[reading] - test[reading]).sum() for reading in reference}


def contourlet_features(pixels):
    planes = {
        "own size": luma_in_blocks(pixels, 32),
        "512 square": resize(grey(pixels), (512, 512)),
        "256 square": resize(grey(pixels), (256, 256)),
        "red, 512 square": resize(np.ascontiguousarray(pixels[..., 0]), (512, 512)),
    }
    features = {}
    for name, plane in planes.items():
        bands = contourlet(plane.astype(np.float32) - plane[0, 0], 3)[1]
        sums = np.array([[np.square(band).sum(dtype=float) for band in one] for one in bands])
        means = sums / [[band.size for band in one] for one in bands]
        energies = {"sum": sums, "mean": means, "sum, luma 0 to 1": sums / 255**2}
        for energy, values in energies.items():
            features[name, energy, "log(e + 2)"] = np.log(values + 2)
            features[name, energy, "log(e)"] = np.log(values + 1e-9)
    return features


def contourlet_scores(reference, test):
    orders = {"0.7 coarsest": np.s_[:], "0.7 finest": np.s_[::-1]}
    return {
        (*reading, order): weighted_angle(reference[reading][rows], test[reading][rows])
        for reading, (order, rows) in product(reference, orders.items())
    }


def ccwt_cs_features(pixels):
    """Before rounding to integers."""
    low, colour = ccwt_bands(pixels, side=SIDE, sigma=1)
    low, edges = low[None], max_gradient(colour)
    maps = {
        "low standardised": (low - low.mean()) / max(low.std(), 2) + 3,
        "low raw": low / 64,
        "low 0 to 1": 4 * (low - low.min()) / max(np.ptp(low), 2),
        "edges by one peak": edges / max(edges.max(), 200),
        "edges by own peaks": edges / np.maximum(edges.max(axis=(1, 2), keepdims=True), 200),
        "edges raw": edges / 4000,
        "edges by mean": edges / max(8 * edges.mean(), 200),
        "edges log": np.log1p(edges) / 8,
    }
    features = {}
    for name, values in maps.items():
        variances = measurement_variances(values.astype(np.float32), 32)
        for spread, points in (("variance", variances), ("deviation", np.sqrt(variances))):
            offsets = points - points.mean(axis=1, keepdims=True)
            features[name, spread] = np.linalg.norm(offsets, axis=2)
    return features


def ccwt_cs_scores(reference, test):
    gaps = {part: np.square(reference[part] - test[part]).sum() for part in reference}
    lows, edges = ([part for part in gaps if part[0].startswith(w)] for w in ("low", "edges"))
    return {
        (low[0], *edge, f"low weighs {weight}"): weight**2 * gaps[low] + gaps[edge]
        for low, edge, weight in product(lows, edges, (0.03, 0.1, 0.2, 0.52, 1.04, 3))
        if low[1] == edge[1]
    }


METHODS = {  # features, scores, the released reading, and the weights of the two figures
    "srrm": (srrm_features, srrm_scores, ("on a grid", "raw", "all 37 to 41", "slope"), (1, 1)),
    "contourlet": (
        contourlet_features,
        contourlet_scores,
        ("own size", "sum", "log(e + 2)", "0.7 coarsest"),
        (0, 1),
    ),
    "ccwt-cs": (
        ccwt_cs_features,
        ccwt_cs_scores,
        ("low standardised", "edges by one peak", "deviation", "low weighs 0.52"),
        (1, 0),
    ),
}


class Study:
    """The score of every reading for each rated image."""

    def __init__(self, path, features, compare):
        table = read_ratings(path)
        kept = cache(lambda path: features(load(path).pixels))
        rows = [row for row in table.rows if row.type not in LEFT_OUT]
        scored = [compare(kept(row.reference), features(load(row.image).pixels)) for row in rows]
        self.name = table.source.parent.name
        self.scores = {key: np.array([one[key] for one in scored]) for key in scored[0]}
        self.damage = np.array([-r.score if table.higher_is_better else r.score for r in rows])
        self.kinds = np.array([row.type for row in rows])
        self.undamaged = self.damage.min() - 1 if table.higher_is_better else 0
        self.reference_kinds = [kind for kind, _ in {(row.type, row.reference) for row in rows}]

    def figures(self, reading, with_references=False):
        """The SRCC over all, and its mean by type. LIVE's files list each reference in each type,
        with a DMOS of 0, and a paper may have left those rows in."""
        extra = self.reference_kinds if with_references else []
        scores = np.r_[self.scores[reading], np.zeros(len(extra))]
        damage = np.r_[self.damage, np.full(len(extra), self.undamaged)]
        kinds = np.array([*self.kinds, *extra])
        parts = [kinds == kind for kind in set(kinds)]
        by_type = np.mean([rank_correlation(scores[part], damage[part]) or 0 for part in parts])
        return rank_correlation(scores, damage) or 0, by_type


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("method", choices=METHODS)
    parser.add_argument("scores", nargs=2)
    parser.add_argument("--all", action="store_true", help="list every reading")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    features, compare, released, merit = METHODS[arguments.method]
    studies = [Study(path, features, compare) for path in arguments.scores]

    def show(label, reading, **options):
        cells = (f"{value:.3f} |" for one in studies for value in one.figures(reading, **options))
        print(f"| {label} | {'; '.join(reading)} |", *cells)

    readings = list(studies[0].scores)
    print(f"| Of {len(readings)} | Reading |", *(f"{one.name} | by type |" for one in studies))
    print("|---" * 6 + "|")
    show("Released", released)
    show("Released, with the references as rated images", released, with_references=True)
    for study in studies:
        figures = np.array([study.figures(reading) for reading in readings])
        show(f"Chosen on {study.name}", readings[np.argmax(figures @ merit)])
        show(f"Best over all on {study.name}", readings[np.argmax(figures[:, 0])])
        show(f"Best by type on {study.name}", readings[np.argmax(figures[:, 1])])
    for reading in readings if arguments.all else ():
        show("", reading)


if __name__ == "__main__":
    main()
