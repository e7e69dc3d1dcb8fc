"""The tables of docs/evaluation.md and the plot docs/images/roc.png.

    python benchmarks/roc.py --originals UCID --others COCO --others DIR,DIR... --out DIR

The originals are attacked and hashed once, then set against each `--others`; commas join several
folders into one set. `--sweeps` adds the paper's block sizes and weights.
"""

import argparse
import os
from pathlib import Path

from hashengine.evaluation.common.hashing import Hasher, list_photos
from hashengine.evaluation.common.report import new_figure, prepare_folder
from hashengine.evaluation.roc.analysis import analyse
from hashengine.evaluation.roc.evaluate import DEFAULT_FALSE_POSITIVE_RATE, with_sweep
from hashengine.evaluation.roc.plots import draw_curves
from hashengine.evaluation.roc.roc_report import (
    SUMMARY_HEADINGS,
    cautions,
    description,
    summary_row,
    write_roc_report,
)
from hashengine.hashes.registry import METHODS, choose_methods

SEED = 0
LOW_BLOCKS, COLOUR_BLOCKS = (16, 32, 64), (32, 64)
ALPHAS, BETAS = (0, 0.3, 0.5, 0.7, 1), (1, 1.5, 2, 2.5, 3)
PAPER_THRESHOLDS = (50, 90, 150)


def print_table(headings, rows):
    for row in (headings, ["---"] * len(headings), *rows):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)


def print_results(results):
    print(description(results[0]), *cautions(results[0]), "\n")
    print_table(SUMMARY_HEADINGS, map(summary_row, results))
    ccwt_cs = results[0]
    print(f"ccwt-cs, similar pairs: {ccwt_cs.similar_distances}")
    print(f"ccwt-cs, different pairs: {ccwt_cs.different_distances}\n")
    rows = [
        (point.threshold, f"{point.true_positive_rate:.2%}", f"{point.false_positive_rate:.4%}")
        for point in ccwt_cs.threshold_table
        if point.threshold in PAPER_THRESHOLDS
    ]
    print_table(("Threshold", "Correct detections", "False detections"), rows)


def print_sweeps(results):
    blocks, weights = results[: -len(ALPHAS) * len(BETAS)], results[-len(ALPHAS) * len(BETAS) :]
    print_table(("Variant", "Bits", "AUC"), [(r.method, r.bits, f"{r.auc:.6f}") for r in blocks])
    areas = (f"{result.auc:.6f}" for result in weights)
    rows = [(alpha, *(next(areas) for _ in BETAS)) for alpha in ALPHAS]
    print_table(("α", *(f"β = {beta}" for beta in BETAS)), rows)


def ignore(done, total):
    pass


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--originals", required=True)
    parser.add_argument("--others", required=True, action="append")
    parser.add_argument("--out", required=True, type=Path)
    parser.add_argument("--limit", type=int, default=250, help="take the first so many originals")
    parser.add_argument("--sweeps", action="store_true")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()

    methods = choose_methods(METHODS)
    if options.sweeps:
        ccwt_cs = [METHODS["ccwt-cs"]]
        methods += with_sweep(ccwt_cs, LOW_BLOCKS, COLOUR_BLOCKS, (), ())
        methods += with_sweep(ccwt_cs, (), (), ALPHAS, BETAS)
    originals = list_photos(options.originals, role="originals", needed=1, leave_out=None)
    sets = [
        list_photos(folders.split(","), role="others", needed=2, leave_out=None)
        for folders in options.others
    ]
    figure, plots = new_figure(len(sets), columns=2, size=(5.2, 3.9))
    with Hasher(methods, options.workers) as hasher:
        attacked = hasher.attacked(originals[: options.limit], ignore, seed=SEED)
        for folders, paths, plot in zip(options.others, sets, plots, strict=True):
            others = hasher.files(paths, ignore)
            analyses = [
                analyse(method, number, attacked, others, DEFAULT_FALSE_POSITIVE_RATE)
                for number, method in enumerate(methods)
            ]
            built_in, variants = analyses[: len(METHODS)], analyses[len(METHODS) :]
            name = " + ".join(os.path.basename(os.path.abspath(f)) for f in folders.split(","))
            folder = prepare_folder(options.out / name)
            write_roc_report(folder, built_in, attacked.paths, others.paths, SEED)
            draw_curves(plot, built_in)
            plot.set_title(f"{len(others.paths):,} photos: {name}", fontsize="medium")
            print(f"## {name}\n")
            print_results([analysis.result for analysis in built_in])
            if variants:
                print_sweeps([analysis.result for analysis in variants])
    figure.savefig(options.out / "roc.png", dpi=110)


if __name__ == "__main__":
    main()
