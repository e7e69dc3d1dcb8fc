"""A file goes only if all that it holds stays, in the keeper or in the keeper's sidecar."""

import numpy as np
import pytest
from PIL import ExifTags, Image

from hashengine import Limits
from tests.exiftool import tagged, tags_of
from tests.generated import deep_png
from tests.holdings.samples import VIDEO, caption, keywords, takeout, with_segment, with_xmp, xmp
from tests.library import camera_exif, opened, original, resave, scaled, small, snapshot
from tests.support import encode, run_json


def test_among_equal_pictures_the_one_that_holds_most_is_kept(library):
    library.add(
        {
            "bare.jpg": original(),
            "some.jpg": with_xmp(original(), keywords("sea")),
            "all - Copy (2).jpg": with_xmp(original(), keywords("sea", "sun")) + VIDEO,
        }
    )
    assert library.moved() == {"bare.jpg", "some.jpg"}


def test_copies_that_hold_no_more_still_go(library):
    shot = encode(small(), quality=92, exif=camera_exif())
    smaller = scaled(opened(shot), 0.5)
    library.add(
        {
            "shot.jpg": tagged(shot, "Subject=sea", "Software=Camera 1"),
            "twin.jpg": tagged(shot, "Software=Gallery 7"),
            "export.jpg": encode(smaller, quality=85, exif=camera_exif()),
            "messenger.jpg": encode(smaller, quality=70),
        }
    )
    assert library.moved() == {"twin.jpg", "export.jpg", "messenger.jpg"}


@pytest.mark.parametrize(
    ("copy", "reason", "is_mergeable"),
    [
        (with_xmp(resave(), keywords("a", "b")), "it has 2 keywords that the keeper lacks", True),
        (resave() + VIDEO, "it has a video that the keeper lacks", False),
        (with_xmp(resave(), "<dc:title>"), "cannot be read", False),
    ],
    ids=["keywords", "video", "broken"],
)
def test_a_poorer_copy_with_content_of_its_own_stays(library, copy, reason, is_mergeable):
    library.add({"best.jpg": original(), "copy.jpg": copy, "plain.jpg": resave(quality=50)})
    members = {library.name(one.path): one for one in library.duplicates()[0].members}
    held = members["copy.jpg"]
    assert (held.removable, held.held_for, held.mergeable) == (False, "metadata", is_mergeable)
    results = library.clean()
    assert reason in results["copy.jpg"].reason and results["plain.jpg"].action == "moved"
    assert library.moved(merge_metadata=True) == ({"copy.jpg"} if is_mergeable else set())


def test_a_deep_master_outlives_its_export(library):
    export = np.asarray(small())
    fine = np.random.default_rng(0).integers(-100, 100, export.shape)
    master = (export.astype(int) * 257 + fine).clip(0, 65535)
    library.add({"web/export.png": encode(small(), "PNG"), "master.png": deep_png(master)})
    assert library.moved(prefer=library / "web") == set()
    assert library.moved() == {"web/export.png"}


def test_a_preferred_thumbnail_does_not_displace_its_original(library):
    thumbnail = encode(scaled(opened(original()), 0.4), quality=80)
    library.add({"all/IMG.jpg": original(), "all/small.jpg": thumbnail, "web/IMG.jpg": thumbnail})
    assert library.moved(prefer=library / "web") == {"all/small.jpg"}


def test_files_indexed_under_raised_limits_are_compared(library, monkeypatch):
    monkeypatch.setenv("HASHENGINE_MAX_PIXELS", str(small().width * small().height - 1))
    monkeypatch.setenv("HASHENGINE_MAX_FILE_BYTES", str(len(resave()) - 1))
    assert len(library.add({"a.jpg": original(), "b.jpg": resave()}).skipped) == 2
    limits = Limits(max_pixels=10**6, max_file_bytes=10**6)
    library.collection.index(library.folder, limits=limits, workers=0)
    matches = library.collection.query(scaled(small(), 0.5))
    assert [match.offline for match in matches] == [False, False]
    assert library.moved() == {"b.jpg"}


