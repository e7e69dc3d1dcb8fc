"""What is grouped, what is kept apart, and what is remembered."""

import itertools
import os
import random
import shutil
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageOps

from hashengine import HashEngineError
from hashengine.collection.duplicates import finder, known_pairs, linking, pair_worker
from hashengine.collection.duplicates.copy_sets import Candidate, sort_into_copy_sets
from hashengine.collection.duplicates.known_pairs import KnownPairs, PairAnswers
from hashengine.keeper.evidence import Duel
from hashengine.matching.lazy_picture import LazyPicture
from tests.generated import dng, in_adobe_rgb
from tests.library import camera_exif, opened, original, resave, scaled, small
from tests.matching.pictures import app_screen, words, written_on
from tests.support import encode


@pytest.fixture
def judged(monkeypatch):
    """The names of the files that have been judged."""
    names, real = set(), pair_worker.judge_for_removal

    def judge(kept, other):
        names.add(os.path.basename(other.name))
        return real(kept, other)

    monkeypatch.setattr(pair_worker, "judge_for_removal", judge)
    return names


def test_copies_and_edits_are_shown_apart(any_library):
    library, image = any_library, opened(original())
    crop = encode(image.crop((40, 30, 340, 240)), quality=90)
    library.add({"a.jpg": original(), "again.jpg": original(), "poor.jpg": resave()})
    library.add({"crop.jpg": crop, "crop2.jpg": crop, "flip.jpg": encode(ImageOps.mirror(image))})
    library.add({"stranger.jpg": original("astronaut")})
    assert library.relations() == {
        "a.jpg": {
            "again.jpg": "identical",
            "poor.jpg": "copy",
            "crop.jpg": "edited",
            "flip.jpg": "edited",
        },
        "crop.jpg": {"crop2.jpg": "identical"},
    }
    group = library.duplicates()[0]
    assert group.freeable_bytes == len(original()) + len(resave())
    assert not any(member.removable for member in group.variants)
    assert "mirrored" in group.variants[1].edits
    assert library.collection.groups() == library.duplicates()
    assert library.collection.file(group.keeper.id) == group.keeper
    assert library.collection.file(2**70) is None
    assert library.moved() == {"again.jpg", "poor.jpg", "crop2.jpg"}
    assert [len(group.variants) for group in library.collection.groups()] == [2]


def test_a_second_run_looks_only_at_new_photos(any_library, judged, monkeypatch):
    library = any_library
    library.add({"a": original(), "a2": resave(), "b": original("chelsea")})
    assert library.collection.groups() == []
    library.duplicates()
    assert judged == {"a2"}
    judged.clear()
    (library / "a2").rename(library / "renamed")
    library.add({"b2": resave("chelsea")})
    assert library.relations() == {"a": {"renamed": "copy"}, "b": {"b2": "copy"}}
    assert judged == {"b2"}

    for module in (finder, known_pairs):
        monkeypatch.setattr(module, "JUDGE_VERSION", 1000)
    assert len(library.duplicates()) == 2
    assert judged == {"renamed", "b2"}


def test_equal_files_are_collapsed_before_comparing(library, judged):
    library.add({f"a{n}": original() for n in range(20)} | {f"b{n}": resave() for n in range(20)})
    [group] = library.duplicates()
    assert (len(group.copies), len(judged)) == (39, 1)


def test_many_versions_of_one_photo_make_one_group(library):
    library.add({f"{quality}": resave(quality=quality) for quality in range(55, 85)})
    library.add({"original": original()})
    [group] = library.duplicates()
    assert (library.name(group.keep), len(group.copies)) == ("original", 30)


@given(st.data())
def test_groups_never_chain_whatever_the_answers(data):
    ids = range(data.draw(st.integers(2, 7)))
    pairs = [(one, other) for one in ids for other in ids if one != other]
    relation = st.sampled_from(["copy", "copy", "edited"])
    known = KnownPairs(
        duels={pair: Duel(data.draw(st.booleans()), "detail") for pair in pairs},
        verdicts={pair: {"relation": data.draw(relation)} for pair in pairs},
    )
    apart = {0: frozenset({1}), 1: frozenset({0})}
    cluster = {n: Candidate(n, False, 0, (n,), list(ids), apart.get(n, frozenset())) for n in ids}
    copy_sets = sort_into_copy_sets(cluster, PairAnswers(known))
    assert sorted(n for keeper in copy_sets for n in (keeper, *copy_sets[keeper])) == list(ids)
    for keeper, copies in copy_sets.items():
        assert all(known.verdicts[keeper, copy]["relation"] == "copy" for copy in copies)
        assert not {0, 1} <= {keeper, *copies}


def test_a_series_of_small_changes_does_not_chain(library):
    image = small()
    steps = {f"{n}.png": image.point(lambda value, n=n: value + n) for n in range(14)}
    library.add({name: encode(step, "PNG") for name, step in steps.items()})
    for group in library.duplicates():
        level = int(library.name(group.keep)[:-4])
        assert all(abs(int(library.name(one.path)[:-4]) - level) < 8 for one in group.copies)
    library.clean()
    assert len(list(library.folder.glob("*.png"))) >= 2


