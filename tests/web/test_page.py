"""The review page in Chromium."""

import base64
import re
import shutil
import threading
from dataclasses import replace

import pytest

from hashengine import Collection, HashEngineError
from tests.support import encode, photo
from tests.web.chromium import confirm, expect, press, shows
from tests.web.support import CROP, FORMULA_NAME, MARKUP_NAME, PATIENCE_SECONDS, contents, serving

DROP = """([name, encoded]) => {
    const dataTransfer = new DataTransfer();
    const bytes = Uint8Array.from(atob(encoded), (character) => character.charCodeAt(0));
    dataTransfer.items.add(new File([bytes], name));
    for (const type of ["dragenter", "drop"]) {
        document.body.dispatchEvent(new DragEvent(type, { dataTransfer, bubbles: true }));
    }
}"""


def sheets(page, count=2):
    """The boxes of the pictures on the stage, once they have loaded."""
    expect(page.locator(".sheet:not(.loading, .failed)")).to_have_count(count)
    return [sheet.bounding_box() for sheet in page.locator(".sheet").all()]


def edges_within(inner, outer):
    """In pixels of the coffee photo."""
    scale = 600 / outer["width"]
    left, top = (scale * (inner[axis] - outer[axis]) for axis in "xy")
    return left, top, left + scale * inner["width"], top + scale * inner["height"]


def test_review_apply_and_undo_by_keyboard(page, site):
    before = contents(site.photos)
    page.goto(f"{site.server.url}#compare")
    shows(page, "#title", "Group 1 of 2")
    shows(page, "#facts", "Why this one")
    shows(page, "#facts", "Distortion")
    expect(page.locator("#apply")).to_be_disabled()
    expect(page.locator("#undo")).to_be_disabled()
    press(page, "Enter")
    shows(page, "#title", "Group 2 of 2")
    shows(page, "#apply", "1 file")  # the copy, and not the crop
    expect(page.locator("#facts .name")).to_have_text([FORMULA_NAME, MARKUP_NAME])
    press(page, "x", "k")
    shows(page, "#title", "Group 1 of 2")
    press(page, "ArrowRight", "x")
    expect(page.locator("[data-unsaved]")).to_have_count(0)
    page.reload()
    shows(page, "#title", "Group ")
    shows(page, "#apply", "3 files")

    press(page, "a")
    shows(page, "#dialog", "You marked 1 edited or similar picture")
    shows(page, "#dialog", MARKUP_NAME)
    press(page, "Escape")
    expect(page.locator("#dialog")).to_be_hidden()
    assert contents(site.photos) == before

    press(page, "a")
    confirm(page, "Move 3 files to the quarantine?")
    confirm(page, "Moved 3 files")
    assert contents(site.photos).keys() == {"coffee.png", FORMULA_NAME, "rocket.jpg"}
    shows(page, "#notice", "No duplicates")

    page.get_by_role("button", name="Undo clean-up").click()
    confirm(page, "Undo the last clean-up?")
    confirm(page, "Restored 3 files")
    assert contents(site.photos) == before
    shows(page, "#title", "Group 1 of 2")
    expect(page.locator("#apply")).to_be_disabled()


def test_another_keeper_and_a_file_that_changed_meanwhile(page, site):
    page.goto(f"{site.server.url}#compare")
    shows(page, "#title", "Group 1 of")
    page.get_by_role("button", name="Mark all copies").click()
    shows(page, "#apply", "2 files")
    press(page, "x", "Enter")  # a copy that was unmarked is not marked again in passing
    shows(page, "#title", "Group 2 of 2")
    shows(page, "#apply", "1 file")
    press(page, "Home")
    shows(page, "#title", "Group 1 of 2")
    page.get_by_role("button", name="Keep this instead").click()
    photo("flower").save(site.photos / MARKUP_NAME)
    page.locator("#apply").click()
    shows(page, "#dialog", "1 file will stay")
    page.get_by_role("button", name="Move 1 file").click()
    confirm(page, "Moved 1 file")
    names = contents(site.photos).keys()
    assert {"coffee-copy.jpg", MARKUP_NAME} <= names
    assert "coffee.png" not in names


def test_these_are_different(page, site):
    page.goto(f"{site.server.url}#compare")
    shows(page, "#title", "Group 1 of")
    page.locator(".row", has_text=FORMULA_NAME).click()
    shows(page, "#title", "Group 2 of 2")
    press(page, "x", "d")
    shows(page, "#title", "Group 1 of 1")
    expect(page.locator("#apply")).to_be_disabled()
    press(page, "z")
    shows(page, "#title", "Group 2 of 2")
    press(page, "d")
    shows(page, "#title", "Group 1 of 1")

    press(page, "ArrowRight", "d")  # the rest of its group is still to be reviewed
    expect(page.locator(".tile")).to_have_text(["Copy"])

    (site.photos / MARKUP_NAME).rename(site.photos / "renamed.jpg")
    shutil.copy(site.photos / "rocket.jpg", site.photos / "rocket-again.jpg")
    site.index()
    page.get_by_role("button", name="Rescan").click()
    shows(page, "#list", "rocket")
    shows(page, "#summary", "2 groups")
    expect(page.locator("#list")).not_to_contain_text(FORMULA_NAME)


