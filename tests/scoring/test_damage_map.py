import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from hashengine import HashEngineError
from hashengine.scoring.damage_map import draw_map, local_scores, write_damage_map
from hashengine.scoring.distortion_scale import shipped_scale
from tests.scoring.damage import noisy
from tests.support import photo

PICTURE = photo().resize((203, 131))


def test_the_map_is_bright_where_the_damage_is_and_nowhere_else(tmp_path):
    copy, box = PICTURE.copy(), (128, 32, 176, 80)
    copy.paste(noisy(PICTURE.crop(box), 40), box)
    scores = local_scores(np.asarray(PICTURE), np.asarray(copy), shipped_scale())
    assert scores[40:72, 136:168].mean() > 40
    assert scores[:, :104].max() < 1 > scores[104:].max()
    write_damage_map(copy, PICTURE, tmp_path / "map.png")
    drawn = np.asarray(Image.open(tmp_path / "map.png").convert("L"))
    assert drawn[40:72, 136:168].mean() > drawn[:131, :104].max()


@given(st.integers(1, 30), st.integers(1, 30))
def test_any_size_has_a_map(rows, columns):
    reference, test = np.random.default_rng(rows).integers(0, 256, (2, rows, columns, 3), np.uint8)
    scores = local_scores(reference, test, shipped_scale())
    assert scores.shape == (rows, columns)
    assert 0 < scores.min() <= scores.max() <= 100
    assert draw_map(test, scores).width == columns


@pytest.mark.parametrize("name", ["map.png", "map.JPG", "map.webp"])
def test_each_format_knows_its_own_maps(tmp_path, name):
    write_damage_map(PICTURE, PICTURE, tmp_path / name)
    first = (tmp_path / name).read_bytes()
    write_damage_map(noisy(PICTURE, 20), PICTURE, tmp_path / name)
    assert (tmp_path / name).read_bytes() != first


@pytest.mark.parametrize(("name", "cause"), [("map.txt", "must end in"), ("no/m.png", "No such")])
def test_a_name_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(HashEngineError, match=f"{name}.*{cause}"):
        write_damage_map(PICTURE, PICTURE, tmp_path / name)
