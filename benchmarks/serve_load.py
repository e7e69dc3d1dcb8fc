"""`hashengine serve` under concurrent clients, on loopback, while indexing runs.

    python benchmarks/serve_load.py PHOTOS [--clients 16] [--seconds 60]

A few photos and a smaller copy of each are indexed first. The others are then added in batches,
and indexed again with --rehash if they run out. The clients search by upload and fetch groups,
pictures and heat maps. A search that misses its photo counts as an error.
"""

import argparse
import io
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count, cycle, takewhile
from pathlib import Path

import httpx
import psutil
from PIL import Image

from hashengine import Collection
from hashengine.disk.discovery import find_files
from hashengine.imaging.loader import load

COMMAND = (sys.executable, "-m", "hashengine")
MOST_TARGETS = 40
BATCH = 100
SAMPLE_SECONDS = 0.25
TIMEOUT_SECONDS = 120


@dataclass
class Outcome:
    latencies: dict = field(default_factory=lambda: defaultdict(list))
    errors: list = field(default_factory=list)
    megabytes: list = field(default_factory=list)  # of the server and its workers together
    indexed: int = 0


def prepare(targets, folder):
    """Index each photo and a copy. Returns each photo's path, with a crop of it to search for."""
    uploads = {}
    for number, target in enumerate(targets):
        image = Image.fromarray(load(target).pixels)
        original = folder / "photos" / f"{number}.jpg"
        original.parent.mkdir(exist_ok=True)
        image.save(original, quality=95)
        image.reduce(2).save(folder / "photos" / f"{number}-small.jpg", quality=80)
        encoded = io.BytesIO()
        image.crop((0, 0, image.width * 9 // 10, image.height)).save(encoded, "JPEG", quality=90)
        uploads[str(original)] = encoded.getvalue()
    with Collection(folder / "photos.db") as collection:
        collection.index(folder / "photos", workers=0)
        collection.duplicates(workers=0)
        # Only what is found with nothing else going on can be expected under load.
        return {
            path: upload
            for path, upload in uploads.items()
            if path in [match.path for match in collection.query(upload)]
        }


@contextmanager
def serving(db):
    arguments = ["serve", "--db", db, "--port", "0", "--workers", "2", "--no-scan", "--json"]
    with subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.PIPE) as server:
        try:
            yield psutil.Process(server.pid), json.loads(server.stdout.readline())
        finally:
            server.terminate()


def until(deadline, items):
    return takewhile(lambda _: time.monotonic() < deadline, items)


def keep_indexing(db, others, deadline, outcome):
    batches = [others[start : start + BATCH] for start in range(0, len(others), BATCH)]
    for batch in until(deadline, cycle(batches)):
        arguments = ["index", *batch, "--db", db, "--rehash", "--workers", "1", "--json"]
        done = subprocess.run([*COMMAND, *arguments], capture_output=True, check=False)
        if done.returncode:
            outcome.errors.append(f"index: {done.stderr.decode()}")
        else:
            outcome.indexed += json.loads(done.stdout)["decoded"]


def keep_asking(address, uploads, first, deadline, outcome):
    def ask(kind, method, path, **options):
        started = time.monotonic()
        answer = client.request(method, path, **options).raise_for_status()
        outcome.latencies[kind].append(time.monotonic() - started)
        return answer

    with httpx.Client(
        base_url=f"http://127.0.0.1:{address['port']}/api/v1",
        headers={"authorization": f"Bearer {address['token']}"},
        timeout=TIMEOUT_SECONDS,
        trust_env=False,
        verify=False,  # there is no TLS here, and loading certificates is slow
    ) as client:
        for turn in until(deadline, count(first)):
            path, upload = list(uploads.items())[turn % len(uploads)]
            try:
                matches = ask("search", "POST", "/query", content=upload).json()["matches"]
                if path not in [match["path"] for match in matches]:
                    outcome.errors.append(f"{path} was not found")
                groups = ask("groups", "GET", "/groups").json()["groups"]
                group = groups[turn % len(groups)]
                picture = f"/pictures/{group['keeper']['id']}"
                ask("thumbnail", "GET", picture, params={"side": 160})
                ask("picture", "GET", picture)
                ask("heat map", "GET", f"{picture}/difference/{group['members'][0]['file']['id']}")
            except httpx.HTTPError as error:
                outcome.errors.append(repr(error))


def resident_megabytes(server):
    total = 0
    for process in (server, *server.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total / 1e6


def measure(photos, folder, *, clients, seconds):
    targets = min(MOST_TARGETS, len(photos) // 2)
    uploads, db, outcome = prepare(photos[:targets], folder), str(folder / "photos.db"), Outcome()
    with serving(db) as (server, address), ThreadPoolExecutor(clients + 1) as threads:
        deadline = time.monotonic() + seconds
        jobs = [threads.submit(keep_indexing, db, photos[targets:], deadline, outcome)]
        for number in range(clients):
            jobs.append(threads.submit(keep_asking, address, uploads, number, deadline, outcome))
        while not all(job.done() for job in jobs):
            outcome.megabytes.append(resident_megabytes(server))
            time.sleep(SAMPLE_SECONDS)
        for job in jobs:
            job.result()
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos")
    parser.add_argument("--clients", type=int, default=16)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    photos = list(find_files([options.photos]))
    if len(photos) < 2:
        parser.error("the folder needs at least two photos")
    with tempfile.TemporaryDirectory() as folder:
        outcome = measure(
            photos, Path(folder).resolve(), clients=options.clients, seconds=options.seconds
        )
    print("| request | answered | median | slowest |\n|---|---|---|---|")
    for kind, times in outcome.latencies.items():
        median, slowest = 1000 * statistics.median(times), 1000 * max(times)
        print(f"| {kind} | {len(times):,} | {median:.0f} ms | {slowest:.0f} ms |")
    samples = outcome.megabytes
    quarters = [samples[len(samples) * n // 4 : len(samples) * (n + 1) // 4] for n in range(4)]
    peaks = ", ".join(f"{max(quarter, default=0):.0f}" for quarter in quarters)
    print(f"\n{len(outcome.errors)} errors; {outcome.indexed:,} photos indexed meanwhile.")
    print(f"Peak memory of the server and its workers in each quarter of the run: {peaks} MB.")
    sys.exit("\n".join(outcome.errors[:10]) or 0)


if __name__ == "__main__":
    main()
