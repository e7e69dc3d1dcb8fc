"""Fixtures that give a test an empty database of each kind, and ways to look inside one."""

import hashlib
import os
import uuid

import pytest
from sqlalchemy import make_url

from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.imaging.picture import PictureInfo
from hashengine.storage.store import Store


@pytest.fixture
def postgres(tmp_path_factory, monkeypatch):
    server = os.environ.get("HASHENGINE_TEST_POSTGRES")
    if not server:
        pytest.skip("needs a server in $HASHENGINE_TEST_POSTGRES: run `. .ci/postgres` first")
    import psycopg

    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache-home")))
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {name}")
        yield make_url(server).set(database=name).render_as_string(hide_password=False)
        admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def sqlite(tmp_path):
    return str(tmp_path / "store" / "photos.db")


@pytest.fixture(params=["sqlite", "postgres"])
def db(request):
    return request.getfixturevalue(request.param)


def made_up_fingerprint(number, **changes):
    parts = {
        "digest": hashlib.sha256(b"%d" % number).digest(),
        "info": PictureInfo(640, 480, "JPEG", camera="Açme '); DROP TABLE files"),
        "ccwt_cs": bytes(160),
        "global_code": bytes(32),
        "local_codes": b"codes %d" % number,
        "preview": b"\xff\0preview",
        "signature": b"",
    }
    return Fingerprint(**parts | changes)


def searchable(db):
    """Each path that search can return, with its fingerprint."""
    with Store.open(db) as store:
        photos = filter(None, map(store.photo, store.tags()[0]))
        return {record.path: fingerprint for fingerprint, records in photos for record in records}
