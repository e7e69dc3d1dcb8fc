"""How the time and memory of `duplicates` grow with the collection.

python benchmarks/duplicates_growth.py PHOTOS --out DIR [--files 10000 --files 100000]

A collection has one pile of look-alike screenshots, and a fifth of its files are copies: half with
the same bytes, a quarter saved again and a quarter shrunk. The rest are mosaics cut from PHOTOS.
Files and indexes that are already in DIR are used again.
"""

import argparse
import json
import random
import shutil
import signal
import subprocess
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
from padding import PER_FOLDER, mosaic_folders
from PIL import Image, ImageDraw, ImageFont
from processes import HASHENGINE
from roc import print_table

from hashengine import Collection
from hashengine.storage.schema import pairs, scans
from hashengine.storage.store import Store

SCREENSHOTS, ADDED = 2000, 100
FILES_PER_COPY, MOSAICS_PER_COPY = 5, 3
WORDS = ("see", "you", "at", "the", "station", "tomorrow", "thanks", "late", "dinner", "call", "me")
SECONDS_BETWEEN_LOOKS = 0.2


def write_screenshot(number, path):
    """One chat app: the same bars and buttons around other messages."""
    rng, font = random.Random(number), ImageFont.load_default(15)
    image = Image.new("RGB", (360, 640), "#ece5dd")
    draw = ImageDraw.Draw(image)
    draw.rectangle((0, 0, 360, 70), "#075e54")
    draw.text((8, 4), f"{rng.randrange(24)}:{rng.randrange(60):02}", "white", font)
    draw.ellipse((30, 28, 66, 64), "#cccccc")
    draw.text((76, 36), "Family and friends", "white", font)
    draw.rounded_rectangle((8, 592, 300, 632), 20, "white")
    draw.text((28, 603), "Type a message", "grey", font)
    draw.ellipse((310, 592, 350, 632), "#128c7e")
    for top in range(84, 560, 48):
        text = " ".join(rng.choices(WORDS, k=rng.randint(2, 5)))
        width = draw.textlength(text, font) + 20
        left, colour = rng.choice([(10, "white"), (350 - width, "#dcf8c6")])
        draw.rounded_rectangle((left, top, left + width, top + 36), 8, colour)
        draw.text((left + 10, top + 9), text, "black", font)
    image.save(path, compress_level=1)


def write_copy(number, source, path):
    if number % 2:
        shutil.copyfile(source, path)
    elif number % 4:
        Image.open(source).save(path, quality=60)
    else:
        Image.open(source).resize((300, 224), Image.Resampling.BICUBIC).save(path, quality=85)


def filled(folder, names, write):
    folder.mkdir(parents=True, exist_ok=True)
    for number, name in names.items():
        if not (folder / name).exists():
            write(number, folder / name)
    return folder


def library(mosaics, out, files):
    """Its folders. A copy has the name of its original."""
    copies = files // FILES_PER_COPY

    def copy(number, path):
        write_copy(number, mosaics[number * MOSAICS_PER_COPY // PER_FOLDER] / path.name, path)

    folders = mosaics[: (files - copies - SCREENSHOTS) // PER_FOLDER]
    for start in range(0, copies, PER_FOLDER):
        names = {one: f"{one * MOSAICS_PER_COPY}.jpg" for one in range(start, start + PER_FOLDER)}
        folders.append(filled(out / "copies" / f"{start:07}", names, copy))
    names = {one: f"chat-{one}.png" for one in range(SCREENSHOTS)}
    return [*folders, filled(out / "screenshots", names, write_screenshot)]


@dataclass(frozen=True)
class Cost:
    seconds: float
    core_seconds: float
    peak_bytes: int  # of all its processes together, with shared pages counted once


def duplicates(db, options, *, stop_after=None):
    """One run, which is sent Ctrl-C once it has used `stop_after` core-seconds."""
    command = [*HASHENGINE, "duplicates", "--db", db, "--workers", str(options.workers), "--json"]
    start, used, peak, stopped = time.perf_counter(), {}, 0, False
    with db.with_suffix(".jsonl").open("w") as output:
        process = psutil.Popen(command, stdout=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                tree = [process, *process.children(recursive=True)]
                used |= {one.pid: sum(one.cpu_times()[:2]) for one in tree}
                peak = max(peak, sum(one.memory_full_info().pss for one in tree))
            if stop_after and not stopped and sum(used.values()) > stop_after:
                process.send_signal(signal.SIGINT)
                stopped = True
            time.sleep(SECONDS_BETWEEN_LOOKS)
    if process.returncode and not stopped:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Cost(time.perf_counter() - start, sum(used.values()), peak)


def found(db):
    """The members of the groups, by what they truly are to their keeper and by their relation."""
    counts = Counter()
    for line in db.with_suffix(".jsonl").read_text().splitlines():
        group = json.loads(line)
        for member in group["members"]:
            name = Path(member["path"]).name
            truth = "screenshot" if name.startswith("chat") else "other mosaic"
            counts["copy" if name == Path(group["keep"]).name else truth, member["relation"]] += 1
    return ", ".join(f"{truth} as {said}: {n:,}" for (truth, said), n in sorted(counts.items()))


def measure(mosaics, options, files):
    db, added = options.out / f"{files}.db", options.out / f"added-to-{files}"
    with Collection(db) as collection:
        collection.index(library(mosaics, options.out, files), workers=options.workers)
        collection.forget(added)
    with Store.open(db) as store, store.changing() as changes:
        for table in (pairs, scans):
            changes.connection.execute(table.delete())
    runs = {}
    if options.stop_after:
        runs["until Ctrl-C"] = duplicates(db, options, stop_after=options.stop_after)
    runs["resumed" if runs else "first"] = duplicates(db, options)
    print(f"{files:,} files. {found(db)}", flush=True)
    sources = sorted(mosaics[-1].iterdir())[:ADDED]
    names = {number: source.name for number, source in enumerate(sources)}
    filled(added, names, lambda number, path: shutil.copyfile(sources[number], path))
    with Collection(db) as collection:
        collection.index(added, workers=options.workers)
    runs[f"after adding {ADDED}"] = duplicates(db, options)
    return [
        (files, name, f"{one.seconds:.1f}", f"{one.core_seconds:.1f}", one.peak_bytes // 10**6)
        for name, one in runs.items()
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", help="a folder of photos to cut mosaics from")
    parser.add_argument("--out", type=lambda name: Path(name).absolute(), required=True)
    parser.add_argument("--files", type=int, action="append", help="a multiple of 5,000")
    parser.add_argument("--mosaics", type=Path, help="where they are kept. Default: in --out")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--stop-after", type=float, help="interrupt at so many core-seconds")
    options = parser.parse_args()
    sizes = options.files or [10_000, 100_000]
    count = max(sizes) - max(sizes) // FILES_PER_COPY
    mosaics = mosaic_folders(options.photos, options.mosaics or options.out / "mosaics", count)
    rows = [row for files in sizes for row in measure(mosaics, options, files)]
    print_table(("Files", "Run", "Seconds", "Core-seconds", "Peak MB"), rows)


if __name__ == "__main__":
    main()
