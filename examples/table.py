"""Repeats in a Hugging Face style table.  python examples/table.py DB TABLE.parquet"""

import sys

from pyarrow.parquet import ParquetFile

from hashengine import Collection

rows = (row for batch in ParquetFile(sys.argv[2]).iter_batches(64) for row in batch.to_pylist())
with Collection(sys.argv[1]) as collection:
    report = collection.add_many((str(row["id"]), row["image"]["bytes"]) for row in rows)
    print("skipped:", *(entry.key for entry in report.skipped))
    for group in collection.duplicates():
        print(group.keeper.key, *(member.key for member in group.members))