def form(number):
    page = Image.new("RGB", (500, 400), "white")
    for row in range(10):
        text = f"Line {row} of the invoice: {number if row == 6 else 4711} pieces"
        ImageDraw.Draw(page).text((20, 20 + 35 * row), text, "black", font_size=20)
    return encode(page, "PNG")


def line_art(colour):
    art = Image.new("RGBA", (200, 200), (0, 0, 0, 0))
    ImageDraw.Draw(art).ellipse((30, 30, 170, 170), outline=colour, width=5)
    return encode(art, "PNG")


def test_look_alikes_are_never_removed_but_their_own_copies_are(library):
    colours, dots = ("white", "black", "red", "navy"), ("lime", "yellow")
    files = {name: encode(Image.new("RGB", (300, 200), name), "PNG") for name in colours}
    files |= {f"dot {name}": encode(Image.new("RGB", (1, 1), name), "PNG") for name in dots}
    files |= {f"art {name}": line_art(name) for name in colours[:2]}
    files |= {"form": form(1200), "other form": form(1700)}
    library.add(files | {"dot again": files["dot lime"], "form again": files["form"]})
    assert library.moved() == {"dot again", "form again"}


def chat(number):
    rng, screen = random.Random(number), app_screen()
    draw = ImageDraw.Draw(screen)
    for row in range(9):
        left, top = rng.choice((20, 150)), 120 + row * 76
        draw.rounded_rectangle((left, top, left + 370, top + 56), 16, (190, 215, 200))
        draw.text((left + 14, top + 16), words(9 * number + row, 4), "black", font_size=20)
    return screen.reduce(2)


def test_in_a_pile_of_look_alikes_only_copies_contend(library, monkeypatch):
    contenders, real = set(), pair_worker.duel

    def duel(*both):
        contenders.add(frozenset(os.path.basename(one.lazy.name) for one in both))
        return real(*both)

    monkeypatch.setattr(pair_worker, "duel", duel)
    thumbnails = {f"small-{number}": encode(scaled(chat(number), 0.4)) for number in (2, 7)}
    library.add({f"{number}": encode(chat(number), "PNG") for number in range(10)} | thumbnails)
    assert library.moved() == set(thumbnails)
    assert contenders == {frozenset(("2", "small-2")), frozenset(("7", "small-7"))}


def test_a_copy_whose_preview_misleads_is_found_all_the_same(library, monkeypatch):
    monkeypatch.setattr(linking, "_MAX_PREVIEW_GAP", -1)
    monkeypatch.setattr(linking, "_LEAST_PILE", 1)
    half = scaled(opened(original()), 0.5)
    library.add({"poor": resave(), "good": original(), "small": encode(half)})
    assert library.relations() == {"good": {"poor": "copy", "small": "copy"}}


def test_an_aliased_thumbnail_of_an_edit_is_its_copy(library):
    shot = app_screen(messages=[words(row, 4) for row in range(9)])
    marked = written_on(shot, "LOOK", (200, 850), 40, "red")
    pictures = {"shot": shot, "marked": marked, "thumb": scaled(marked, 0.12, Image.NEAREST)}
    pictures |= {f"{factor}": scaled(marked, factor) for factor in (0.3, 0.35, 0.4)}
    files = {name: encode(picture, "PNG") for name, picture in pictures.items()}
    library.add(files | {"shot again": files["shot"]})
    assert library.relations()["marked"]["thumb"] == "copy"


def test_a_pile_takes_five_distinct_look_alikes():
    ours, *others = (LazyPicture.of(chat(number).reduce(2)) for number in range(6))
    assert linking.pile_around(ours, dict(enumerate([ours, *others]))) == [1, 2, 3, 4, 5]
    assert linking.pile_around(ours, dict(enumerate([ours, *others[:4], others[0]]))) == []


def test_an_aliased_thumbnail_is_in_no_pile_with_its_source():
    chats = {number: LazyPicture.of(chat(number)) for number in range(7)}
    thumbnail = LazyPicture.of(scaled(chat(0), 0.2, Image.NEAREST))
    assert linking.pile_around(thumbnail, chats) == [1, 2, 3, 4, 5, 6]
    assert linking.pile_around(chats[0], chats | {0: thumbnail}) == [1, 2, 3, 4, 5, 6]
    pixels, profile = in_adobe_rgb(chat(9))
    unsure = LazyPicture.of(encode(pixels, icc_profile=profile))
    assert linking.pile_around(thumbnail, chats | {9: unsure}) == [1, 2, 3, 4, 5, 6]


def test_look_alikes_of_several_sizes_are_one_pile():
    larger = {number: LazyPicture.of(scaled(chat(number), 1.25)) for number in range(1, 7)}
    assert linking.pile_around(LazyPicture.of(chat(0)), larger) == list(larger)


