"""`copy` needs proof: each kind of pair that once passed for one, and re-saves that still must."""

import shutil
import subprocess

import cv2
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageEnhance, ImageFilter, ImageFont

from hashengine import compare
from tests.library import opened, original, scaled, small
from tests.matching.pictures import with_invented_detail, with_noise
from tests.support import encode, run, run_json


def both_ways(first, second):
    relation = compare(first, second).relation
    assert compare(second, first).relation == relation
    return relation


def healed(image):
    mask = cv2.circle(np.zeros(image.size[::-1], np.uint8), (230, 180), 5, 1, -1)
    return Image.fromarray(cv2.inpaint(np.asarray(image), mask, 3, cv2.INPAINT_TELEA))


def watermarked(image):
    font = ImageFont.load_default(24)
    ImageDraw.Draw(image, "RGBA").text((40, 200), "sample", (255, 255, 255, 26), font)
    return image


SLIGHT = {
    "saturation": (lambda image: ImageEnhance.Color(image).enhance(1.15), "recoloured"),
    "exposure": (lambda image: ImageEnhance.Brightness(image).enhance(1.027), "recoloured"),
    "healed spot": (healed, "overlaid"),
    "faint watermark": (watermarked, "overlaid"),
}


@pytest.mark.parametrize("factor", [1, 0.7])
@pytest.mark.parametrize("kind", SLIGHT)
def test_a_slight_edit_is_no_copy(kind, factor):
    edit, word = SLIGHT[kind]
    export = encode(scaled(edit(opened(original())), factor), quality=88)
    assert both_ways(original(), export) == "edited"
    assert word in compare(original(), export).edits


def denoised(image):
    return Image.fromarray(cv2.fastNlMeansDenoisingColored(np.asarray(image), None, 4, 6, 5, 11))


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (denoised, ("denoised", "noisy")),
        (lambda image: with_noise(image, 6, seed=1), ("noisy", "denoised")),
        (lambda image: image.filter(ImageFilter.GaussianBlur(0.7)), ("blurred", "sharpened")),
        (lambda image: image.filter(ImageFilter.UnsharpMask(1, 50, 0)), ("sharpened", "blurred")),
    ],
)
def test_a_filter_is_an_edit_with_a_word_for_each_direction(edit, words, kind):
    grainy = with_noise(small("astronaut"), 5)
    first, second = (encode(image, kind, quality=93) for image in (grainy, edit(grainy)))
    for pair, word in zip(((first, second), (second, first)), words, strict=True):
        match = compare(*pair)
        assert (match.relation, set(match.edits) - {"recompressed"}) == ("edited", {word})


@pytest.mark.parametrize("quality", [60, 75, 85])
@pytest.mark.parametrize("sigma", [3, 6])
def test_the_steps_of_a_jpeg_do_not_excuse_noise_on_top_of_it(quality, sigma):
    jpeg = encode(small(), quality=quality)
    assert both_ways(jpeg, encode(with_noise(opened(jpeg), sigma), "PNG")) == "edited"
    grainy = with_noise(small(), sigma)
    assert both_ways(encode(grainy, quality=quality), encode(grainy, "PNG")) == "copy"


def saved_coarsely(image, quality):
    return encode(opened(encode(image, quality=quality)), quality=90)


@pytest.mark.parametrize("quality", [10, 14, 20])
@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee"])
def test_a_coarse_save_may_round_faint_colours_to_grey(name, quality):
    faint = encode(ImageEnhance.Color(small(name)).enhance(0.15), quality=95)
    assert both_ways(faint, saved_coarsely(opened(faint), quality)) == "copy"


@pytest.mark.parametrize("quality", [15, 40])
def test_a_coarse_save_does_not_excuse_the_edit_before_it(quality):
    paler = ImageEnhance.Color(opened(original())).enhance(0.7)
    assert both_ways(original(), saved_coarsely(paler, quality)) == "edited"


@pytest.mark.parametrize(
    ("quality", "change"),
    [(40, ImageFilter.GaussianBlur(0.5)), (20, ImageFilter.UnsharpMask(1, 30, 0))],
)
def test_repeating_a_coarse_save_does_not_undo_a_filter_on_top_of_it(quality, change):
    coarse = encode(small("chelsea"), quality=quality)
    assert both_ways(coarse, encode(opened(coarse).filter(change), quality=95)) == "edited"


