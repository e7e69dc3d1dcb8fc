"""Small photo folders, and processes that the tests watch."""

import time
from functools import cache

from hashengine import Collection
from tests.support import PHOTO_NAMES, encode, photo

COUNTS = ("added", "updated", "moved", "unchanged", "missing", "offline", "decoded")


@cache
def content(number):
    """A small JPEG. Each number gives other bytes, and the first dozen other scenes."""
    image = photo(PHOTO_NAMES[number % len(PHOTO_NAMES)]).resize((160, 120))
    return encode(image, quality=90, comment=b"." * number)


def put(folder, files):
    """Write files, given as {name: number of a photo, or bytes}."""
    for name, data in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content(data) if isinstance(data, int) else data)


def index(db, *paths, **options):
    with Collection(db) as collection:
        return collection.index(paths, **{"workers": 0} | options)


def counts(report):
    """The counts of a report, or of its JSON, that are not zero."""
    values = report if isinstance(report, dict) else {key: getattr(report, key) for key in COUNTS}
    return {key: values[key] for key in COUNTS if values[key]}


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)
