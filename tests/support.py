"""Photos and a command runner that the tests share."""

import io
import json
import subprocess
import sys
from functools import cache

from PIL import Image, ImageOps

from hashengine.imaging.samples import sample_photos

PHOTO_NAMES = tuple(sample_photos())
COMMAND = (sys.executable, "-m", "hashengine")


@cache
def _photo(name):
    image = Image.open(sample_photos()[name]).convert("RGB")
    image.info.clear()
    return ImageOps.contain(image, (640, 640)) if max(image.size) > 640 else image


def photo(name="coffee"):
    """A real photo, at most 640 pixels long."""
    return _photo(name).copy()


def encode(image, kind="JPEG", **options):
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def run(*arguments, status=0, **options):
    """Run the real command and check its exit status."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def run_json(*arguments, **options):
    return [json.loads(line) for line in run(*arguments, "--json", **options).stdout.splitlines()]
