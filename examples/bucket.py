"""Which new pictures does a bucket have?  python examples/bucket.py DB s3://BUCKET/PREFIX NEW"""

import sys

from hashengine import Collection

db, bucket, new = sys.argv[1:]  # NEW is a folder, an archive or another URL
with Collection(db) as collection:
    collection.index(bucket)  # a second run fetches only what has changed
    for result in collection.query_many([new]):
        for match in result.matches:
            print(result.query, match.relation, match.path)
