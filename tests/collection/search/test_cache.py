import os
import shutil
import zlib
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import pytest
from filelock import FileLock

from hashengine import Collection
from hashengine.fingerprints.layout import LOCAL_RECORD
from hashengine.storage.search_cache.nearest import nearest_local_codes
from hashengine.storage.search_cache.sync import current_segments
from hashengine.storage.store import Store
from tests.databases import made_up_fingerprint
from tests.support import photo


def best_for_a_crop(database, name="coffee"):
    with Collection(database) as collection:
        matches = collection.query(photo(name).crop((60, 40, 380, 280)))
    return [Path(match.path).stem for match in matches]


def flip_bytes(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 :] = bytes(255 - byte for byte in data[len(data) // 2 :])
    path.write_bytes(data)


@pytest.mark.parametrize("pattern", ["*.lists", "*.npy", "manifest.json"])
@pytest.mark.parametrize(
    "harm", [Path.unlink, flip_bytes, lambda path: path.write_bytes(path.read_bytes()[:40])]
)
def test_a_missing_or_damaged_file_is_rebuilt(collection, tmp_path, pattern, harm):
    collection.close()
    (victim,) = (tmp_path / "photos.db-cache").glob(pattern)
    size = victim.stat().st_size
    harm(victim)
    assert best_for_a_crop(tmp_path / "photos.db") == ["coffee"]
    (rebuilt,) = (tmp_path / "photos.db-cache").glob(pattern)
    assert rebuilt.stat().st_size == pytest.approx(size, abs=8)


@pytest.mark.parametrize("word", [0, 3, 4, 7, 8, 10, 11])  # lengths, and starts of runs
def test_damage_that_no_sum_notices_never_reaches_the_kernel(tmp_path, monkeypatch, word):
    monkeypatch.setattr("hashengine.storage.search_cache.manifest._ALWAYS_SUMMED_BYTES", 0)
    with Store.open(tmp_path / "db", create=True) as store:
        add_synthetic(store, range(3))
        current_segments(store)
        (victim,) = store.cache_directory.glob("*.lists")
        whole, status = np.fromfile(victim, np.uint64), victim.stat()
        (whole ^ (np.arange(len(whole)) == word).astype(np.uint64) << 20).tofile(victim)
        os.utime(victim, ns=(status.st_atime_ns, status.st_mtime_ns))
        current_segments(store)
        (rebuilt,) = store.cache_directory.glob("*.lists")
        assert np.array_equal(np.fromfile(rebuilt, np.uint64), whole)


def test_a_stale_cache_or_that_of_another_database_is_replaced(collection, library, tmp_path):
    cache, old = tmp_path / "photos.db-cache", tmp_path / "old"
    shutil.copytree(cache, old)
    photo("ihc").save(library / "ihc.png")
    collection.index(library, workers=0)
    with Collection(tmp_path / "other.db") as other:
        other.index(library / "ihc.png", workers=0)
    for name in ("photos.db", "other.db"):
        shutil.rmtree(tmp_path / f"{name}-cache")
        shutil.copytree(old, tmp_path / f"{name}-cache")
        assert best_for_a_crop(tmp_path / name, "ihc") == ["ihc"]


def test_a_cache_of_the_first_format_is_replaced(collection, tmp_path):
    cache = tmp_path / "photos.db-cache"
    _, body = (cache / "manifest.json").read_bytes().split(b"\n", 1)
    (cache / "manifest.json").write_bytes(b"[1, %d]\n" % zlib.crc32(body) + body)
    (cache / "old.faiss").touch()
    assert best_for_a_crop(tmp_path / "photos.db") == ["coffee"]
    assert not (cache / "old.faiss").exists()


def test_queries_work_where_the_cache_cannot_be_written(collection, tmp_path):
    shutil.rmtree(tmp_path / "photos.db-cache")
    (tmp_path / "photos.db-cache").write_text("in the way")
    assert best_for_a_crop(tmp_path / "photos.db") == ["coffee"]


def test_queries_do_not_wait_for_another_builder(collection, tmp_path):
    (tmp_path / "photos.db-cache" / "manifest.json").unlink()
    with FileLock(tmp_path / "photos.db-cache" / "lock"):
        assert best_for_a_crop(tmp_path / "photos.db") == ["coffee"]


def test_a_path_that_is_not_utf_8(library, tmp_path):
    database = tmp_path / "caf\udce9" / "photos.db"
    with Collection(database) as collection:
        collection.index(library, workers=0)
    assert best_for_a_crop(database) == ["coffee"]


def test_a_forgotten_photo_is_not_found(collection, library):
    collection.forget(library / "coffee.png")
    assert collection.query(photo()) == []


def add_synthetic(store, numbers):
    def fingerprint(number):
        codes = np.random.default_rng(number).bytes(100 * LOCAL_RECORD.itemsize)
        return made_up_fingerprint(
            number, ccwt_cs=bytes(160), global_code=bytes(16), local_codes=codes
        )

    store.add((f"/photos/{number}.jpg", fingerprint(number)) for number in numbers)


def test_a_small_addition_writes_little_and_growth_trains_again(tmp_path):
    with Store.open(tmp_path / "db", create=True) as store:
        add_synthetic(store, range(20))
        assert [len(segment.local.list_centres) for segment in current_segments(store)] == [1]
        add_synthetic(store, range(20, 400))
        (large,) = current_segments(store)
        assert len(large.local.list_centres) > 100

        for start in range(400, 480, 10):
            add_synthetic(store, range(start, start + 10))
            segments = current_segments(store)
            assert segments[0].files == large.files
            assert len(segments) <= 4
        for number, _, _, packed in store.codes([1, 300, 480]):
            codes = np.frombuffer(packed, LOCAL_RECORD)["code"].copy()
            distances, labels = nearest_local_codes(segments, codes, 2)
            assert not distances[:, 0].any()
            assert set(labels[:, 0] >> 32) == {number}

        add_synthetic(store, range(480, 800))
        (merged,) = current_segments(store)
        assert len(merged.local.list_centres) > len(large.local.list_centres)
        assert len(list(store.cache_directory.glob("*.lists"))) == 1


@pytest.mark.parametrize(
    ("additions", "sizes"),
    [((4, 36), [10] * 4), ((10, 10, 20), [10] * 4), ((6, 18), [6, 8, 10]), ((10, 13), [3, 10, 10])],
)
def test_a_large_addition_absorbs_what_fits_its_last_part(tmp_path, monkeypatch, additions, sizes):
    monkeypatch.setattr("hashengine.storage.search_cache.sync._MAX_SEGMENT_PHOTOS", 10)
    with Store.open(tmp_path / "db", create=True) as store:
        full = set()
        for start, end in pairwise(accumulate(additions, initial=0)):
            add_synthetic(store, range(start, end))
            segments = current_segments(store, unhurried=True)
            assert full <= {one.files for one in segments}
            full = {one.files for one in segments if len(one.photos) == 10}
    assert sorted(len(one.photos) for one in segments) == sizes
