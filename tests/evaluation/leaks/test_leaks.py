import csv
import html
import os
import re
import tempfile

import pytest
from PIL import Image, ImageOps

import hashengine
from hashengine import HashEngineError, UsageError
from hashengine.evaluation.leaks.splits import Split, folders_are_classes
from tests.buckets import tarred, zipped
from tests.library import camera_exif, original, resave, small, snapshot
from tests.support import encode, run, run_json

ODD_NAME = "=1+1 <b>&.jpg"


def write(root, files):
    for name, data in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(data)
    return root


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    cropped = ImageOps.mirror(small("chelsea")).crop((40, 20, 360, 240))
    files = {
        "train/cup/a.jpg": original("coffee"),
        "train/cat/b.jpg": original("chelsea"),
        "train/cat/c.jpg": original("motorcycle_left"),
        "train/cat/broken.jpg": b"not a picture",
        "train/labels.txt": b"cat\ncup\n",
        "val/cup/same.jpg": original("coffee"),
        "val/cup/new.jpg": original("astronaut"),
        "test/cat/crop.jpg": encode(cropped),
        f"test/cat/{ODD_NAME}": resave("coffee"),
        "test/cup/from-val.jpg": resave("astronaut"),
        "test/cup/clean.jpg": original("rocket"),
        "test/cup/empty.jpg": b"",
    }
    return write(tmp_path_factory.mktemp("data"), files)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return tmp_path_factory.mktemp("out") / "new"


@pytest.fixture(scope="module")
def report(data, out):
    return hashengine.leaks(data / "train", data / "val", data / "test", out=out, workers=0)


def named(root, paths):
    return [os.path.relpath(path, root).replace(os.sep, "/") for path in paths]


def test_each_split_is_compared_with_all_earlier_ones(data, report):
    found = {
        named(data, [leak.path])[0]: (leak.relation, named(data, (m.path for m in leak.matches)))
        for leak in report.leaks
    }
    assert found == {
        "val/cup/same.jpg": ("identical", ["train/cup/a.jpg"]),
        "test/cat/crop.jpg": ("edited", ["train/cat/b.jpg"]),
        f"test/cat/{ODD_NAME}": ("copy", ["train/cup/a.jpg", "val/cup/same.jpg"]),
        "test/cup/from-val.jpg": ("copy", ["val/cup/new.jpg"]),
    }
    assert [(one.pictures, one.leaked, one.clean) for one in report.splits] == [
        (3, None, None),
        (2, {"identical": 1}, 1),
        (4, {"copy": 2, "edited": 1}, 1),
    ]


def test_what_cannot_be_read_is_reported_and_is_not_clean(data, out, report):
    assert named(data, report.clean) == ["val/cup/new.jpg", "test/cup/clean.jpg"]
    assert tuple((out / "clean.txt").read_text().splitlines()) == report.clean
    unread = named(data, (one.path for one in report.skipped))
    assert unread == ["test/cup/empty.jpg", "train/cat/broken.jpg"]


