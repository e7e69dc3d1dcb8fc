"""What `make test-windows` runs. Elsewhere, these fixtures impose the rules of Windows."""

import errno
import os
import stat
import sys

import pytest

collect_ignore = [] if sys.platform == "win32" else ["test_only_on_windows.py"]
FAT_TICK_NS = 2 * 10**9


@pytest.fixture
def read_only_files_stay(monkeypatch):
    """As on Windows, and on its shares when another system mounts them."""
    real = os.unlink

    def unlink(path, **options):
        if not os.lstat(path, **options).st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "Access is denied", path)
        real(path, **options)

    if sys.platform != "win32":
        monkeypatch.setattr(os, "unlink", unlink)


@pytest.fixture
def coarse_times(monkeypatch):
    """Gives a folder the 2-second times of FAT, for all that `os.utime` sets."""
    real = os.utime

    def make_coarse(folder):
        def utime(path, *, ns, **options):
            if os.fspath(path).startswith(str(folder)):
                ns = tuple(-(-time // FAT_TICK_NS) * FAT_TICK_NS for time in ns)
            real(path, ns=ns, **options)

        monkeypatch.setattr(os, "utime", utime)

    return make_coarse
