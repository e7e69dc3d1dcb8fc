"""The overview, the contact sheet, bursts and details in Chromium."""

import itertools
import shutil

import pytest
from PIL import ImageEnhance, ImageFilter

from hashengine import Collection
from tests.library import Library, camera_exif, opened, original, resave, small
from tests.support import encode
from tests.web.chromium import confirm, expect, press, shows
from tests.web.support import serving

NAMES = ("coffee", "chelsea", "astronaut")
BACKUP = "<b>Backup"
CAPTION = "<img src=x onerror=alert(1)>"


def shot(second, change=lambda image: image):
    frame = small("china").crop((4 * second, 3 * second, 384 + 4 * second, 255 + 3 * second))
    return encode(change(frame), quality=92, exif=camera_exif(f"2019:05:06 07:08:0{second}"))


def stock(folder):
    """An album with a backup, a burst, and a small copy that has a caption."""
    captioned = opened(original("rocket"))
    (exif := captioned.getexif())[0x010E] = CAPTION
    files = {f"Pictures/{name}.jpg": original(name) for name in (*NAMES, "rocket")}
    files |= {f"{BACKUP}/{name}.jpg": original(name) for name in NAMES}
    files |= {
        f"{BACKUP}/astronaut.jpg": resave("astronaut"),
        f"{BACKUP}/clip.mov": b"a video",
        "Mail/sent.jpg": encode(captioned, quality=60, exif=exif),
        "Burst/1.jpg": shot(0, lambda image: image.filter(ImageFilter.GaussianBlur(1))),
        "Burst/2.jpg": shot(1),
        "Burst/3.jpg": shot(2, lambda image: ImageEnhance.Brightness(image).enhance(1.3)),
    }
    with Collection(folder / "photos.db") as collection:
        library = Library(folder / "photos", collection)
        library.add(files)
        library.duplicates()


@pytest.fixture
def folder(tmp_path):
    stock(tmp_path)
    return tmp_path


def names_in(folder):
    return {path.name for path in folder.iterdir()}


def test_settling_folders_both_ways_and_undoing_each(page, folder):
    with serving(folder) as site:
        page.goto(site.server.url)
        shows(page, "#totals", "can be freed")
        shows(page, "#folders", f"{BACKUP}: all 3 photos are in Pictures")
        page.get_by_text("1 other file is not").click()
        expect(page.get_by_text("clip.mov")).to_be_visible()
        shows(page, "#held", "sent.jpg: it has a caption that the keeper lacks")

        page.get_by_role("button", name="Keep this one instead").click()
        shows(page, "#dialog .refused", "It is better than the keeper")
        confirm(page, "Move 2 files to the quarantine?")
        confirm(page, "Moved 2 files")
        assert names_in(site.photos / "Pictures") == {"astronaut.jpg", "rocket.jpg"}

        page.locator("#held").get_by_role("switch").check()
        page.locator("#totals").get_by_role("button", name="Mark").click()
        shows(page, "#apply", "2 files")
        press(page, "a")
        shows(page, "#dialog", "written to 1 sidecar")
        page.locator("#dialog").get_by_role("switch").click()
        shows(page, "#dialog", "1 file will stay")
        page.locator("#dialog").get_by_role("switch").click()
        confirm(page, "Move 2 files to the quarantine?")
        confirm(page, "Moved 2 files")
        [sidecar] = (site.photos / "Pictures").glob("*.xmp")
        assert "onerror" in sidecar.read_text()

        for title in ("Restored 2 files", "Restored 3 files"):  # the older one first
            page.locator("#quarantines button").last.click()
            confirm(page, "Undo this clean-up?")
            confirm(page, title)
        expect(page.locator("#quarantines")).to_be_empty()

        # A copy that a person has spared is not swept along with its folder.
        spared = {"marks": [{"id": site.id_of(f"{BACKUP}/coffee.jpg")}]}
        site.api.post("/marks", json=spared).raise_for_status()
        page.get_by_role("button", name="Clear out").click()
        confirm(page, "Move 2 files to the quarantine?")
        confirm(page, "Moved 2 files")
        assert names_in(site.photos / BACKUP) == {"clip.mov", "coffee.jpg"}
        assert site.api.post("/folders/0/clean", json={"revision": 0}).status_code == 409


def test_progress_goes_on_while_the_groups_are_listed(page, shared_site):
    done = itertools.count(1)

    def status(route):
        activity = {"work": "scan", "done": min(next(done), 3), "total": 9}
        route.fulfill(json={"revision": 0, "activities": [activity]})

    page.route("**/api/v1/status*", status)
    page.route("**/api/v1/overview*", lambda route: None)  # never answered
    page.goto(shared_site.server.url)
    shows(page, "#working", "3 of 9")


def test_the_sheet_a_burst_details_and_marks_that_outlast_a_restart(page, folder):
    def cards(count):
        expect(page.locator(".cell .name")).to_have_count(count)

    with serving(folder) as site:
        page.goto(site.server.url)
        page.locator("#folders").get_by_role("button", name="Look").click()
        cards(3)
        page.get_by_label("Name").press_sequentially("ChelS")  # which are commands elsewhere
        cards(1)
        page.get_by_role("button", name="Mark copies").click()
        shows(page, "#apply", "1 file")
        page.get_by_role("button", name="Show all").click()
        cards(5)
        page.get_by_label("From").fill("2019-05-06")
        page.get_by_label("Until").fill("2019-05-06")
        cards(1)
        page.locator(".cell .name").click()

        shows(page, ".advice", "Suggested: 2.jpg")
        expect(page.locator(".shot")).to_have_count(3)
        expect(page.locator(".shot").last).to_be_in_viewport(ratio=1)
        shows(page, "#apply", "1 file")  # a suggestion marks nothing
        page.locator(".suggested").get_by_role("button", name="Keep only this").click()
        expect(page.locator(".shot.remove")).to_have_count(2)
        expect(page.locator(".shot.suggested.remove")).to_have_count(0)

        press(page, "o")
        page.locator("#held").get_by_role("button", name="Look").click()
        shows(page, "#contact", "rocket.jpg")
        press(page, "Enter")
        shows(page, "#facts", "sent.jpg")
        press(page, "5")
        expect(page.locator(".metadata .notable td")).to_have_text(["caption", "–", CAPTION])
        expect(page.locator(".evidence .notable")).to_have_count(1)
        expect(page.locator("[data-unsaved]")).to_have_count(0)
        page.goto("about:blank")

    with serving(folder) as site:
        page.goto(site.server.url)
        shows(page, "#apply", "3 files")
        shutil.copy(site.photos / "Mail/sent.jpg", site.photos / "Burst/3.jpg")
        site.index()
        page.reload()
        shows(page, "#apply", "2 files")  # that mark was about another picture
