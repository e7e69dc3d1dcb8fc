"""What it costs to go in by key: `add_many` beside `index`, and a PUT beside a query.

python benchmarks/keys.py add-many PHOTOS [--rounds 3]
python benchmarks/keys.py put PHOTOS [--pictures 100000] [--uploads 300] [--db URL]
python benchmarks/keys.py singles PHOTOS [--pictures 10000] [--db URL]

The photos must be distinct. `put` and `singles` pad the collection with synthesised fingerprints.
"""

import argparse
import io
import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

import httpx
from padding import synthesised
from PIL import Image
from processes import timed
from serve_load import serving

from hashengine import Collection
from hashengine.collection.indexing.keyed import put as store_by_key
from hashengine.collection.indexing.tasks import Content
from hashengine.collection.search.searcher import Searcher
from hashengine.disk.discovery import find_files
from hashengine.fingerprints.extraction import fingerprint_of
from hashengine.imaging.loader import load
from hashengine.storage.records import FileRecord, FingerprintRow
from hashengine.storage.search_cache.refresh import refresh_cache
from hashengine.storage.store import Store

MOST_MODELS = 500
WARM_UPS = 5
JOBS = {
    "index": "report = Collection(db).index(photos)",
    "add_many": (
        "report = Collection(db).add_many((str(p), p.read_bytes()) for p in find_files(photos))"
    ),
}
PROGRAM = (
    "import sys; from hashengine import Collection;"
    " from hashengine.disk.discovery import find_files; db, photos = sys.argv[1:];"
    " {}; print(report.added)"
)


def add_many(options, work):
    """Whole processes on all cores, taking turns."""
    seconds = {name: [] for name in JOBS}
    for number in range(options.rounds):
        for name, job in JOBS.items():
            db = work / f"{name}-{number}.db"
            run = timed(sys.executable, "-c", PROGRAM.format(job), db, options.photos)
            seconds[name].append(run.seconds)
            print(f"{name}: {int(run.output):,} photos in {run.seconds:.2f} s", flush=True)
    print(f"add_many over index: {min(seconds['add_many']) / min(seconds['index']):.2f} (aim 1.2)")


def cropped(path):
    image, encoded = Image.fromarray(load(path).pixels), io.BytesIO()
    image.crop((0, 0, image.width * 9 // 10, image.height)).save(encoded, "JPEG", quality=90)
    return encoded.getvalue()


def cpu_seconds(server):
    return sum(sum(one.cpu_times()[:2]) for one in (server, *server.children()))


def put(options, work):
    """One client. Half of the uploads are crops of indexed photos, and half are new."""
    db, photos = options.db or str(work / "photos.db"), list(find_files(options.photos))
    half = min(options.uploads // 2, len(photos) // 2)
    strangers, indexed = photos[:half], photos[half : half + MOST_MODELS]
    with Collection(db) as collection:
        collection.index(indexed)
    with Store.open(db) as store:
        models = list(store.fingerprints(store.tags()[0]).values())
        store.add(synthesised(models, options.pictures - len(models)))
        refresh_cache(store)
    uploads = [cropped(path) for pair in zip(strangers, indexed, strict=False) for path in pair]
    with serving(db) as (server, address):
        base, token = f"http://127.0.0.1:{address['port']}/api/v1", {"token": address["token"]}
        with httpx.Client(base_url=base, params=token, trust_env=False, timeout=600) as api:
            for upload in uploads[:WARM_UPS]:
                api.post("/query", content=upload).raise_for_status()
            # All queries first: between PUTs, they would pay for following the additions.
            means, answers = {}, {}
            for method, path in (("POST", "/query"), ("PUT", "/items/{}")):
                seconds, answers[method], cpu = [], [], cpu_seconds(server)
                for number, upload in enumerate(uploads):
                    start = time.perf_counter()
                    answer = api.request(method, path.format(number), content=upload)
                    seconds.append(time.perf_counter() - start)
                    answers[method].append(answer.raise_for_status().json()["matches"])
                cpu = (cpu_seconds(server) - cpu) / len(uploads)
                means[method] = statistics.mean(seconds), cpu
                print(
                    f"{method}: mean {1000 * means[method][0]:.1f} ms, median"
                    f" {1000 * statistics.median(seconds):.1f} ms, slowest"
                    f" {1000 * max(seconds):.0f} ms, CPU {1000 * cpu:.1f} ms;"
                    f" {sum(map(bool, answers[method]))} of {len(uploads)} matched"
                )
    wall, cpu = (ours / theirs for ours, theirs in zip(means["PUT"], means["POST"], strict=True))
    print(f"PUT over query at {options.pictures:,}: {wall:.2f}, by CPU time {cpu:.2f} (aim 2)")


def singles(options, work):
    """The cache under single additions, each followed by a searcher, as in a server."""
    photos = list(find_files(options.photos))[:MOST_MODELS]
    models = [fingerprint_of(path.read_bytes(), name=str(path)) for path in photos]
    with Store.open(options.db or work / "photos.db", create=True) as store:
        searcher, most, written, start = Searcher(store), 0, {}, time.process_time()
        for name, fingerprint in synthesised(models, options.pictures):
            row = FingerprintRow.of(fingerprint, "")
            store_by_key(store, [Content(FileRecord(f"key:{name}"), row.digest, row)])
            segments = searcher.segments()
            most = max(most, len(segments))
            written |= {file.name: file.size for one in segments for file in one.files}
        kept = [one for one in segments if one.files]
        figures = {
            "adds": options.pictures,
            "cpu_ms_each": round(1000 * (time.process_time() - start) / options.pictures, 1),
            "most_segments": most,
            "segments_on_disk": len(kept),
            "bytes_written": sum(written.values()),
            "bytes_kept": sum(file.size for one in kept for file in one.files),
        }
    print(json.dumps(figures))


def main():
    jobs = {"add-many": add_many, "put": put, "singles": singles}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("photos", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--pictures", type=int)
    parser.add_argument("--uploads", type=int, default=300)
    parser.add_argument("--db", help="An empty database. Default: a temporary SQLite file.")
    options = parser.parse_args()
    options.pictures = options.pictures or (100_000 if options.job == "put" else 10_000)
    with tempfile.TemporaryDirectory() as work:
        jobs[options.job](options, Path(work))


if __name__ == "__main__":
    main()
