import os
import subprocess
from pathlib import Path

import pytest


@pytest.fixture
def photos(tmp_path):
    (tmp_path / "photos").mkdir()
    return tmp_path / "photos"


class Faults:
    """The test's side of faults/sitecustomize.py."""

    def __init__(self, log):
        self.log = log
        log.touch()

    def lines(self, kind):
        words = (line.partition(" ") for line in self.log.read_text().splitlines())
        return [rest for first, _, rest in words if first == kind]

    def open_gate(self):
        Path(f"{self.log}.open").touch()


@pytest.fixture
def faults(tmp_path, monkeypatch):
    faults = Faults(tmp_path / "faults.log")
    monkeypatch.setenv("FAULT_LOG", str(faults.log))
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "faults"), prepend=os.pathsep)
    yield faults
    assert not faults.lines("outside")


@pytest.fixture
def start():
    """Starts processes, each in a group of its own, and ends any that outlive the test."""
    started = []

    def start(*command, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(
            subprocess.Popen(list(map(str, command)), process_group=0, **pipes | options)
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
