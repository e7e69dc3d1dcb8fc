"""The review page in Chromium, on a collection with very many groups.

python benchmarks/page.py [GROUPS]

The server and the database are real. Each group is a file and its twin in a backup; the files are
sparse, and their fingerprints are those of the sample photos under other digests.
"""

import hashlib
import shutil
import statistics
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from hashengine.fingerprints.extraction import fingerprint_of
from hashengine.imaging.samples import sample_photos
from hashengine.storage.queries import batches
from hashengine.storage.records import FileRecord, FingerprintRow
from hashengine.storage.roots_and_links import remember_paths
from hashengine.storage.store import Store
from hashengine.web.server import Server
from hashengine.web.settings import Settings

PHOTOS_PER_ALBUM = 250
FRAMES = 240
PATIENCE_MILLISECONDS = 600_000
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
SCROLL = """async ([frames, step]) => {
    const sheet = document.getElementById("contact"), gaps = [];
    let last = await new Promise(requestAnimationFrame);
    while (gaps.length < frames) {
        sheet.scrollTop += step ?? sheet.scrollHeight / frames;
        const now = await new Promise(requestAnimationFrame);
        gaps.push(now - last);
        last = now;
    }
    return gaps;
}"""
IS_DRAWN = """() => !document.querySelector(".cell:empty")
    && [...document.querySelectorAll(".cell img")].every((image) => image.naturalWidth)"""


def make_collection(top: Path, db: str, groups: int) -> None:
    samples = [
        FingerprintRow.of(
            replace(fingerprint_of(path.read_bytes(), name=name), local_codes=b""), ""
        )
        for name, path in sample_photos().items()
    ]

    def record(side: str, number: int, fingerprint_id: int) -> FileRecord:
        path = top / side / f"album {number // PHOTOS_PER_ALBUM}" / f"IMG_{number}.jpg"
        if number % PHOTOS_PER_ALBUM == 0:
            path.parent.mkdir(parents=True)
        with path.open("wb") as file:
            file.truncate(2_000_000 + number)
        return replace(FileRecord.of(str(path), path.stat()), fingerprint_id=fingerprint_id)

    with Store.open(db, create=True) as store:
        for numbers in batches(range(groups), 5000):
            rows = {
                n: replace(samples[n % len(samples)], digest=hashlib.sha256(b"%d" % n).digest())
                for n in numbers
            }
            with store.changing() as changes:
                ids = changes.add_fingerprints(rows.values())
                for side in ("Pictures", "Backup"):
                    changes.put_files([record(side, n, ids[one.digest]) for n, one in rows.items()])
        remember_paths(store, "root", [str(top)])


def measure(page, url: str, groups: int) -> None:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def metric(name: str) -> float:
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(one["value"] for one in metrics if one["name"] == name)

    @contextmanager
    def step(name: str):
        start = time.perf_counter(), time.process_time(), metric("TaskDuration")
        yield
        wall, server = time.perf_counter() - start[0], time.process_time() - start[1]
        busy = max(metric("TaskDuration") - start[2], 0)
        print(f"{name}: {wall:.2f} s; CPU: server {server:.2f} s, page {busy:.2f} s", flush=True)

    with step("first overview"):
        page.goto(url)
        expect(page.locator("#folders")).to_contain_text(f"all {groups:,} photos")
        expect(page.locator("#summary")).to_contain_text("groups")
    page.locator("#folders .whole").wait_for()
    with step("contact sheet, with pictures"):
        page.keyboard.press("g")
        page.locator(".cell").first.wait_for()
        page.wait_for_function(IS_DRAWN, polling=50)
    for name, pixels in (("scrolling 40 px a frame", 40), ("dragging to the end", None)):
        before = metric("TaskDuration")
        gaps = page.evaluate(SCROLL, [FRAMES, pixels])
        busy = 1000 * (metric("TaskDuration") - before) / FRAMES
        median, worst = statistics.median(gaps), statistics.quantiles(gaps, n=20)[-1]
        print(f"{name}: frames of {median:.1f} ms, 95% within {worst:.1f}; CPU {busy:.1f} ms each")
    with step("pictures after the drag"):
        page.wait_for_function(IS_DRAWN, polling=50)
    print(f"cards in the page: {page.locator('.cell').count()}")
    for name, text, found in (("first", f"IMG_{groups - 1}.", 1), ("next", "", groups)):
        with step(f"{name} filter"):
            page.get_by_label("Name").fill(text)
            expect(page.locator("#filters small").first).to_have_text(f"{found:,}")
    with step("marking all copies"):
        page.locator("#mark-all").click()
        expect(page.locator("#apply")).to_contain_text(f"{groups:,} files")
    with step("saving those marks"):
        expect(page.locator("[data-unsaved]")).to_have_count(0)
    with step("unmarking one group"):
        page.keyboard.press("x")
        expect(page.locator("#apply")).to_contain_text(f"{groups - 1:,} files")
    print(f"script heap: {metric('JSHeapUsedSize') / 1e6:.0f} MB")


def main(count: str = "50000") -> None:
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with tempfile.TemporaryDirectory() as folder:
        make_collection(Path(folder, "photos"), db := f"{folder}/photos.db", int(count))
        with Server(Settings(db=db, scan=False, workers=1)) as server, sync_playwright() as tool:
            (thread := threading.Thread(target=server.run, daemon=True)).start()
            browser = tool.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
            page = browser.new_page(viewport={"width": 1400, "height": 860}, bypass_csp=True)
            page.set_default_timeout(PATIENCE_MILLISECONDS)
            measure(page, server.url, int(count))
            browser.close()
            server.stop()
            thread.join()


if __name__ == "__main__":
    main(*sys.argv[1:])
