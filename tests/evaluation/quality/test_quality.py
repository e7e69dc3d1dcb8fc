import csv
import json
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy.signal import convolve2d
from scipy.stats import kendalltau, pearsonr, spearmanr
from skimage.metrics import peak_signal_noise_ratio
from ssimulacra2 import compute_ssimulacra2

from hashengine import HashEngineError, UsageError, evaluate_quality, quality
from hashengine.evaluation.quality.baselines import gmsd, psnr, ssim, ssimulacra2
from hashengine.evaluation.quality.correlation import agreement, fit_logistic, srcc_interval
from hashengine.evaluation.quality.evaluate import TrainingOverlapWarning
from hashengine.evaluation.training.quality import train_quality
from hashengine.scoring.model import shipped_model
from tests.scoring.damage import blurred, noisy, write_rated, write_table
from tests.support import photo

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def rated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rated")
    return [(folder / image, folder / ref, *rest) for image, ref, *rest in write_rated(folder)]


def test_the_figures_are_those_of_the_scores(rated, tmp_path):
    results = evaluate_quality(write_table(tmp_path / "s.csv", rated)).results
    assert [(r.method, r.baseline) for r in results] == [
        ("distortion", False),
        ("psnr", True),
        ("ssim", True),
        ("gmsd", True),
        ("ssimulacra2", True),
    ]
    scores = [quality(image, reference).score for image, reference, *_ in rated]
    dmos = [row[3] for row in rated]
    first = results[0]
    assert list(first.scores) == scores
    assert first.overall.srcc == pytest.approx(spearmanr(scores, dmos)[0])
    assert first.overall.krcc == pytest.approx(kendalltau(scores, dmos)[0])
    assert {kind: part.images for kind, part in first.by_type.items()} == {"blur": 9, "noise": 9}
    assert not first.warnings


def test_the_report_keeps_names_as_text_and_lists_bad_rows(rated, tmp_path):
    rows = [(*row[:2], "=<script>$_{$ 雪", row[3]) for row in rated[:8]]
    rows += [("<b>gone.png", rated[0][1], "", 9), (rated[0][0], "", "", 9)]
    evaluation = evaluate_quality(
        write_table(tmp_path / "scores.csv", rows), methods="srrm", out=tmp_path
    )
    result = evaluation.results[0]
    assert result.overall.images == 8
    assert [problem.split(":")[0] for problem in result.skipped] == ["row 10", "row 11"]
    page = evaluation.report.read_text("utf-8")
    assert page.count("data:image/png") == 5
    assert "&lt;b&gt;gone.png" in page
    assert "<script>" not in page
    with open(tmp_path / "predictions.csv", encoding="utf-8") as file:
        first = next(csv.DictReader(file))
    assert (first["type"][:2], float(first["srrm"])) == ("'=", result.scores[0])
    assert json.loads((tmp_path / "results.json").read_text())[0]["srcc"] == result.overall.srcc


def test_tables_that_cannot_be_evaluated(rated, tmp_path):
    lost = write_table(tmp_path / "lost.csv", [(f"{n}.png", rated[0][1], "", n) for n in range(4)])
    with pytest.raises(HashEngineError, match=r"0 of 4 rows.*row 2: .*0\.png"):
        evaluate_quality(lost)
    blind = write_table(tmp_path / "b.csv", [(row[0], row[3]) for row in rated], "image,mos")
    with pytest.raises(UsageError, match="rris needs a 'reference' column"):
        evaluate_quality(blind, methods=["rris"])
    (result,) = evaluate_quality(blind).results
    assert "nrhc ranks the images against mos" in result.warnings[0]


