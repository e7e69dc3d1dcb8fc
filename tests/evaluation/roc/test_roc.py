import csv
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hashengine import HashEngineError, HashMethod, UsageError, ccwt_cs, evaluate_roc
from hashengine.evaluation.common.report import write_csv
from tests.support import PHOTO_NAMES, photo, run, run_json

HOSTILE = "=<img src=x onerror=alert(1)>$^$"


def save_photos(folder, names):
    folder.mkdir()
    for name in names:
        photo(name).reduce(4).save(folder / f"{name}.png")
    return folder


def coarse(pixels):
    return np.asarray(Image.fromarray(pixels).resize((4, 4)))


@pytest.fixture
def originals(tmp_path):
    return save_photos(tmp_path / "originals", ["coffee"])


@pytest.fixture
def others(tmp_path):
    return save_photos(tmp_path / "others", PHOTO_NAMES[:5])


def test_the_command_writes_every_output(originals, others, tmp_path):
    out = tmp_path / "out"
    methods = ("--method", "ccwt-cs", "--method", "phash")
    folders = ("--originals", originals, "--others", others, "--out", out)
    lines = run_json("evaluate", "roc", *folders, *methods, "--fpr", "0.1")
    assert [line["method"] for line in lines] == ["ccwt-cs", "phash"]
    assert {(line["similar_pairs"], line["different_pairs"]) for line in lines} == {(74, 10)}
    assert all(line["auc"] > 0.99 and line["false_positive_rate"] <= 0.1 for line in lines)
    assert lines[1]["bits"] == 64
    assert json.loads((out / "results.json").read_text()) == lines
    assert len((out / "attacks.csv").read_text().splitlines()) == 1 + 2 * 74
    assert len(list(out.rglob("*.png"))) == 5
    sources = re.findall(r'(?:src|href)="(.{5})', (out / "report.html").read_text())
    assert set(sources) == {"data:"}


def test_bad_and_repeated_files_are_reported_and_names_stay_text(originals, others, tmp_path):
    (originals / "empty.jpg").write_bytes(b"")
    (others / f"{HOSTILE}.jpg").write_bytes(b"\xff\xd8\xff broken")
    twin = others / os.fsdecode(b"<b>\xff.png")
    shutil.copy(others / "coffee.png", twin)
    method = HashMethod(HOSTILE, coarse, distance="l1")
    [result] = evaluate_roc(originals, others, methods=method, out=tmp_path / "out", workers=0)
    assert (result.similar_pairs, result.different_pairs) == (74, 15)
    assert {Path(file.path).stem for file in result.skipped} == {"empty", HOSTILE}
    assert result.identical_files == ((str(twin), str(others / "coffee.png")),)
    assert result.threshold is None
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;\\xff.png" in page
    assert "<b>" not in page
    assert "<img src=x" not in page
    assert f"\n'{HOSTILE}," in (tmp_path / "out/summary.csv").read_text()


def test_csv_guards_text_but_not_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", "abcde", [("=1", " @x", "\t-", -1.5, 'a,"b"\n')])
    with open(tmp_path / "t.csv", newline="") as file:
        assert list(csv.reader(file))[1] == ["'=1", "' @x", "'\t-", "-1.5", 'a,"b"\n']


def test_saved_attacks_are_the_ones_measured_and_never_become_input(originals, others):
    out = originals / "results"
    [result] = evaluate_roc(originals, others, out=out, save_attacks=True, workers=0)
    original = ccwt_cs(originals / "coffee.png")
    distances = [original.distance(ccwt_cs(path)) for path in out.glob("attacks/*/*.png")]
    assert len(distances) == 74
    assert np.mean(distances) == pytest.approx(result.similar_distances.mean)
    assert evaluate_roc(originals, others, methods="itq", out=out, workers=0)[0].originals == 1


def test_a_sweep_gives_the_papers_lengths_and_includes_the_default(originals, others):
    sweep = evaluate_roc(originals, others, low_blocks=(32, 64), colour_blocks=(32, 64), workers=1)
    [default] = evaluate_roc(originals, others, workers=0)
    assert sweep[0].method == "ccwt-cs b=32 k=32 alpha=0.5 beta=2.5"
    assert sweep[0].similar_distances == default.similar_distances
    lengths = (80, 32, 68, 20)
    assert all(r.bits / length in (7, 8, 9) for r, length in zip(sweep, lengths, strict=True))


def test_figures_depend_on_the_seed_and_not_on_where_a_method_runs(originals, others):
    lock, here = threading.Lock(), os.getpid()

    def locked(pixels):
        with lock:
            return coarse(pixels)

    def distances(function, **options):
        method = HashMethod("mine", function, distance="l2")
        return evaluate_roc(originals, others, methods=method, **options)[0].similar_distances

    in_worker = distances(lambda pixels: coarse(pixels) * (os.getpid() != here), workers=2)
    assert in_worker == distances(locked, workers=2)
    assert in_worker != distances(coarse, workers=0, seed=1)


def test_a_constant_hash_scores_a_half(originals, others, tmp_path):
    method = HashMethod("constant", lambda pixels: b"\0")
    [result] = evaluate_roc(originals, others, methods=method, out=tmp_path / "out", workers=0)
    assert (result.auc, result.bits, result.threshold) == (0.5, 8, None)


def test_the_plug_in_example_of_the_docs_runs(others, tmp_path):
    page = (Path(__file__).parents[3] / "docs/evaluation.md").read_text()
    (tmp_path / "example.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    save_photos(tmp_path / "photos", PHOTO_NAMES[:2])
    printed = subprocess.check_output([sys.executable, "example.py"], cwd=tmp_path, text=True)
    assert [line.split()[0] for line in printed.splitlines()] == ["average", "ccwt-cs"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"methods": "md5"}, "unknown method"),
        ({"methods": []}, "at least one method"),
        ({"false_positive_rate": 1.5}, "false-positive rate"),
        ({"low_blocks": [20]}, "block size"),
        ({"methods": "itq", "alphas": [1]}, "apply to ccwt-cs"),
        ({"originals": "absent"}, "does not exist"),
        ({"originals": "empty"}, "originals: no pictures"),
        ({"others": "originals"}, "others: only 1 picture"),
        ({"out": "others"}, "cannot also be"),
    ],
)
def test_mistakes_are_refused_before_any_work(originals, others, monkeypatch, options, message):
    monkeypatch.chdir(others.parent)
    os.mkdir("empty")
    with pytest.raises(UsageError, match=message):
        evaluate_roc(**{"originals": originals, "others": others, "out": "out"} | options)
    assert not os.path.exists("out")


def test_too_few_readable_photos_and_an_unwritable_folder_are_explained(originals, others):
    (originals / "empty.jpg").write_bytes(b"")
    with pytest.raises(HashEngineError, match=r"others: 1 readable.*empty\.jpg: empty file"):
        evaluate_roc(others, originals, workers=0)
    with pytest.raises(HashEngineError, match="cannot write results"):
        evaluate_roc(others, others, out=originals / "empty.jpg")


def test_people_get_a_table_and_a_caution(originals, others, tmp_path):
    folders = ("--originals", originals, "--others", others, "--out", tmp_path / "out")
    done = run("evaluate", "roc", *folders, "--alpha", "1")
    assert "alpha=1" in done.stdout
    assert str(tmp_path / "out/report.html") in done.stdout
    assert "too few to measure" in done.stderr