def test_the_views_line_up(page, shared_site):
    page.goto(f"{shared_site.server.url}#compare")
    shows(page, "#title", "Group 1 of")
    page.locator("#filters").get_by_text("Edited").click()
    shows(page, "#title", "Group 1 of 1")
    shows(page, "#facts", "cropped")
    whole, _ = sheets(page)
    drawn = page.locator(".crop polygon").bounding_box()
    assert edges_within(drawn, whole) == pytest.approx(CROP, abs=6)

    # Zooming into one shows the same spot of the other, at the same magnification.
    page.mouse.move(whole["x"] + whole["width"] * 0.5, whole["y"] + whole["height"] * 0.5)
    page.mouse.wheel(0, -900)
    shows(page, "#zoom", "Fit")
    page.mouse.down()
    page.mouse.move(whole["x"] + whole["width"] * 0.3, whole["y"] + whole["height"] * 0.4)
    page.mouse.up()
    original, crop = sheets(page)
    assert original["width"] > 4 * whole["width"]
    left, right = (pane.bounding_box()["x"] for pane in page.locator(".pane").all())
    crop["x"] -= right - left
    assert edges_within(crop, original) == pytest.approx(CROP, abs=2)

    press(page, "0", "3")
    original, crop = sheets(page)
    assert edges_within(crop, original) == pytest.approx(CROP, abs=2)
    page.locator("#slider").fill("250")
    expect(page.locator(".over")).to_have_css("clip-path", re.compile("25%"))
    press(page, "2")
    expect(page.locator(".over")).to_be_hidden()
    expect(page.locator(".over")).to_be_visible()
    press(page, "4")
    sheets(page, 1)
    expect(page.locator(".sheet img")).to_have_attribute("src", re.compile("/difference/"))
    press(page, "?")
    shows(page, "#dialog", "These are different")


def test_dropping_a_picture(page, shared_site):
    def drop(name, data):
        page.evaluate(DROP, [name, base64.b64encode(data).decode()])

    page.goto(f"{shared_site.server.url}#compare")
    shows(page, "#title", "Group 1")
    drop(MARKUP_NAME, encode(photo("rocket").crop((100, 40, 600, 400)), "TIFF"))
    shows(page, "#title", "1 match")
    expect(page.locator("#facts .name")).to_have_text(["rocket.jpg", MARKUP_NAME])
    shows(page, "#facts", "cropped")
    sheets(page)
    press(page, "x", "d", "Enter")  # these belong to the review
    expect(page.locator("#apply")).to_be_disabled()
    drop("flower.jpg", encode(photo("flower")))
    shows(page, "#notice", "No copies found")
    drop("notes.txt", b"some text")
    shows(page, "#notice", "Not a picture")
    page.set_input_files("#file", {"name": "big.jpg", "mimeType": "", "buffer": bytes(1_000_001)})
    shows(page, "#notice", "Too large")
    press(page, "Escape")
    shows(page, "#title", "Group 1 of 2")


def test_ten_thousand_groups_are_fetched_and_drawn_a_few_at_a_time(page, site, monkeypatch):
    collection = site.server.review.collection
    real = collection.groups()[0]
    many = [replace(real, keep=f"/photos/{number}.jpg") for number in range(1, 10_001)]
    monkeypatch.setattr(collection, "groups", lambda *_, **__: many)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{site.server.url}#compare")
    shows(page, "#title", "Group 1 of 10,000")
    press(page, "End")
    shows(page, "#title", "Group 10,000 of 10,000")
    expect(page.locator(".row", has_text="10000.jpg")).to_be_in_viewport()
    assert page.locator(".row").count() < 40
    assert sum("/groups?" in url for url in requests) <= 3


def test_a_first_scan_shows_progress_and_failures_are_told(page, tmp_path, monkeypatch):
    (tmp_path / "photos").mkdir()
    photo("coins").save(tmp_path / "photos" / "coins.jpg")
    with Collection(tmp_path / "photos.db") as collection:
        collection.index(tmp_path / "photos", workers=0)
    seen = threading.Event()

    def slow_scan(*_, progress, **__):
        progress(3, 8)
        seen.wait(PATIENCE_SECONDS)
        raise HashEngineError("the disk is full")

    monkeypatch.setattr(Collection, "duplicates", slow_scan)
    with serving(tmp_path, scan=True) as site:
        page.goto(f"{site.server.url}#compare")
        shows(page, "#notice", "Looking for duplicates")
        shows(page, "#activity", "3 of 8")
        seen.set()
        shows(page, "#banner", "The scan failed: the disk is full")
        expect(page.locator("#notice")).not_to_contain_text("No duplicates")
    shows(page, "#banner", "The server does not answer")