def test_a_toned_version_of_a_coarse_save_is_no_copy():
    coarse = encode(small("chelsea").convert("L").convert("RGB"), quality=10)
    toned = (np.asarray(opened(coarse)) + np.array([7, -1, -8])).clip(0, 255).astype(np.uint8)
    assert both_ways(coarse, encode(Image.fromarray(toned), quality=95)) == "edited"


def test_invented_detail_is_an_edit_and_plain_enlarging_is_not():
    source = scaled(small(), 0.5)
    match = compare(source, with_invented_detail(source))
    assert match.relation == both_ways(source, with_invented_detail(source)) == "edited"
    assert "enhanced" in match.edits
    assert both_ways(source, scaled(source, 3, Image.Resampling.BICUBIC)) == "copy"


def flag(cloth, badge=None):
    icon = Image.new("RGBA", (16, 16))
    draw = ImageDraw.Draw(icon)
    draw.line((2, 1, 2, 15), "saddlebrown", 2)
    draw.polygon((4, 2, 14, 5, 4, 9), cloth, "dimgrey")
    if badge:
        draw.point((12, 13), badge)
    return encode(icon, "PNG")


@pytest.mark.parametrize("other", [flag("royalblue"), flag("khaki"), flag("gold", "green")])
def test_icons_that_differ_at_all_both_stay(other):
    assert both_ways(flag("gold"), other) not in ("identical", "copy")


def in_linear_light(image, size):
    light = (np.asarray(image, np.float32) / 255) ** 2.2
    levels = 255 * cv2.resize(light, size, interpolation=cv2.INTER_AREA) ** (1 / 2.2)
    return Image.fromarray(np.rint(levels).astype(np.uint8))


def test_resizing_in_linear_light_is_a_copy():
    thumbnail = in_linear_light(opened(original("astronaut")), (150, 150))
    assert both_ways(original("astronaut"), encode(thumbnail, quality=90)) == "copy"


@pytest.mark.parametrize(
    "command",
    [
        "vips thumbnail a.jpg ./b.jpg 190 --linear",
        "convert a.jpg -resize 63% -quality 80 b.jpg",
        "ffmpeg -v error -i a.jpg -vf scale=250:-2 -q:v 4 b.jpg",
    ],
)
def test_what_real_programs_write_is_a_copy(command, tmp_path):
    if not shutil.which(program := command.split()[0]):
        pytest.skip(f"{program} is not installed")
    (tmp_path / "a.jpg").write_bytes(original())
    subprocess.run(command.split(), cwd=tmp_path, check=True)
    assert both_ways(tmp_path / "a.jpg", tmp_path / "b.jpg") == "copy"


@settings(max_examples=15)
@example(qualities=[85, 70, 90], factor=0.5, method=Image.Resampling.LANCZOS)
@given(
    qualities=st.lists(st.integers(70, 95), min_size=1, max_size=2),
    factor=st.sampled_from([1, 0.8, 0.5, 0.37]),
    method=st.sampled_from([Image.Resampling.LANCZOS, Image.Resampling.BILINEAR]),
)
def test_a_few_re_saves_in_a_row_are_a_copy(qualities, factor, method):
    image = scaled(opened(original()), factor, method)
    for quality in qualities:
        image = opened(saved := encode(image, quality=quality))
    assert both_ways(original(), saved) == "copy"


@pytest.mark.parametrize(
    ("other", "relation", "decided"),
    [
        (original(), "identical", "equal bytes"),
        (encode(healed(opened(original())), quality=90), "edited", "error in the worst"),
        (encode(small().transpose(Image.Transpose.ROTATE_90)), "edited", "changes of frame"),
        (encode(opened(original()), quality=70), "copy", ""),
        (original("rocket"), "different", ""),
    ],
    ids=range(5),
)
def test_one_piece_of_evidence_decides(other, relation, decided):
    match = compare(original(), other, explain=True)
    [deciding] = [one for one in match.evidence if one.decided]
    assert match.relation == relation
    assert deciding.name.startswith(decided)


def test_the_command_explains(tmp_path):
    paths = tmp_path / "a.jpg", tmp_path / "b.jpg"
    paths[0].write_bytes(original())
    paths[1].write_bytes(encode(SLIGHT["saturation"][0](opened(original()))))
    [match] = run_json("compare", *paths, "--explain")
    [deciding] = [one for one in match["evidence"] if one["decided"]]
    assert list(deciding) == ["name", "value", "limit", "decided"]
    assert deciding["value"] > deciding["limit"]
    assert deciding["name"] in run("compare", *paths, "--explain").stdout
