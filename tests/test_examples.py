"""The short examples, run as their first lines say."""

import runpy
import sys
from pathlib import Path

import pyarrow
import pytest
from pyarrow import parquet

from tests.buckets import zipped
from tests.support import encode, photo

COFFEE, CAT = encode(photo("coffee"), quality=95), encode(photo("chelsea"))
CROP = encode(photo("coffee").crop((150, 100, 510, 340)))


@pytest.fixture
def example(sqlite, monkeypatch, capsys):
    def example(name, *arguments):
        path = Path(__file__).parents[1] / "examples" / name
        assert len(list(filter(None, path.read_text().splitlines()))) <= 10
        monkeypatch.setattr(sys, "argv", [name, sqlite, *map(str, arguments)])
        runpy.run_path(str(path))
        return capsys.readouterr().out.splitlines()

    return example


def test_the_upload_check(example, tmp_path):
    (upload := tmp_path / "upload").write_bytes(COFFEE)
    assert example("upload_check.py", "first", upload) == []
    upload.write_bytes(CROP)
    [line] = example("upload_check.py", "second", upload)
    assert line.startswith("first edited cropped")


def test_the_bucket(example, bucket, tmp_path):
    url = bucket.put("photos/coffee.jpg", COFFEE)
    (new := tmp_path / "new.zip").write_bytes(zipped({"crop.jpg": CROP, "cat.jpg": CAT}))
    lines = example("bucket.py", f"{bucket.url}/photos", new)
    assert lines == [f"zip://crop.jpg::{new} edited {url}"]


def test_the_table(example, tmp_path):
    images = [{"bytes": data, "path": None} for data in (COFFEE, CAT, b"broken", CROP)]
    parquet.write_table(pyarrow.table({"id": range(4), "image": images}), tmp_path / "a.parquet")
    assert example("table.py", tmp_path / "a.parquet") == ["skipped: 2", "0 3"]
