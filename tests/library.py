"""A folder of photos with its collection, and the versions of a photo that people end up with."""

import io
import os
from functools import cache
from itertools import count
from pathlib import Path

import pytest
from PIL import ExifTags, Image, ImageOps

from hashengine import Collection
from tests.support import encode, photo


def small(name="coffee"):
    return ImageOps.contain(photo(name), (400, 400))


@cache
def original(name="coffee"):
    return encode(small(name), quality=90)


def opened(data):
    return Image.open(io.BytesIO(data)).convert("RGB")


@cache
def resave(name="coffee", quality=60):
    return encode(opened(original(name)), quality=quality)


def scaled(image, factor, method=Image.Resampling.LANCZOS):
    return image.resize((round(image.width * factor), round(image.height * factor)), method)


def camera_exif(taken="2020:01:02 03:04:05"):
    exif = Image.Exif()
    exif[ExifTags.Base.Make] = "Acme"
    exif.get_ifd(ExifTags.IFD.Exif)[ExifTags.Base.DateTimeOriginal] = taken
    return exif


def snapshot(folder):
    """Every name, with the bytes, time and mode of each file."""
    return {
        path.relative_to(folder): path.is_file()
        and (path.read_bytes(), path.stat().st_mtime_ns, path.stat().st_mode)
        for path in folder.rglob("*")
    }


def contents(*folders):
    """The bytes of all files, wherever they are."""
    return [path.read_bytes() for one in folders for path in one.rglob("*") if path.is_file()]


class Library:
    """Each file that is added is newer than the last. Results are by path within the folder."""

    def __init__(self, folder, collection):
        folder.mkdir()
        self.folder = folder
        self.collection = collection
        self._dates = count(1_500_000_000_123_456_789, 10**10)

    def __truediv__(self, name):
        return self.folder / name

    def add(self, files):
        for name, data in files.items():
            path = self.folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            os.utime(path, ns=(date := next(self._dates), date))
        return self.index()

    def index(self):
        return self.collection.index(self.folder, workers=0)

    def name(self, path):
        return str(Path(path).relative_to(self.folder))

    def duplicates(self, *paths, **options):
        return self.collection.duplicates(paths, workers=0, **options)

    def relations(self, *paths, **options):
        return {
            self.name(group.keep): {self.name(one.path): one.relation for one in group.members}
            for group in self.duplicates(*paths, **options)
        }

    def clean(self, *paths, apply=True, **options):
        return self.by_name(self.collection.clean(paths, apply=apply, workers=0, **options))

    def moved(self, *paths, **options):
        return {name for name, one in self.clean(*paths, **options).items() if one.moved_to}

    def undo(self, **options):
        return self.by_name(self.collection.undo(**options))

    def by_name(self, results):
        assert len({result.path for result in results}) == len(results)
        return {self.name(result.path): result for result in results}


@pytest.fixture
def library(tmp_path):
    with Collection(tmp_path / "store" / "photos.db") as collection:
        yield Library(tmp_path / "photos", collection)


@pytest.fixture
def any_library(tmp_path, db):
    """A library on each kind of database."""
    with Collection(db) as collection:
        yield Library(tmp_path / "photos", collection)
