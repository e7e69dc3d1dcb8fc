import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from hashengine import HashEngineError, HashMethod, Match, UsageError, evaluate_copies
from hashengine.evaluation.copies.analysis import engine_answers, hash_answers, summarise
from hashengine.evaluation.copies.edits import EDITS
from hashengine.evaluation.copies.task import Query, Task, plan_task
from tests.support import photo, run_json

TASK = Task(
    ["a", "b"],
    [
        Query("0", "a", "mirror", 0, 0),
        Query("1", "b", "mirror", 1, 0),
        Query("2", "b", "meme", 1, 0),
        Query("3", "c", None, None, 0),
    ],
)


def match(path, relation, confidence):
    return Match(path=path, relation=relation, confidence=confidence, hash_distance=0)


def test_strangers_stay_out_of_the_library_and_the_plan_follows_the_seed():
    photos = [f"{number}.jpg" for number in range(40)]
    task = plan_task(photos, Path("q"), per_edit=5, seed=0)
    strangers = {query.source for query in task.queries if query.answer is None}
    copies = [query for query in task.queries if query.answer is not None]
    assert strangers == set(photos) - set(task.library)
    assert (len(strangers), len(copies)) == (10, 5 * len(EDITS))
    assert all(task.library[query.answer] == query.source for query in copies)
    assert task == plan_task(photos, Path("q"), per_edit=5, seed=0)
    assert task != plan_task(photos, Path("q"), per_edit=5, seed=1)


def test_figures_of_a_case_worked_by_hand():
    matches = [
        [match("a", "copy", 0.9), match("b", "similar", 1.0)],
        [match("b", "edited", 0.5)],
        [],
        [match("a", "edited", 0.7)],
    ]
    result = summarise("engine", TASK, engine_answers(TASK, matches), None, (), ())
    assert result.recall_by_edit == {"mirror": 1, "meme": 0}
    assert (result.recall, result.false_matches) == (2 / 3, 1)
    assert result.recall_before_first_false_match == 1 / 3
    assert result.micro_average_precision == pytest.approx((1 + 2 / 3) / 3)


@pytest.mark.parametrize(("declared", "expected"), [(5, (5, 1, 1)), (None, (2, 2 / 3, 0))])
def test_a_hash_uses_its_threshold_or_the_largest_safe_one(declared, expected):
    method = HashMethod("mine", np.ravel, distance="l1", threshold=declared)
    asked, library = np.array([[1], [102], [105], [4]]), np.array([[0], [100]])
    answers, threshold = hash_answers(method, TASK.queries, asked, library)
    result = summarise("mine", TASK, answers, threshold, (), ())
    assert (result.threshold, result.recall, result.false_matches) == expected


def test_the_engine_beats_a_plain_hash(tmp_path):
    photos, out = tmp_path / "photos", tmp_path / "out"
    photos.mkdir()
    for name in ("coffee", "astronaut", "china", "motorcycle_left"):
        photo(name).save(photos / f"{name}.jpg")
    shutil.copy(photos / "coffee.jpg", photos / "twin.jpg")
    (photos / "<b>.jpg").write_bytes(b"")
    options = ("--photos", photos, "--out", out, "--method", "phash", "--per-edit", 1)
    engine, phash = lines = run_json("evaluate", "copies", *options)
    assert (engine["library"], engine["copies"], engine["strangers"]) == (3, len(EDITS), 2)
    assert engine["recall"] > 0.85 > 0.6 > phash["recall"] > 0
    assert engine["false_matches"] == 0
    assert engine["micro_average_precision"] > phash["micro_average_precision"]
    assert (len(engine["skipped"]), len(engine["identical_files"])) == (1, 1)
    assert json.loads((out / "results.json").read_text()) == lines
    assert "&lt;b&gt;.jpg" in (out / "report.html").read_text()


def test_too_few_photos_are_explained(tmp_path):
    with pytest.raises(UsageError, match="no pictures"):
        evaluate_copies(tmp_path)
    for number in range(4):
        photo().save(tmp_path / f"{number}.jpg")
    with pytest.raises(HashEngineError, match="byte-identical files leave 1"):
        evaluate_copies(tmp_path, methods="itq", workers=0)
