import os

import pytest

from hashengine.disk.discovery import QUARANTINE_NAME, Found, find_files, walk
from tests.support import encode, photo


@pytest.fixture
def make(tmp_path):
    def make(*names):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text("text")

    return make


def seen(tmp_path, *roots, **options):
    entries = list(walk([tmp_path / root for root in roots], **options))
    assert len({entry.path for entry in entries}) == len(entries)
    return {
        os.path.relpath(entry.path, tmp_path): "file"
        if isinstance(entry, Found)
        else entry.reason.partition(":")[0]
        for entry in entries
    }


def test_folders_give_likely_pictures_and_named_paths_are_kept(tmp_path, make, monkeypatch):
    make("a/z.JPG", "a/b/c.png", "a/notes.txt", "a/._z.JPG", "named.txt")
    (tmp_path / "a/no-suffix").write_bytes(encode(photo()))
    os.mkfifo(tmp_path / "a/pipe.jpg")
    monkeypatch.chdir(tmp_path)
    expected = ["a/b/c.png", "a/no-suffix", "a/z.JPG", "named.txt", "absent.jpg"]
    found = find_files(["a", "named.txt", "a/z.JPG", "absent.jpg"])
    assert list(found) == [tmp_path / name for name in expected]


def test_everything_is_found_once_and_under_its_real_name(tmp_path, make):
    make("photos/real/a.jpg", "outside/b.jpg", "elsewhere/c.jpg")
    links = {
        "again": "real",
        "a-link.jpg": "real/a.jpg",
        "real/loop": "..",
        "up": "..",
        "out": "../outside",
        "b-link.jpg": "../outside/b.jpg",
        "c-link.jpg": "../elsewhere/c.jpg",
        "c-twice.jpg": "../elsewhere/c.jpg",
        "dangling.jpg": "nowhere",
        "itself": "itself",
    }
    for name, target in links.items():
        (tmp_path / "photos" / name).symlink_to(target)
    os.mkfifo(tmp_path / "photos/x.jpg")
    assert seen(tmp_path, "photos/real", "photos") == {
        "photos/real/a.jpg": "file",
        "photos/out/b.jpg": "file",
        "photos/c-link.jpg": "file",
        "photos/again": "alias",
        "photos/a-link.jpg": "alias",
        "photos/b-link.jpg": "alias",
        "photos/c-twice.jpg": "alias",
        "photos/real/loop": "link loop",
        "photos/up": "link loop",
        "photos/dangling.jpg": "cannot read",
        "photos/itself": "cannot read",
        "photos/x.jpg": "not a regular file",
    }


def test_a_folder_named_by_two_routes_is_walked_once(tmp_path, make):
    make("real/a.jpg")
    (tmp_path / "link").symlink_to("real")
    assert seen(tmp_path, "link", "real") == {"real/a.jpg": "file", "link": "alias"}
    assert seen(tmp_path, "link") == {"link/a.jpg": "file"}


def test_no_route_leads_into_a_quarantine(tmp_path, make):
    make("p/a.jpg", f"p/{QUARANTINE_NAME}/b.jpg", f"p/bin/{QUARANTINE_NAME}", "p/bin/deep/c.jpg")
    (tmp_path / "p/folder-link").symlink_to("bin/deep")
    (tmp_path / "p/link.jpg").symlink_to(f"{QUARANTINE_NAME}/b.jpg")
    assert seen(tmp_path, "p") == {"p/a.jpg": "file"}
    assert seen(tmp_path, "p/bin/deep") == {"p/bin/deep": "in a quarantine"}


def test_only_the_very_paths_left_out_are_left_out(tmp_path, make):
    make("p/db", "p/cache/segment", "p/sub/db")
    own = [tmp_path / "p/db", tmp_path / "p/cache"]
    assert seen(tmp_path, "p", leave_out=own) == {"p/sub/db": "file"}
