import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from hashengine.errors import HashEngineError, UsageError
from hashengine.fingerprints.fingerprint import FINGERPRINT_VERSION
from hashengine.storage.location import Location
from hashengine.storage.records import FileRecord, FingerprintRow
from hashengine.storage.store import Store
from tests.databases import made_up_fingerprint
from tests.support import run


@pytest.fixture
def store(db):
    with Store.open(db, create=True) as store:
        yield store


def fill(store, numbers):
    store.add((f"/photos/{number}.jpg", made_up_fingerprint(number)) for number in numbers)


def test_what_goes_in_comes_out_in_any_quantity(store):
    fill(store, range(6000))
    ids, tags = store.tags()
    assert len(set(ids)) == len(tags) == len(list(store.files_under("/photos"))) == 6000
    assert 0 <= tags.min() < tags.max() < 2**31
    asked = [*ids[::-1], *range(10**6, 10**6 + 34_000)]  # more than a statement may bind
    assert [row[0] for row in store.codes(asked)] == list(ids[::-1])
    assert set(store.fingerprints(asked).values()) == set(map(made_up_fingerprint, range(6000)))
    number = store.fingerprint_id(made_up_fingerprint(7).digest)
    assert list(store.codes([number])) == [(number, bytes(160), bytes(32), b"codes 7")]
    fingerprint, [record] = store.photo(number)
    assert fingerprint == made_up_fingerprint(7)
    assert store.photo(10**6) is None
    assert record.path == "/photos/7.jpg"
    assert store.files_by_id([record.id]) == {record.id: record}


def test_the_revision_follows_the_fingerprints_and_ids_are_never_reused(store):
    empty = store.revision()
    fill(store, [1])
    first, [first_id] = store.revision(), store.tags()[0]
    store.add([("/photos/again.jpg", made_up_fingerprint(1))])
    assert store.revision() == first != empty
    with store.changing() as changes:
        assert changes.forget("/photos") == 2
        changes.remove_unused_fingerprints()
    assert store.revision() not in (empty, first)
    fill(store, [1])
    assert store.tags()[0][0] > first_id


def test_another_version_is_hidden_until_it_is_replaced(store):
    old = made_up_fingerprint(1, version=FINGERPRINT_VERSION - 1)
    store.add([("/a.jpg", old)])
    [old_id] = store.outdated_ids()
    assert store.fingerprint_id(old.digest) is None
    assert not list(store.tags()[0]) + list(store.codes([old_id]))
    store.add([("/b.jpg", made_up_fingerprint(1))])
    [new_id] = store.tags()[0]
    assert [record.path for record in store.photo(new_id)[1]] == ["/a.jpg", "/b.jpg"]
    assert not store.outdated_ids()


def test_no_character_in_a_folder_name_is_special(store):
    folders = ["/a", "/a%", "/a_", "/ab", "/a0", "/a.", "/A", os.fsdecode(b"/a\xff"), "/a'\n"]
    store.add((f"{folder}/x.jpg", made_up_fingerprint(1)) for folder in folders)
    for folder in folders:
        assert [record.path for record in store.files_under(folder)] == [f"{folder}/x.jpg"]
    assert len(list(store.files_under("/"))) == len(folders)


def test_numbers_beyond_signed_64_bits_fit(store):
    times = {"st_mtime_ns": -11_644_473_600 * 10**9, "st_ctime_ns": 0}  # the year 1601
    record = FileRecord.of("/a", os.stat_result((0, 2**64 - 2, 2**63, *[0] * 7), times))
    with store.changing() as changes:
        changes.put_files([record])
    stored = store.files_at(["/a"])["/a"]
    assert stored.looks_like(record) and stored.identity == record.identity


def test_readers_see_nothing_of_an_open_or_failed_transaction(store):
    with pytest.raises(KeyboardInterrupt), store.changing() as changes:
        changes.add_fingerprints([FingerprintRow.of(made_up_fingerprint(1), "")])
        assert store.tags()[0].size == 0
        raise KeyboardInterrupt
    fill(store, [2])
    assert store.tags()[0].size == 1