def test_one_picture_under_two_labels_is_flagged(out, report):
    [leak] = [leak for leak in report.leaks if leak.label_conflict]
    assert (leak.label, leak.matches[0].label) == ("cat", "cup")
    with (out / "leaks.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 5
    assert [row["path"] for row in rows if row["label_conflict"] == "yes"] == [leak.path] * 2


def test_the_page_shows_each_pair_and_names_stay_text(out, report):
    page = (out / "report.html").read_text()
    assert len(re.findall('<img src="data:image/jpeg', page)) == 2 * (len(report.leaks) + 1)
    assert "One picture under two labels (1)" in page
    assert html.escape(ODD_NAME) in page
    assert "<b>" not in page


@pytest.mark.parametrize(
    ("folders", "expected"),
    [
        ([["cat", "dog"], ["dog"]], [True, True]),
        ([["cat", "dog"], ["cat", "dog"], ["unlabelled"]], [True, True, False]),
        ([["shard-0", "shard-1"], ["shard-2"]], [False, False]),
        ([[""], [""]], [False, False]),
    ],
)
def test_folders_are_classes_only_if_splits_share_them(tmp_path, folders, expected):
    splits = [
        Split(str(tmp_path / str(n)), tuple(str(tmp_path / str(n) / one / "a.jpg") for one in ours))
        for n, ours in enumerate(folders)
    ]
    assert folders_are_classes(splits) == expected


def test_the_command_prints_json_and_leaves_nothing_behind(data, tmp_path, monkeypatch):
    for name in ("TMPDIR", "XDG_DATA_HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("HASHENGINE_DB", str(tmp_path / "users.db"))
    before = snapshot(data)
    [line] = run_json("leaks", "train", "val", "--workers", 1, cwd=data)
    assert (line["path"], line["split"]) == (str(data / "val/cup/same.jpg"), str(data / "val"))
    [match] = line["matches"]
    assert (match["path"], match["split"]) == (str(data / "train/cup/a.jpg"), str(data / "train"))
    assert (match["relation"], match["edits"], match["distortion"]) == ("identical", [], 0)
    assert not list(tmp_path.iterdir())
    assert snapshot(data) == before


def test_the_command_tells_people_the_counts(data, tmp_path):
    done = run("leaks", data / "val", data / "test", "--out", tmp_path, "--workers", 1)
    assert re.search(r"test +4 +2 +0 +2 +0 +0 +2", done.stdout)
    assert "Pictures under two labels: 1" in done.stdout
    assert "empty.jpg: empty file" in done.stderr
    assert sorted(os.listdir(tmp_path)) == ["clean.txt", "leaks.csv", "report.html"]


def test_archives_are_splits_and_their_folders_labels(tmp_path):
    later = {"test/cat/b.jpg": resave(), "test/cup/c.jpg": original("rocket"), "test/c.cls": b"1"}
    files = {
        "train-0.tar.gz": tarred({"cup/a.jpg": original()}, "gz"),
        "train-1.tar.gz": tarred({"cat/d.jpg": original("chelsea")}, "gz"),
        "test.zip": zipped(later),
    }
    write(tmp_path, files)
    splits = (tmp_path / "train-*.tar.gz", tmp_path / "test.zip")
    report = hashengine.leaks(splits, out=tmp_path / "out", workers=0)
    [leak] = report.leaks
    assert (leak.path, leak.relation) == (f"zip://test/cat/b.jpg::{splits[1]}", "copy")
    assert leak.matches[0].path == f"tar://cup/a.jpg::{tmp_path / 'train-0.tar.gz'}"
    assert leak.label_conflict
    assert (report.clean, report.skipped) == ((f"zip://test/cup/c.jpg::{splits[1]}",), ())
    assert (tmp_path / "out/report.html").read_text().count("<img") == 4


def test_prefixes_of_a_bucket_are_splits(bucket):
    kept, leaked = bucket.put("train/a.jpg", original()), bucket.put("train2/b.jpg", resave())
    bucket.put("train2/c.jpg", original("rocket"))
    splits = [f"{bucket.url}/train", f"{bucket.url}/train2"]
    [line] = run_json("leaks", *splits, "--workers", 1)
    assert (line["path"], line["split"], line["relation"]) == (leaked, splits[1], "copy")
    assert [match["path"] for match in line["matches"]] == [kept]
    bucket.is_down = True
    with pytest.raises(HashEngineError, match="train: cannot read"):
        hashengine.leaks(splits, workers=0)


def test_a_bucket_that_goes_away_midway_leaves_nothing_clean(tmp_path, bucket):
    leaked = bucket.put("test/b.jpg", resave())
    splits = [write(tmp_path, {"train/a.jpg": original()}) / "train", f"{bucket.url}/test"]

    def go_away(*_):
        bucket.is_down = True

    report = hashengine.leaks(splits, workers=0, progress=go_away)
    assert report.clean == () and leaked in {one.path for one in report.skipped}


def test_a_class_that_is_named_like_a_bin_is_not_passed_over_in_silence(tmp_path):
    files = {"train/recycled/a.jpg": original(), "train/cat/b.jpg": original("chelsea")}
    write(tmp_path, files | {"test/cat/c.jpg": original("rocket")})
    report = hashengine.leaks(tmp_path / "train", tmp_path / "test", workers=0)
    assert named(tmp_path, (one.path for one in report.skipped)) == ["train/recycled/a.jpg"]


def test_shifted_and_mirrored_pictures_of_32_pixels_are_found(tmp_path):
    def tiny(name, box):
        return small(name).resize((32, 32), Image.Resampling.BICUBIC, box)

    names = ("astronaut", "chelsea", "coffee", "china", "flower", "motorcycle_left")
    files = {f"train/{name}.jpg": encode(tiny(name, (0, 0, 240, 240))) for name in names[:4]}
    for name in names[1:]:
        files[f"test/{name}.jpg"] = encode(ImageOps.mirror(tiny(name, (30, 25, 255, 250))))
    report = hashengine.leaks(write(tmp_path, files) / "train", tmp_path / "test", workers=0)
    pairs = [(leak.path, match.path) for leak in report.leaks for match in leak.matches]
    assert [named(tmp_path, pair) for pair in pairs] == [
        [f"test/{name}.jpg", f"train/{name}.jpg"] for name in sorted(names[1:4])
    ]


def test_within_keeps_the_first_of_each_repeat(tmp_path):
    files = {"cat/a.jpg": original(), "dog/a.jpg": resave(), "dog/b.jpg": original("rocket")}
    report = hashengine.leaks(write(tmp_path, files), within=True, labels=True, workers=0)
    [leak] = report.leaks
    assert named(tmp_path, [leak.path, leak.matches[0].path]) == ["dog/a.jpg", "cat/a.jpg"]
    assert leak.label_conflict
    assert named(tmp_path, report.clean) == ["cat/a.jpg", "dog/b.jpg"]


def test_another_shot_is_no_label_conflict_and_may_be_let_through(tmp_path):
    shots = [
        encode(small(), exif=camera_exif(f"2020:01:02 03:04:0{n}"), quality=90 - n) for n in (1, 5)
    ]
    write(tmp_path, {"train/cat/a.jpg": shots[0], "test/dog/b.jpg": shots[1]})
    splits = [tmp_path / "train", tmp_path / "test"]
    [leak] = hashengine.leaks(splits, labels=True, workers=0).leaks
    assert (leak.relation, leak.label, leak.label_conflict) == ("similar", "dog", False)
    lenient = hashengine.leaks(splits, similar=False, workers=0)
    assert (lenient.leaks, lenient.clean) == ((), (leak.path,))


def test_a_cache_follows_the_files_and_progress_reaches_its_end(tmp_path):
    files = {"train/a.jpg": original(), "train/b.jpg": original("rocket"), "test/c.jpg": resave()}
    splits = [write(tmp_path, files) / "train", tmp_path / "test"]
    steps = []
    options = {"cache": tmp_path / "cache", "workers": 0}
    assert hashengine.leaks(splits, progress=lambda *step: steps.append(step), **options).leaks
    assert steps == [(1, 3), (2, 3), (3, 3)]
    (tmp_path / "train/a.jpg").unlink()
    assert not hashengine.leaks(splits, **options).leaks


@pytest.mark.skipif(os.name != "posix", reason="other systems have no such names")
def test_a_line_break_in_a_name_adds_no_line_to_the_clean_list(tmp_path):
    files = {"train/a.jpg": original(), "test/b\nc.jpg": original("rocket")}
    write(tmp_path, files)
    report = hashengine.leaks(tmp_path / "train", tmp_path / "test", out=tmp_path, workers=0)
    assert len(report.clean) == 1
    assert (tmp_path / "clean.txt").read_bytes() == b""
    assert "line break: 1" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("names", "error", "words"),
    [
        (["good"], UsageError, "at least two"),
        (["good", "good"], UsageError, "lie apart"),
        ([".", "good"], UsageError, "lie apart"),
        (["good", "absent"], HashEngineError, "absent: cannot read"),
        (["absent.zip", "good"], HashEngineError, "absent.zip"),
        (["good", "text"], HashEngineError, "no pictures"),
        (["broken", "good"], HashEngineError, "none of its pictures could be read"),
    ],
)
def test_a_split_that_cannot_be_used_never_passes_for_clean(
    tmp_path, monkeypatch, names, error, words
):
    write(
        tmp_path,
        {"good/a.jpg": original(), "text/a.txt": b"a", "broken/a.jpg": b"a", "tmp/.a": b""},
    )
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    with pytest.raises(error, match=words):
        hashengine.leaks([tmp_path / name for name in names], workers=0)
    assert os.listdir(tmp_path / "tmp") == [".a"]
