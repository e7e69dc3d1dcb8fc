import pytest
from PIL import Image

from hashengine import quality
from hashengine.scoring.api import score_files
from tests.scoring.damage import compressed, write_rated, write_table
from tests.support import photo, run, run_json


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "copies").mkdir()
    (image := photo().resize((192, 128))).save(tmp_path / "ref.png")
    for level in (10, 80):
        compressed(image, level).save(tmp_path / f"copies/{level}.png")
    return tmp_path


def test_several_methods_on_a_folder_with_a_bad_file(folder):
    (folder / "copies/50.jpg").write_text("no picture")
    methods = ("--method", "distortion", "--method", "nrhc")
    lines = run_json("quality", "copies", "--reference", "ref.png", *methods, cwd=folder, status=1)
    assert [line["method"] for line in lines] == ["distortion", "nrhc"] * 3
    assert ["error" in line for line in lines] == [False, False, True, True, False, False]
    assert lines[0]["path"] == str(folder / "copies/10.png")
    assert lines[0]["score"] == quality(folder / "copies/10.png", folder / "ref.png").score


def test_a_signature_replaces_the_original(folder):
    expected = quality(folder / "copies/10.png", folder / "ref.png", method="rris").score
    (made,) = run_json("signature", "ref.png", "--method", "rris", "--out", "s", cwd=folder)
    assert made == {"path": str(folder / "s"), "method": "rris", "bits": 96}
    (folder / "ref.png").unlink()
    assert f"{expected:.4g}" in run("quality", "copies", "--signature", "s", cwd=folder).stdout


def test_a_map_replaces_only_a_map(folder):
    pair = ("quality", "copies/10.png", "--reference", "ref.png", "--map")
    (folder / "photo.jpg").write_bytes(before := (folder / "ref.png").read_bytes())
    for _ in range(2):
        (line,) = run_json(*pair, "map.png", cwd=folder)
    assert line["score"] == quality(folder / "copies/10.png", folder / "ref.png").score
    assert Image.open(folder / "map.png").width == 192
    assert "is not a damage map" in run(*pair, "photo.jpg", cwd=folder, status=1).stderr
    assert (folder / "photo.jpg").read_bytes() == before
    for wrong in (("copies", "--reference", "ref.png"), ("ref.png", "--signature", "s")):
        assert "--map" in run("quality", *wrong, "--map", "m.png", cwd=folder, status=2).stderr


def test_exit_codes(folder):
    assert "needs a reference" in run("quality", folder, status=2).stderr
    failed = run("quality", folder, "--signature", folder / "ref.png", status=1)
    assert "ref.png: not a signature file" in failed.stderr


def test_workers_give_the_same_scores(folder):
    paths, options = sorted(folder.glob("copies/*")), {"methods": ["distortion", "srrm", "nrhc"]}
    here, there = (list(score_files(paths, paths[0], workers=n, **options)) for n in (0, 1))
    assert here == there


def test_train_then_evaluate_warns_of_the_overlap(tmp_path):
    scores, model = write_table(tmp_path / "s.csv", write_rated(tmp_path)), tmp_path / "m.npz"
    assert "Median SRCC" in run("train", "distortion", scores, "--out", model, "--splits", 2).stdout
    done = run("evaluate", "quality", scores, "--model", model, "--out", tmp_path / "out")
    assert done.stderr.count("was trained on the references of 18 of these 18 images") == 1
    assert "ssim (baseline)" in done.stdout
    assert (tmp_path / "out/report.html").exists()
    lines = run_json("evaluate", "quality", scores, "--method", "rris")
    assert [line["method"] for line in lines] == ["rris", "psnr", "ssim", "gmsd", "ssimulacra2"]
    assert 0.5 < lines[0]["by_type"]["noise"]["srcc"] <= 1
