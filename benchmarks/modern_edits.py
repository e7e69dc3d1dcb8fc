"""The engine beside the plain hashes on the edits of `evaluate copies`, as Markdown tables.

python benchmarks/modern_edits.py PHOTOS --out DIR
"""

import argparse

from roc import print_table

from hashengine import evaluate_copies
from hashengine.evaluation.copies.copies_report import (
    SUMMARY_HEADINGS,
    description,
    recall_table,
    summary_row,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos")
    parser.add_argument("--out")
    parser.add_argument("--per-edit", type=int, default=20)
    options = parser.parse_args()
    results = evaluate_copies(options.photos, out=options.out, per_edit=options.per_edit)
    print(description(results[0]), "\n")
    print_table(SUMMARY_HEADINGS, map(summary_row, results))
    print_table(*recall_table(results))


if __name__ == "__main__":
    main()