def test_merging_writes_the_union_and_undo_takes_it_back(library, tmp_path):
    place = {"latitude": 59.9139, "longitude": -10.7522, "altitude": 12.5}
    told = {"description": "Pier <&> Æ", "people": [{"name": "Mum"}], "geoData": place}
    library.add(
        {
            "best.jpg": with_xmp(original(), keywords("own")),
            "rated.jpg": tagged(resave(), "IPTC:Keywords=sea", "XMP:Rating=4"),
            "Takeout/IMG(1).jpg": resave(quality=50),
            "Takeout/IMG.jpg.supplemental-metadata(1).json": takeout(
                photoTakenTime={"timestamp": "981173106"}, **told
            ),
        }
    )
    before, db = snapshot(library.folder), ("--db", tmp_path / "store/photos.db")
    assert library.moved() == set()
    planned = library.clean(merge_metadata=True, apply=False)
    assert planned["rated.jpg"].merged_into == str(library / "best.jpg.xmp")
    assert snapshot(library.folder) == before

    results = run_json("clean", "--merge-metadata", "--apply", *db)
    assert [one["action"] for one in results] == ["moved"] * 3
    tags = tags_of(library / "best.jpg.xmp")
    assert sorted(tags["Subject"]) == ["own", "sea"]
    assert (tags["Description"], tags["Rating"], tags["PersonInImage"]) == ("Pier <&> Æ", 4, "Mum")
    assert tags["DateTimeOriginal"] == "2001:02:03 04:05:06Z"
    found = [tags[f"GPS{name.title()}"] for name in place]
    assert found == pytest.approx(list(place.values()))
    run_json("undo", *db)
    assert snapshot(library.folder) == before


def test_an_existing_sidecar_keeps_its_content(library):
    sidecar = tagged(None, "Subject=old", "XMP-crs:Exposure2012=0.5", "RegionName=Mum")
    copy = with_xmp(resave(), keywords("new") + caption("Pier"))
    library.add({"best.jpg": original(), "best.xmp": sidecar, "copy.jpg": copy})
    before = snapshot(library.folder)
    assert library.moved(merge_metadata=True) == {"copy.jpg"}
    tags = tags_of(library / "best.xmp")
    assert (tags["Subject"], tags["Description"]) == (["old", "new"], "Pier")
    assert (tags["Exposure2012"], tags["RegionName"]) == (0.5, "Mum")
    library.undo()
    assert snapshot(library.folder) == before


def test_conflicting_values_hold_the_file(library):
    files = {f"{q}.jpg": with_xmp(resave(quality=q), caption(f"Take {q}")) for q in (50, 60)}
    library.add({"best.jpg": original(), **files})
    results = library.clean(merge_metadata=True).values()
    moved, refused = sorted(results, key=lambda one: one.action)
    assert "caption differs" in refused.reason and refused.action == "refused"
    assert tags_of(moved.merged_into)["Description"] == f"Take {moved.path[-6:-4]}"


