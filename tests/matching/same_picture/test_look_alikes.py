import itertools

import cv2
import numpy as np
import pytest
from PIL import ExifTags, Image, ImageDraw

from hashengine import compare
from tests.matching.pictures import (
    app_screen,
    scanned_form,
    sky,
    with_logo,
    with_noise,
    with_watermark,
    words,
)
from tests.support import PHOTO_NAMES, encode, photo

APART = ("similar", "different")
NOT_REMOVABLE = ("edited", *APART)


def both_ways(first, second):
    return {compare(first, second).relation, compare(second, first).relation}


def test_distinct_photos_are_different():
    for first, second in itertools.pairwise(PHOTO_NAMES):
        match = compare(photo(first), photo(second))
        assert (match.relation, match.distortion, match.region) == ("different", None, None)


@pytest.mark.parametrize(
    "colours",
    [("black", "white"), ("white", "#fafafa"), ("black", "#000008"), ("#c83232", "#32823c")],
)
@pytest.mark.parametrize("size", [(1, 1), (400, 300)])
def test_blank_frames_of_different_colours(colours, size):
    assert both_ways(*(Image.new("RGB", size, colour) for colour in colours)) == {"different"}


def test_a_spacer_is_no_copy_of_a_blank_frame():
    assert both_ways(Image.new("RGB", (1, 1)), Image.new("RGB", (300, 200))) == {"different"}


def test_featureless_pictures_still_have_copies():
    for plain in (Image.new("RGB", (640, 480), "teal"), sky((40, 90, 200), (230, 220, 200))):
        assert compare(plain, encode(plain.reduce(2), quality=85)).relation == "copy"


def test_line_art_on_transparency():
    def art(ink, shape):
        canvas = Image.new("RGBA", (300, 300))
        getattr(ImageDraw.Draw(canvas), shape)((40, 40, 260, 260), outline=ink, width=4)
        return canvas

    inks = ("black", "white", (127, 131, 135))  # the last is the colour of the backdrop
    drawings = [art(ink, shape) for ink in inks for shape in ("ellipse", "rectangle")]
    for first, second in itertools.combinations(drawings, 2):
        assert compare(first, second).relation in NOT_REMOVABLE


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize("changed", [1885, 1386, 7385])
def test_two_scans_that_differ_in_one_digit(kind, changed):
    amounts = [1385 + 317 * row for row in range(20)]
    first, second = scanned_form(amounts), scanned_form([changed, *amounts[1:]], scan=1)
    assert both_ways(encode(first, kind), encode(second, kind)) <= set(NOT_REMOVABLE)
    assert compare(first, encode(first, quality=80)).relation == "copy"


def test_screenshots_that_differ_in_one_message():
    messages = [words(row, 4) for row in range(9)]
    first = app_screen(messages=messages)
    second = app_screen(messages=[*messages[:8], messages[8] + "?"])
    assert both_ways(encode(first), encode(second)) <= set(NOT_REMOVABLE)
    assert compare(first, encode(first.reduce(2))).relation == "copy"


SKIES = (sky((40, 90, 200), (200, 220, 240)), sky((90, 30, 90), (250, 150, 40)))


@pytest.mark.parametrize("dress", [with_logo, with_watermark, lambda im: app_screen(picture=im)])
def test_a_shared_logo_watermark_or_frame_is_no_edit(dress):
    pictures = [dress(image) for image in (*map(photo, ("coffee", "rocket", "china")), *SKIES)]
    for first, second in itertools.combinations(pictures, 2):
        assert both_ways(first, second) <= set(APART)


def test_two_chats_in_one_app_are_no_edit():
    first, second = (
        app_screen(messages=[words(chat + row, 4) for row in range(8)]) for chat in (0, 100)
    )
    assert both_ways(first, second) <= set(APART)


def shot(image, moment, shutter=0.01):
    exif = Image.Exif()
    exif.get_ifd(ExifTags.IFD.Exif).update(
        {ExifTags.Base.DateTimeOriginal: moment, ExifTags.Base.ExposureTime: shutter}
    )
    return encode(image, quality=92, exif=exif)


def test_a_burst_or_bracket_on_a_tripod_is_similar():
    first = shot(with_noise(photo(), 2, 1), "2024:05:01 10:00:00")
    again = with_noise(photo(), 2, 2)
    for second in (shot(again, "2024:05:01 10:00:01"), shot(again, "2024:05:01 10:00:00", 0.02)):
        match = compare(first, second)
        assert (match.relation, match.distortion, match.edits) == ("similar", None, ())
    smaller = shot(with_noise(photo(), 2, 1).reduce(2), "2024:05:01 10:00:00")
    assert compare(first, smaller).relation == "copy"


def test_a_turn_of_the_camera_is_similar():
    def view(yaw, roll):
        lens = np.array([[500, 0, 320], [0, 500, 213], [0, 0, 1.0]])
        turn = cv2.Rodrigues(np.array([0, yaw, roll]))[0]
        seen = cv2.warpPerspective(
            np.asarray(photo("china")), lens @ turn @ np.linalg.inv(lens), (640, 427)
        )
        return seen[70:360, 120:520]

    assert both_ways(view(-0.07, 0.02), view(0.07, -0.02)) == {"similar"}


def test_two_crops_of_one_photo_are_edits():
    assert both_ways(photo().crop((0, 0, 440, 320)), photo().crop((130, 70, 600, 400))) == {
        "edited"
    }
