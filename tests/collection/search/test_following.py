"""The cache under single additions and removals."""

import shutil
from dataclasses import replace
from hashlib import sha256

import pytest

from hashengine.collection.search.searcher import Searcher
from hashengine.fingerprints.extraction import fingerprint_of
from hashengine.storage.search_cache import following
from hashengine.storage.search_cache.manifest import read_manifest
from hashengine.storage.store import Store
from tests.support import encode, photo

MODEL = fingerprint_of(encode(photo().resize((60, 40))), name="model")


def add(store, *names):
    store.add((f"key:{one}", replace(MODEL, digest=sha256(b"%a" % one).digest())) for one in names)


def is_covered(store, segments):
    cached = [pair for one in segments for pair in one.photos[["id", "tag"]].tolist()]
    return len(set(cached)) == len(cached) and set(zip(*store.tags(), strict=True)) <= set(cached)


def test_single_additions_neither_rebuild_nor_fragment_it(db, monkeypatch):
    monkeypatch.setattr(following, "MAX_PHOTOS_IN_MEMORY", 40)
    with Store.open(db, create=True) as store:
        add(store, *range(400))
        searcher = Searcher(store)
        [first] = searcher.segments()
        manifests = set()
        for number in range(400, 530):
            add(store, number)
            segments = searcher.segments()
            assert segments[0] is first and len(segments) <= 5 and is_covered(store, segments)
            manifests.add(read_manifest(store.cache_directory))
        assert len(manifests) == 1 + 130 // 41


def test_following_reads_no_list_of_all_ids(sqlite, monkeypatch):
    with Store.open(sqlite, create=True) as store:
        add(store, 1, 2)
        (searcher := Searcher(store)).segments()
        with monkeypatch.context() as patch:
            patch.setattr(store, "tags", lambda: pytest.fail("a full comparison"))
            for number in (3, 4):
                with store.changing() as changes:
                    changes.remove_files([number - 1])
                    changes.remove_unused_fingerprints(among=[number - 1])
                add(store, number)
                segments = searcher.segments()
        assert is_covered(store, segments)


def test_a_restored_database_is_noticed(sqlite, tmp_path):
    store = Store.open(sqlite, create=True)
    add(store, 1)
    store.close()
    shutil.copy(sqlite, tmp_path / "backup")
    add(store, 2)
    (searcher := Searcher(store)).segments()
    store.close()
    shutil.copy(tmp_path / "backup", sqlite)
    with store:
        add(store, "other", "more")
        assert is_covered(store, searcher.segments())