@pytest.mark.parametrize(
    "extra",
    [
        {"best.jpg.xmp": b"<x:xmpmeta"},
        {"copy.xmp": xmp("<acme:mood>calm</acme:mood>")},
        {"copy.jpg.json": b'{"boxes": [1, 2]}'},
        {"copy.aae": b"<plist/>"},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_what_cannot_be_merged_is_left_alone(library, extra):
    library.add({"best.jpg": original(), "copy.jpg": with_segment(resave(), 0xFE, b"hi"), **extra})
    before = snapshot(library.folder)
    assert library.clean(merge_metadata=True)["copy.jpg"].action == "refused"
    assert snapshot(library.folder) == before


def test_undo_keeps_a_sidecar_that_was_edited_since(library):
    library.add({"best.jpg": original(), "copy.jpg": with_xmp(resave(), keywords("sea"))})
    library.clean(merge_metadata=True)
    (sidecar := library / "best.jpg.xmp").write_bytes(edited := xmp(keywords("sea", "later")))
    assert library.undo()["copy.jpg"].action == "restored"
    assert sidecar.read_bytes() == edited


def test_a_takeout_sidecar_is_found_under_a_name_that_was_cut(library):
    name = "a very long name that a phone gave to this photo.jpg"
    library.add({"best.jpg": original(), name: resave(), f"{name[:46]}.json": takeout()})
    assert "companion" in library.clean()[name].reason


@pytest.mark.parametrize(
    ("picture", "label"),
    [
        ("images/val/b.jpg", "labels/val/b.txt"),
        ("JPEGImages/b.jpg", "Annotations/b.xml"),
        ("day/b.jpg", "day/CaptureOne/Settings153/b.jpg.cos"),
        ("PXL_1.MP.jpg", "PXL_1.MP"),
        ("IMG.jpg", "IMG_01.jpg.xmp"),
    ],
)
def test_a_picture_stays_with_what_belongs_to_it(library, picture, label):
    library.add({"best.jpg": original(), picture: resave(), label: b"0 0.5 0.5 1 1"})
    assert "companion" in library.clean()[picture].reason
    assert library.moved(merge_metadata=True) == set()


def test_masks_that_differ_only_in_a_class_number_both_stay(library):
    def mask(number, kind="PNG"):
        labels = np.zeros((300, 300), np.uint8)
        labels[50:200, 80:220], labels[:8] = number, 255
        return encode(Image.fromarray(labels), kind)

    library.add({"one.png": mask(1), "two.png": mask(2), "two.bmp": mask(2, "BMP")})
    assert library.moved() in ({"two.bmp"}, {"two.png"})


def test_a_raw_partner_does_not_leave_its_sidecar_behind(library):
    pair = {"IMG.jpg": original(), "IMG.cr2": b"sensor data"}
    files = {f"{folder}/{name}": data for folder in "ab" for name, data in pair.items()}
    library.add({**files, "b/IMG.cr2.xmp": (edits := xmp("<acme:edit>1</acme:edit>"))})
    assert library.moved(prefer=library / "a") == set()
    library.add({"a/IMG.cr2.xmp": edits})
    assert library.moved(prefer=library / "a") == {"b/IMG.jpg", "b/IMG.cr2", "b/IMG.cr2.xmp"}


@pytest.mark.parametrize("sidecar", [xmp(keywords("old") + "<acme:edit>1</acme:edit>"), b"<x"])
def test_equal_sidecars_do_not_hinder_a_merge(library, sidecar):
    is_broken = sidecar == b"<x"
    copy = resave() if is_broken else with_xmp(resave(), keywords("new"))
    library.add({"best.jpg": original(), "best.xmp": sidecar, "b.jpg": copy, "b.xmp": sidecar})
    before = snapshot(library.folder)
    assert library.moved(merge_metadata=True) == {"b.jpg", "b.xmp"}
    assert is_broken or tags_of(library / "best.xmp")["Subject"] == ["old", "new"]
    library.undo()
    assert snapshot(library.folder) == before


def test_a_place_is_merged_with_the_time_of_its_fix(library):
    place = (
        "GPSLatitude=1.5",
        "GPSLongitude=2.5",
        "GPSDateStamp=2019:05:04",
        "GPSTimeStamp=08:01:02",
    )
    library.add({"best.jpg": original(), "copy.jpg": tagged(resave(), *place, "IPTC:Credit=AP")})
    assert library.moved(merge_metadata=True) == {"copy.jpg"}
    tags = tags_of(library / "best.jpg.xmp")
    assert (tags["GPSDateTime"], tags["Credit"]) == ("2019:05:04 08:01:02+00:00", "AP")


@pytest.mark.parametrize("is_turned", [False, True])
def test_faces_are_merged_only_where_they_fit(library, is_turned):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 3 if is_turned else 1
    best = encode(opened(original()).rotate(180 * is_turned), quality=95, exif=exif)
    copy = encode(scaled(opened(original()), 0.6), quality=80)
    library.add({"best.jpg": best, "copy.jpg": tagged(copy, "RegionName=Mum", "RegionAreaX=0.2")})
    result = library.clean(merge_metadata=True)["copy.jpg"]
    assert "another way up" in result.reason if is_turned else result.action == "moved"