@pytest.mark.parametrize(("factor", "offset"), [(1, 0), (-1e-5, 0.99), (1e4, 1e6)])
def test_the_logistics_fit_scores_of_any_range_and_direction(factor, offset):
    x = np.random.default_rng(0).uniform(-4, 6, 80)
    four = 80 / (1 + np.exp(1.3 * (2 - x))) + 5
    assert agreement(factor * x + offset, four).rmse4 < 1e-3
    figures = agreement(factor * x + offset, four + 3 * x)
    assert figures.rmse < 1e-3 < 0.5 < figures.mae4 < figures.rmse4
    curve = fit_logistic(x, four + 3 * x, 4)
    assert figures.plcc4 == pytest.approx(pearsonr(curve(x), four + 3 * x)[0])


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 100)), max_size=9))
def test_few_or_tied_scores_give_a_figure_or_none_but_never_nan(pairs):
    figures = agreement(*np.array(pairs, float).reshape(-1, 2).T)
    for correlation in (figures.srcc, figures.krcc, figures.plcc, figures.plcc4):
        assert correlation is None or 0 <= correlation <= 1 + 1e-12


def test_baselines():
    image = photo("camera")
    reference, test = np.asarray(image), np.asarray(blurred(image, 2))
    assert psnr(reference, test) == pytest.approx(peak_signal_noise_ratio(reference, test))
    assert psnr(reference, reference) == 100
    assert ssim(reference, test) < ssim(reference[:2, :1], reference[:2, :1]) == 1


def test_gmsd_equals_its_definition():
    image = photo("camera").crop((0, 0, 200, 120))
    pair = np.asarray(image), np.asarray(noisy(image, 10).convert("L").convert("RGB"))
    prewitt = np.array([[1, 0, -1]] * 3) / 3
    halves = (pixels[..., 0].reshape(60, 2, 100, 2).mean(axis=(1, 3)) for pixels in pair)
    a, b = (np.hypot(*(convolve2d(h, k, "same") for k in (prewitt, prewitt.T))) for h in halves)
    assert gmsd(*pair) == pytest.approx(np.std((2 * a * b + 170) / (a * a + b * b + 170)), rel=1e-4)
    assert gmsd(pair[0][:1, :1], pair[0][:1, :1]) == 0


def test_ssimulacra2_is_the_package_s_score_and_optional(rated, tmp_path, monkeypatch):
    image, reference = rated[0][:2]
    pair = [np.asarray(Image.open(path)) for path in (reference, image)]
    assert ssimulacra2(*pair) == compute_ssimulacra2(reference, image)
    assert ssimulacra2(pair[0][:1, :3], pair[0][:1, :3]) == 100
    monkeypatch.setitem(sys.modules, "ssimulacra2", None)
    table = write_table(tmp_path / "s.csv", rated[:4])
    assert evaluate_quality(table).results[-1].method == "gmsd"
    with pytest.raises(HashEngineError, match=r"install hashengine\[ssimulacra2\]"):
        evaluate_quality(table, methods="ssimulacra2")


@pytest.mark.parametrize(("column", "sign"), [("dmos", 1), ("mos", -1), ("score", -1)])
def test_a_type_that_is_ranked_backwards_shows_as_negative(rated, tmp_path, column, sign):
    rows = [(*row[:3], sign * row[3]) for row in rated[:6] + rated[9:12] + rated[15:]]
    rows[:3] = [(*row[:3], sign * (50 - step)) for step, row in enumerate(rows[:3])]
    table = write_table(tmp_path / "s.csv", rows, f"image,reference,type,{column}")
    evaluation = evaluate_quality(table, out=tmp_path / "out" if column == "dmos" else None)
    for result in evaluation.results:
        blur, noise = result.by_type.values()
        assert (blur.srcc, blur.signed_srcc, blur.srcc_low) == pytest.approx((1, -1, None))
        assert 0.5 < noise.srcc_low <= noise.signed_srcc == noise.srcc
        assert result.mean_type_signed_srcc == pytest.approx(result.mean_type_srcc - 1)
        assert result.warnings[-1].endswith(f"against {column} within 'blur'")
    assert column != "dmos" or "-1.0000" in evaluation.report.read_text("utf-8")


