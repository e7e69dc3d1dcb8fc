"""ExifTool, as the independent writer and reader of metadata."""

import json
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import pytest

from hashengine.disk.files import detect_format


def _exiftool(*arguments):
    if not shutil.which("exiftool"):
        pytest.skip("needs exiftool")
    return subprocess.run(["exiftool", "-q", *arguments], capture_output=True, check=True).stdout


@cache
def tagged(data, *assignments):
    """A picture with these tags written into it, or a new XMP sidecar if `data` is None."""
    with tempfile.TemporaryDirectory() as scratch:
        suffix = "xmp" if data is None else detect_format(data, "").lower()
        path = Path(scratch, f"photo.{suffix}")
        if data is not None:
            path.write_bytes(data)
        _exiftool("-m", "-overwrite_original", *(f"-{one}" for one in assignments), path)
        assert path.read_bytes() != data
        return path.read_bytes()


def tags_of(path):
    [tags] = json.loads(_exiftool("-json", "-n", "-validate", "-all", path))
    assert "Warning" not in tags, tags["Warning"]
    return tags
