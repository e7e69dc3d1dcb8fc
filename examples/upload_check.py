"""Have we seen this upload?  python examples/upload_check.py DB KEY PICTURE"""

import sys
from pathlib import Path

from hashengine import Collection

db, key, upload = sys.argv[1], sys.argv[2], Path(sys.argv[3]).read_bytes()
with Collection(db) as collection:
    collection.add(key, upload)  # first, so that of two at once, one sees the other
    for match in collection.query(upload, exclude_key=key):
        print(match.key, match.relation, *match.edits)
