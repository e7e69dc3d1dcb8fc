"""A library that commit 574031a indexed, scanned and cleaned, with its database and journal.

It was written by: python -m tests.collection.cleanup.test_first_release THAT_RELEASES_COMMAND
"""

import io
import os
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hashengine import Collection
from tests.holdings.samples import keywords, with_xmp
from tests.support import encode

ARCHIVE = Path(__file__).parent / "formats" / "574031a.tar.gz"
WRITTEN_IN = "/tmp/library"
DATE = 1_500_000_000
CLEANED = {"photos/tagged.jpg", "photos/mine.jpg"}  # for the twin in the bin


def write(command):
    clouds = np.random.default_rng(1).integers(0, 255, (12, 16, 3), np.uint8)
    best = encode(Image.fromarray(clouds).resize((192, 144), Image.Resampling.BICUBIC), quality=90)
    poor = encode(Image.open(io.BytesIO(best)), quality=60)
    files = {"$RECYCLE.BIN/a.jpg": best, "mine.jpg": best}
    files["tagged.jpg"] = with_xmp(poor, keywords("sea"))
    for number, (name, data) in enumerate(files.items()):
        (path := Path(WRITTEN_IN, "photos", name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
        os.utime(path, (DATE + number, DATE + number))
    for words in (["index", f"{WRITTEN_IN}/photos"], ["clean", "--apply"]):
        subprocess.run([*command, *words, "--db", f"{WRITTEN_IN}/photos.db"], check=True)
    with tarfile.open(ARCHIVE, "w:gz") as archive:
        for name in ("photos", "photos.db"):
            archive.add(Path(WRITTEN_IN, name), name)


@pytest.fixture
def unpacked(tmp_path):
    """As it was written, but for where it lies."""
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")

    def moved(value):
        old, new = os.fsencode(WRITTEN_IN), os.fsencode(tmp_path)
        return value.replace(old, new) if isinstance(value, bytes) else value

    with closing(sqlite3.connect(tmp_path / "photos.db")) as db, db:
        db.create_function("moved", 1, moved)
        for (table,) in db.execute("SELECT name FROM sqlite_master WHERE type='table'").fetchall():
            if "path" in [row[1] for row in db.execute(f"PRAGMA table_info({table})")]:
                db.execute(f"UPDATE {table} SET path = moved(path)")
    return tmp_path


def test_its_clean_is_undone_and_is_not_repeated(unpacked):
    stored = {path.name: path.read_bytes() for path in unpacked.glob("photos/.hash*/*/files/*")}
    with Collection(unpacked / "photos.db") as collection:
        restored = [Path(one.path) for one in collection.undo() if one.action == "restored"]
        assert {path.relative_to(unpacked).as_posix() for path in restored} == CLEANED
        assert {path.name: path.read_bytes() for path in restored} == stored
        assert (unpacked / "photos/mine.jpg").stat().st_mtime == DATE + 1
        assert len(collection.query(stored["mine.jpg"])) == 3

        [result] = collection.clean(apply=True, workers=0)
        assert "has a keyword that the keeper lacks" in result.reason
        assert all(path.exists() for path in restored)


if __name__ == "__main__":
    write(sys.argv[1:])
