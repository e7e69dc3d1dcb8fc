"""Folders that are wholly or mostly elsewhere, and keepers that leave one album whole."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hashengine import UsageError
from hashengine.collection.duplicates.covers import Tree, find_covers
from hashengine.disk import twins
from hashengine.disk.places import lies_in
from tests.library import camera_exif, opened, original, resave
from tests.support import encode

NAMES = ("coffee", "chelsea", "rocket", "astronaut")
RATED = b"""<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="5"/></rdf:RDF>"""


def album(folder, names=NAMES, version=original):
    return {f"{folder}/{name}.jpg": version(name) for name in names}


def pairs(library, **options):
    found = library.collection.folders(library.duplicates(**options))
    name = library.name
    return [
        (
            *map(name, (one.folder, one.covered_by)),
            one.covered,
            one.photos,
            *map(name, one.not_there),
        )
        for one in found
    ]


def covers(layout):
    """Each folder with its photos, as letters. The first folder that has a letter keeps it."""
    files = [(f"/top/{folder}/{one}", one) for folder, some in layout.items() for one in some]
    files = [(os.path.normpath(path), letter) for path, letter in files]
    keepers = {letter: path for path, letter in reversed(files)}
    elsewhere = {path: [keepers[letter]] for path, letter in files if keepers[letter] != path}
    return find_covers(Tree({"/top"}), dict(files), elsewhere), elsewhere


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ({"p/1": "ab", "p/2": "cd", "b/x/y": "ac", "b/z": "bd"}, {"b": "p"}),
        ({"p/1": "abcd", "p/2": "ef", "b/old": "abcd", "b/new": "xy"}, {"b/old": "p/1"}),
        ({"p": "abcd", "p/again": "abc"}, {"p/again": "p"}),
        ({"p": "ab", "q": "cd", "b/1": "ab", "b/2": "cd"}, {"b/1": "p", "b/2": "q"}),
        ({"p": "ab", "q": "cd", "b": "abcd"}, {"b": "."}),
        ({"p": "abcd", "half": "abxy", "single": "c"}, {}),
    ],
)
def test_the_highest_folder_and_the_lowest_that_covers_it(layout, expected):
    found = {one.folder: one.covered_by for one in covers(layout)[0]}
    assert {os.path.relpath(a, "/top"): os.path.relpath(b, "/top") for a, b in found.items()} == (
        expected
    )


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.dictionaries(
        st.lists(st.sampled_from("XYZ"), max_size=3).map(lambda parts: "/".join([".", *parts])),
        st.sets(st.sampled_from("abcdef")).map(sorted),
    )
)
def test_every_count_is_true_and_no_folder_is_named_twice(layout):
    found, elsewhere = covers(layout)
    for one in found:
        kept = [there for path, [there] in elsewhere.items() if lies_in(path, one.folder)]
        there = [k for k in kept if lies_in(k, one.covered_by) and not lies_in(k, one.folder)]
        assert one.photos >= one.covered == len(there) > one.photos / 2
        assert sum(lies_in(other.folder, one.folder) for other in found) == 1


def test_one_album_stays_whole_whatever_the_dates_and_names(library):
    folders = ("Backup", "Disk/2021", "Pictures")
    for turn, name in enumerate(NAMES):  # each folder has the oldest of some
        for folder in folders[turn % 3 :] + folders[: turn % 3]:
            library.add(
                {f"{folder}/{name}{' (1)' * (turn == len(folder) % 4)}.jpg": original(name)}
            )
    groups = library.duplicates()
    [home] = {os.path.dirname(library.name(group.keep)) for group in groups}
    assert home != "Backup"
    assert all("it keeps its folder whole" in group.why for group in groups)
    assert [one[1:] for one in pairs(library)] == [(home, 4, 4)] * 2
    assert len(library.moved()) == 8
    assert len(list((library / home).iterdir())) == 4


def test_ties_go_to_the_fuller_or_better_album(library):
    library.add(album("part", NAMES[:3]) | album("whole"))
    assert pairs(library) == [("part", "whole", 3, 3)]
    library.add({"part/astronaut.jpg": original("astronaut"), "part/rocket.jpg": resave("rocket")})
    assert pairs(library) == [("part", "whole", 4, 4)]
    assert pairs(library, prefer=library / "part") == [("whole", "part", 3, 4, "whole/rocket.jpg")]


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ({"p/sub": "ab", "p": "ab"}, {("p/sub", "p")}),
        ({"Backup/old": "abcd", "Pictures": "abc"}, {("Backup", "Pictures")}),
        ({"p/1": "abc", "q/1": "ab", "p/2": "de", "q/2": "def"}, {("q/1", "p/1"), ("p/2", "q/2")}),
    ],
)
def test_which_side_is_the_spare_one(library, layout, expected):
    photos = dict(zip("abcdef", (*NAMES, "china", "flower"), strict=True))
    for folder, letters in layout.items():
        library.add(album(folder, map(photos.get, letters)))
    assert {one[:2] for one in pairs(library)} == expected


def test_what_is_not_there_is_named(library, monkeypatch):
    video = bytes(range(256)) * 5000
    tagged = encode(opened(original("rocket")), quality=50, exif=camera_exif())
    library.add(
        album("Pictures", (*NAMES, "flower"))
        | {"Pictures/clips/a.mov": video, "Pictures/.Trash/notes.txt": b"notes"}
        | album("Backup", version=resave)
        | {"Backup/rocket.jpg": tagged, "Backup/notes.txt": b"notes"}
        | {"Backup/renamed.mov": video, "Backup/other-ending.mov": video[:-1] + b"!"}
    )
    (library / "Backup/new.jpg").write_bytes(original("china"))
    (library / "Pictures/link.txt").symlink_to(library / "Backup/notes.txt")
    others = ("Backup/new.jpg", "Backup/notes.txt", "Backup/other-ending.mov")
    assert pairs(library) == [("Backup", "Pictures", 3, 4, "Backup/rocket.jpg", *others)]
    monkeypatch.setattr(twins, "read_digest", None)  # the videos are not read again
    [pair] = library.collection.folders()
    assert pair.other_files == 3
    assert pair.freeable_bytes == sum(len(resave(name)) for name in NAMES if name != "rocket")


def test_a_companion_counts_only_beside_its_own_photo(library):
    rated = ("Backup/coffee", "Backup/rocket", "Backup/chelsea", "Pictures/rocket")
    library.add(album("Pictures") | album("Backup") | {f"{one}.xmp": RATED for one in rated})
    assert pairs(library, prefer=library / "Pictures") == [
        ("Backup", "Pictures", 4, 4, "Backup/chelsea.xmp", "Backup/coffee.xmp")
    ]


def test_a_changed_keeper_covers_nothing(library):
    library.add(album("Pictures") | album("Backup"))
    (library / "Pictures/coffee.jpg").write_bytes(b"overwritten")
    assert pairs(library) == [("Backup", "Pictures", 3, 4, "Backup/coffee.jpg")]


def test_settling_a_pair_leaves_better_files_and_other_folders(library):
    library.add(album("a") | album("b") | {"b/rocket.jpg": resave("rocket")})
    library.add(
        {"c/coffee.jpg": original(), "a/1.jpg": original("china"), "a/2.jpg": original("china")}
    )
    results = library.clean(between=(library / "a", library / "b"))
    assert "better than the keeper" in results.pop("a/rocket.jpg").reason
    assert {name: one.action for name, one in results.items()} == {
        f"a/{name}.jpg": "moved" for name in NAMES if name != "rocket"
    }
    with pytest.raises(UsageError, match="two different folders"):
        library.clean(between=(library / "a", library / "a"))


def test_settling_nested_folders_in_either_direction(library):
    library.add(album("p", NAMES[:2]) | album("p/again", NAMES[:2]))
    for spare, home in (("p", "p/again"), ("p/again", "p")):
        plan = library.clean(between=(library / spare, library / home), apply=False)
        assert plan.keys() == album(spare, NAMES[:2]).keys()
