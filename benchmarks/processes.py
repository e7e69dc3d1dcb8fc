"""Running the real command, and measuring it from outside."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil

HASHENGINE = (sys.executable, "-m", "hashengine")


@dataclass(frozen=True)
class Run:
    seconds: float
    output: str
    peak_bytes: int  # resident, of the largest process; 0 unless asked for

    @property
    def records(self):
        return [json.loads(line) for line in self.output.splitlines()]


def _resident(process):
    with suppress(psutil.Error):
        return max(one.memory_info().rss for one in (process, *process.children(recursive=True)))
    return 0


def timed(*command, memory=False):
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen([str(word) for word in command], stdout=output)
        while memory and process.poll() is None:
            peak = max(peak, _resident(process))
            time.sleep(0.01)
        if status := process.wait():
            raise subprocess.CalledProcessError(status, command)
        seconds = time.perf_counter() - start
        output.seek(0)
        return Run(seconds, output.read(), peak)


def hashengine(*arguments, memory=False):
    return timed(*HASHENGINE, *arguments, "--json", memory=memory)