def test_previews_that_cannot_tell_make_no_pile():
    ours, *others = (chat(number) for number in range(7))
    pixels, profile = in_adobe_rgb(ours)
    whole = encode(ours)
    lined_up = dict(enumerate(map(LazyPicture.of, others)))
    assert linking.pile_around(LazyPicture.of(whole), lined_up)
    for unsure in (
        scaled(ours, 0.15),
        whole[:-2000],
        encode(pixels, icc_profile=profile),
    ):
        assert linking.pile_around(LazyPicture.of(unsure), lined_up) == []


def test_a_burst_is_similar_and_never_preselected(library):
    shots = {f"{n}.jpg": camera_exif(f"2020:01:02 03:04:0{n}") for n in (1, 2)}
    library.add(
        {name: encode(small(), quality=88 + int(name[0]), exif=shots[name]) for name in shots}
    )
    assert library.relations() == {"1.jpg": {"2.jpg": "similar"}}
    assert library.clean() == {}


def test_a_raw_file_and_its_jpeg_are_not_duplicates(library):
    pytest.importorskip("rawpy")
    library.add({"a.dng": dng(small()), "a.jpg": original()})
    assert library.duplicates() == []


def test_aliases_are_not_copies(library, tmp_path):
    library.add({"a.jpg": original()})
    os.link(library / "a.jpg", library / "hard.jpg")
    (library / "soft.jpg").symlink_to("a.jpg")
    (library / "loop").symlink_to(library.folder)
    (tmp_path / "route").symlink_to(library.folder)
    library.index()
    library.collection.index(tmp_path / "route", workers=0)
    assert library.duplicates() == []
    assert library.clean() == {}
    library.add({"b.jpg": original()})
    [group] = library.duplicates()
    assert str(library / "hard.jpg") in group.keeper.aliases
    assert library.moved() == {"b.jpg"}


def test_different_is_remembered_across_renames_and_rescans(any_library):
    library, collection = any_library, any_library.collection
    library.add({"a": original(), "b": resave()})
    collection.mark_different(library / "a", library / "b")
    (library / "b").rename(library / "renamed")
    collection.forget(library.folder)
    library.index()
    assert library.duplicates() == []
    pair = (library / "renamed", library / "a")
    [result] = collection.clean_selected([pair], picked=pair, apply=True)
    assert (result.action, "marked" in result.reason) == ("refused", True)
    collection.mark_different(*pair, different=False)
    assert library.relations() == {"a": {"renamed": "copy"}}
    with pytest.raises(HashEngineError, match="nowhere: not in the index"):
        collection.mark_different(library / "a", library / "nowhere")


def test_different_outlives_the_keeper_that_it_was_said_of(library):
    half = encode(scaled(opened(original()), 0.5))
    library.add({"good": resave(quality=80), "half": half})
    library.collection.mark_different(library / "good", library / "half")
    library.add({"original": original()})
    assert len(library.moved()) == 1
    assert library.moved() == set()


def test_an_offline_file_justifies_no_removal(library, tmp_path):
    drive = tmp_path / "drive"
    drive.mkdir()
    (drive / "a.jpg").write_bytes(original())
    library.collection.index(drive, workers=0)
    library.add({"b.jpg": resave()})
    assert library.duplicates()[0].freeable_bytes == len(resave())
    shutil.move(drive, tmp_path / "unplugged")
    assert "keeper is offline" in library.clean()["b.jpg"].reason
    library.collection.index(drive, workers=0)
    library.add({"c.jpg": original()})
    [group] = library.duplicates()
    assert group.keep == str(library / "c.jpg")
    assert [(one.offline, one.removable) for one in group.members] == [(True, False), (False, True)]


def test_a_file_that_changed_since_indexing_is_not_judged(library):
    library.add({"a": original(), "b": resave()})
    (library / "b").write_bytes(resave(quality=50))
    assert library.duplicates() == []
    library.index()
    assert library.relations() == {"a": {"b": "copy"}}


def test_a_failing_comparison_costs_only_its_own_group(library, monkeypatch, caplog):
    real = pair_worker.duel

    def duel(first, second):
        assert "bad" not in first.lazy.name
        return real(first, second)

    library.add({"a": original(), "a2": resave(), "bad": original("chelsea")})
    library.add({"bad2": resave("chelsea")})
    monkeypatch.setattr(pair_worker, "duel", duel)
    assert library.relations() == {"a": {"a2": "copy"}}
    assert "bad" in caplog.text


def test_a_scan_that_is_stopped_or_done_in_stages_keeps_its_work(library, judged, monkeypatch):
    library.add({"a": original(), "a2": resave(), "a3": resave(quality=50)})
    library.add({"b": original("chelsea"), "b2": resave("chelsea")})

    def stop(done, total):
        if judged:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        library.duplicates(progress=stop)
    assert [len(group.members) for group in library.collection.groups()] == [2]
    clock = itertools.count(step=6)  # so that a stage has time for one answer
    monkeypatch.setattr(pair_worker, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    assert [len(group.members) for group in library.duplicates()] == [2, 1]
