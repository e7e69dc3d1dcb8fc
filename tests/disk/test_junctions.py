import os
import stat
from types import SimpleNamespace

from hashengine.disk.discovery import Found, walk


def test_a_junction_is_followed_as_a_link_is(tmp_path, monkeypatch):
    """Wine 8 has none, so a link is made to look as one does: a folder, but for its tag."""
    (tmp_path / "real").mkdir()
    (tmp_path / "real" / "a.jpg").touch()
    (junction := tmp_path / "junction").symlink_to(tmp_path / "real")
    real = os.lstat

    def lstat(path):
        status = real(path)
        if path != str(junction):
            return status
        fields = {"st_dev": status.st_dev, "st_ino": status.st_ino}
        return SimpleNamespace(**fields, st_mode=stat.S_IFDIR, st_reparse_tag=0xA0000003)

    monkeypatch.setattr(os, "lstat", lstat)
    found = [entry.path for entry in walk(tmp_path) if isinstance(entry, Found)]
    assert found == [str(tmp_path / "real" / "a.jpg")]
