"""Other exposures from one standpoint, and the edits that must not pass for them."""

import struct

import numpy as np
import pytest
from PIL import ExifTags, Image, ImageDraw, ImageFilter

from hashengine import compare
from hashengine.imaging.metadata import ShotMarks, shot_marks
from tests.library import small
from tests.matching.pictures import with_noise
from tests.support import encode


def verdict(first, second):
    """The relation, which is the same in both orders, and what decided it."""
    match = compare(first, second, explain=True)
    assert compare(second, first).relation == match.relation
    return match.relation, *(one.name for one in match.evidence if one.decided)


def test_each_shot_has_noise_of_its_own():
    first, second = (encode(with_noise(small(), 4, seed), quality=95) for seed in (1, 2))
    assert verdict(first, second) == ("similar", "noise of their own")
    assert verdict(small(), with_noise(small(), 4))[0] == "edited"


def with_cars(*lefts):
    scene = small("china")
    for row, left in enumerate(lefts):
        top = 20 + 25 * row
        ImageDraw.Draw(scene).rectangle((left, top, left + 9, top + 8), "navy", "red")
    return encode(scene, quality=90)


def test_things_that_moved_are_another_shot_and_things_that_came_are_an_edit():
    assert verdict(with_cars(250, 300), with_cars(264, 287)) == ("similar", "patches that moved")
    assert verdict(with_cars(), with_cars(250, 300))[0] == "edited"


def test_near_and_far_focus():
    scene = small()
    soft, near = scene.filter(ImageFilter.GaussianBlur(1.2)), Image.new("L", scene.size)
    near.paste(255, (0, 0, scene.width // 2, scene.height))
    first, second = Image.composite(scene, soft, near), Image.composite(soft, scene, near)
    assert verdict(first, second) == ("similar", "area refocused both ways")
    assert verdict(scene, first)[0] == "edited"


def test_a_bracket_shows_what_the_other_lost_and_a_brightened_photo_does_not():
    light = (np.asarray(small("china")) / 255) ** 4

    def exposed(gain):
        levels = 255 * (light * gain).clip(0, 1) ** (1 / 2.2)
        return Image.fromarray(np.rint(levels).astype(np.uint8))

    dark, bright = encode(exposed(0.25), quality=70), encode(exposed(6), quality=70)
    assert verdict(dark, bright)[0] == "similar"
    assert verdict(exposed(0.25), exposed(0.25).point(lambda level: 2.2 * level))[0] == "edited"


def shot(quality, fraction=None, **marks):
    exif = Image.Exif()
    times = exif.get_ifd(ExifTags.IFD.Exif)
    times[ExifTags.Base.DateTimeOriginal] = "2024:05:01 10:00:00"
    if fraction:
        times[ExifTags.Base.SubsecTimeOriginal] = fraction
    names = {"burst": "GCamera:BurstID", "frame": "aux:ImageNumber"}
    xmp = " ".join(f'{names[name]}="{value}"' for name, value in marks.items())
    return encode(small(), quality=quality, exif=exif, xmp=f"<rdf:Description {xmp}/>".encode())


@pytest.mark.parametrize(
    ("ours", "theirs", "relation"),
    [
        ({"fraction": "1"}, {"fraction": "15"}, "similar"),
        ({"fraction": "12"}, {"fraction": "120"}, "copy"),
        ({"fraction": "12"}, {}, "copy"),
        ({"burst": "a-1"}, {"burst": "b-2"}, "similar"),
        ({"burst": "a-1", "frame": 7}, {"burst": "a-1", "frame": 8}, "similar"),
        ({"burst": "a-1"}, {"burst": "a-1"}, "copy"),
    ],
)
def test_the_cameras_record_tells_shots_apart_where_pixels_cannot(ours, theirs, relation):
    assert verdict(shot(92, **ours), shot(80, **theirs))[0] == relation


def test_apples_burst_id_is_read_and_a_cut_note_is_harmless():
    note = b"Apple iOS\0\0\1MM" + struct.pack(">HHHII", 1, 0x0B, 2, 6, 28) + b"burst\0"
    assert shot_marks(b"head" + note) == ShotMarks(burst=b"burst\0")
    assert all(shot_marks(note[:end]) == ShotMarks() for end in range(28))