def test_the_interval_is_that_of_drawing_whole_photos():
    rng = np.random.default_rng(1)
    photos, human = np.arange(120) // 10, rng.integers(0, 30, 120).astype(float)
    scores = np.rint(human + 8 * rng.normal(size=12)[photos])  # with ties
    draws = np.random.default_rng(0).integers(12, size=(1000, 12))
    rows = np.arange(120).reshape(12, 10)[draws].reshape(1000, -1)
    plain = np.quantile([spearmanr(scores[r], human[r])[0] for r in rows], (0.025, 0.975))
    assert srcc_interval(scores, human, photos) == pytest.approx(plain)
    assert np.ptp(srcc_interval(scores, human, range(120))) < np.ptp(plain)


def test_another_study_helps_to_train_but_does_not_set_the_scale(rated, tmp_path):
    first = write_table(tmp_path / "a.csv", rated)
    opinions = [(*row[:3], 9 - (row[3] / 30) ** 2) for row in rated]
    second = write_table(tmp_path / "b.csv", opinions, "image,reference,type,mos")
    both = train_quality("distortion", first, tmp_path / "m", also=[second], splits=1)
    assert both.images == 36
    scores = [quality(image, reference, model=both.path).score for image, reference, *_ in rated]
    assert np.abs(np.subtract(scores, [row[3] for row in rated])).mean() < 6
    with pytest.raises(UsageError, match="only distortion"):
        train_quality("nrhc", first, tmp_path / "m", also=[second])


@pytest.mark.parametrize("method", ["nrhc", "distortion"])
def test_training_is_repeatable_and_remembers_its_photos(method, rated, tmp_path):
    table = write_table(tmp_path / "s.csv", rated)
    first, second = (train_quality(method, table, tmp_path / n, seed=3, splits=2) for n in "ab")
    assert first.path.read_bytes() == second.path.read_bytes()
    assert (first.images, first.splits) == (18, 2)
    assert first.median_srcc > 0.3

    unseen = photo("china").resize((256, 192))
    light, heavy = (
        quality(noisy(unseen, sigma), unseen, method=method, model=first.path) for sigma in (2, 60)
    )
    assert light.score < heavy.score
    assert heavy != quality(noisy(unseen, 60), unseen, method=method)

    # The same photo under another name, size and format is still one that it has seen.
    Image.open(rated[0][1]).resize((512, 384)).save(tmp_path / "again.jpg")
    unseen.save(tmp_path / "new.png")
    rows = [(row[0], "again.jpg", "", row[3]) for row in rated[:6]] + [("new.png",) * 2 + ("", 0)]
    with pytest.warns(TrainingOverlapWarning, match="references of 6 of these 7"):
        evaluate_quality(write_table(table, rows), methods=method, models=[first.path])


def test_nrhc_trains_on_opinion_scores_without_references(rated, tmp_path):
    rows = [(row[0], 5 - row[3] / 20) for row in rated]
    model = train_quality("nrhc", write_table(tmp_path / "s", rows, "image,mos"), tmp_path / "m")
    light, heavy = (quality(rated[n][0], method="nrhc", model=model.path).score for n in (0, 5))
    assert light < heavy
    with pytest.raises(UsageError, match="'dmos' if higher is worse"):
        train_quality("nrhc", write_table(tmp_path / "s", rows, "image,score"), tmp_path / "m")
    with pytest.raises(HashEngineError, match="needs 8 rated images"):
        train_quality("nrhc", write_table(tmp_path / "s", rows[:3], "image,mos"), tmp_path / "m")
    with pytest.raises(UsageError, match="model for 'nrhc', which is not in use"):
        quality(rated[0][0], rated[0][1], model=model.path)
    model.path.write_bytes(model.path.read_bytes()[:500])
    with pytest.raises(HashEngineError, match="not a model file, or a damaged one"):
        quality(rated[0][0], method="nrhc", model=model.path)


@pytest.mark.parametrize("method", ["nrhc", "distortion"])
def test_shipped_models_credit_live(method):
    assert "LIVE Image Quality Assessment Database" in shipped_model(method).credit