def test_rivals_create_and_fill_one_database(db):
    def work(start):
        with Store.open(pickle.loads(pickle.dumps(Location.of(db))), create=True) as store:
            for number in range(start, start + 20):
                fill(store, [number])

    with ThreadPoolExecutor(6) as threads:
        list(threads.map(work, range(0, 60, 10)))
    with Store.open(db) as store:
        assert len(store.tags()[0]) == len(list(store.files_under())) == 70


def test_a_writer_that_has_waited_too_long_says_so(store, db, monkeypatch):
    monkeypatch.setenv("HASHENGINE_LOCK_SECONDS", "1")
    with (
        store.changing(),
        Store.open(db, create=True) as second,
        pytest.raises(HashEngineError, match="another process held the write lock"),
    ):
        fill(second, [1])


def test_a_failed_look_up_names_the_database_and_the_next_one_works(store):
    fill(store, [1])

    def rename(old, new):
        with store.database.writing() as connection:
            connection.exec_driver_sql(f"ALTER TABLE {old} RENAME TO {new}")

    rename("files", "hidden")
    with pytest.raises(HashEngineError, match=r"^database .*files"):
        store.photo(1)
    rename("hidden", "files")
    assert store.photo(1)[0] == made_up_fingerprint(1)


def test_look_ups_outlive_their_connections(postgres):
    with Store.open(postgres, create=True) as store, Store.open(postgres) as other:
        revision = store.revision()
        with other.database.reading() as connection:
            ended = connection.exec_driver_sql(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
                " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            ).all()
        assert (True,) in ended
        assert store.revision() == revision


def test_opening_what_does_not_exist_creates_nothing(db, tmp_path):
    for _ in range(2):
        with pytest.raises(HashEngineError, match="no database at"):
            Store.open(db)
    assert not list(tmp_path.iterdir())


def test_each_database_has_its_own_cache_directory(postgres, sqlite):
    with Store.open(postgres, create=True) as remote, Store.open(sqlite, create=True) as local:
        assert remote.cache_directory.is_relative_to(os.environ["XDG_CACHE_HOME"])
        assert local.cache_directory.parent == Path(sqlite).parent


def test_the_default_is_the_variable_and_then_the_data_folder(tmp_path, monkeypatch):
    assert Location.of(None).path.is_relative_to(os.environ["XDG_DATA_HOME"])
    monkeypatch.setenv("HASHENGINE_DB", f"sqlite:///{tmp_path}/chosen")
    assert Location.of(None).path == tmp_path / "chosen"


@pytest.mark.parametrize("name", ["50% ?#&.db", "ü\n.db", os.fsdecode(b"\xff.db")])
def test_a_database_may_have_any_name(tmp_path, name):
    Store.open(tmp_path / name, create=True).close()
    assert os.listdir(tmp_path) == [name]


def test_a_damaged_database_is_an_error_that_names_it(sqlite):
    with Store.open(sqlite, create=True) as store:
        fill(store, range(200))
    os.truncate(sqlite, os.path.getsize(sqlite) // 2)
    with pytest.raises(HashEngineError, match=r"photos\.db: .*malformed"):
        Store.open(sqlite).tags()


@pytest.mark.parametrize(
    "url",
    [
        "",
        "sqlite://",
        "mysql://me:hunter2@127.0.0.1/photos",
        "postgresql://me:hunter2@127.0.0.1:port/photos",
        "postgresql://me:x@hunter2@127.0.0.1/photos",
        "postgresql:/me:hunter2@127.0.0.1/photos",
    ],
)
def test_an_unusable_url_is_wrong_usage_and_is_not_repeated(url):
    with pytest.raises(UsageError) as refusal:
        Location.of(url)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "form", ["me:hunter2@/photos?host={}", "me@/photos?host={}&password=hunter2"]
)
def test_a_password_is_never_shown(form, tmp_path):
    url = "postgresql://" + form.format(tmp_path)  # a socket folder with no server
    assert "hunter2" not in f"{Location.of(url)} {Location.of(url)!r}"
    done = run("status", "--db", url, status=1)
    assert "database postgresql://me@/photos" in done.stderr
    assert "hunter2" not in done.stdout + done.stderr
