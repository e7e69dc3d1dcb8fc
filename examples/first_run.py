"""What `make run` does: index a folder, then query it or list its duplicates.

python examples/first_run.py [PHOTOS [QUERY]]

With no folder, it makes a collection from the photos that scikit-image and scikit-learn ship.
"""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont, ImageOps

from hashengine.imaging.samples import sample_photos

DEMO = Path(".demo")


def captioned(image: Image.Image) -> Image.Image:
    font = ImageFont.load_default(image.height // 7)
    spot = (image.width / 2, image.height * 0.95)
    ImageDraw.Draw(image).text(spot, "MONDAY", "white", font, "md", stroke_width=3, stroke_fill=0)
    return image


def on_a_page(image: Image.Image) -> Image.Image:
    page = Image.new("RGB", (540, 960), "white")
    for y in range(20, 940, 36):
        ImageDraw.Draw(page).text((20, y), f"Line {y // 36} of a post", 0, font_size=22)
    page.paste(ImageOps.contain(image, (500, 500)), (20, 240))
    return page


EDITED = {
    "coffee-cropped-and-mirrored": (lambda im: ImageOps.mirror(im.crop((120, 30, 520, 350))), 60),
    "astronaut-thumbnail": (lambda im: im.resize((200, 200)), 75),
    "chelsea-with-caption": (captioned, 85),
    "china-in-a-screenshot": (on_a_page, 90),
    "flower-turned-and-grey": (lambda im: im.convert("L").rotate(90, expand=True), 90),
    "rocket-compressed": (lambda im: im, 12),
}


def write_samples(photos: Path, edited: Path) -> None:
    photos.mkdir(parents=True, exist_ok=True)
    edited.mkdir(exist_ok=True)
    samples = sample_photos()
    for path in samples.values():
        if not (photos / path.name).exists():
            (photos / path.name).write_bytes(path.read_bytes())
    for name, (edit, quality) in EDITED.items():
        with Image.open(samples[name.partition("-")[0]]) as original:
            edit(original.convert("RGB")).save(edited / f"{name}.jpg", quality=quality)


def hashengine(*arguments: object) -> None:
    words = [str(argument) for argument in arguments]
    print(f"\n$ hashengine {shlex.join(words)}", flush=True)
    if status := subprocess.call([sys.executable, "-m", "hashengine", *words]):
        sys.exit(status)


def main(photos: str = "", query: str = "") -> None:
    if is_own := bool(photos):
        photos = os.path.abspath(os.path.expanduser(photos))
        # One database for each folder, so that an earlier run's photos do not turn up.
        database = DEMO / f"{hashlib.sha256(os.fsencode(photos)).hexdigest()[:8]}.db"
    else:
        write_samples(DEMO / "photos", DEMO / "edited")
        photos, query = str(DEMO / "photos"), query or str(DEMO / "edited")
        database = DEMO / "samples.db"
    hashengine("index", photos, "--db", database)
    if query:
        hashengine("query", os.path.expanduser(query), "--db", database)
    else:
        hashengine("duplicates", "--db", database)
    # The command as this environment has it, since it need not be on the path.
    command = shutil.which("hashengine", path=os.path.dirname(sys.executable)) or "hashengine"
    target = shlex.join([photos, "--db", str(database)]) if is_own else "~/Pictures"
    print("\nTo go through the duplicates of your own photos in the browser:")
    print(f"$ {shlex.quote(command)} review {target}")


if __name__ == "__main__":
    main(*sys.argv[1:])
