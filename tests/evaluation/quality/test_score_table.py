import os
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from hashengine import HashEngineError
from hashengine.evaluation.quality.rated_sets import read_ratings

PLAIN = """image,reference,type,dmos
jpeg/é 1.png,refs/a.png,jpeg,54.373
jpeg/2.png,refs/a.png,jpeg,-1.5
"""
SEMICOLONS = PLAIN.replace(",", ";").replace(".3", ",3").replace(".5", ",5")
SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows code page": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "quoted decimal commas": PLAIN.replace("54.373", '"54,373"').replace("-1.5", '"-1,5"'),
    "separator hint": "sep=;\n" + SEMICOLONS,
    "title with commas": "Scores, by image, in March\n\n" + SEMICOLONS,
    "letter case": PLAIN.replace("image,reference,type,dmos", " Image ,REFERENCE,Type,DMOS"),
    "empty rows and columns": PLAIN.replace("\n", ",,\n\n,,,,\n"),
    "comments, header again": PLAIN.replace("373\n", "373\n# more\nimage,reference,type,dmos\n"),
    "windows paths": PLAIN.replace("jpeg/", ".\\JPEG\\").replace("refs/a.png", "refs\\A.PNG"),
    "another machine": PLAIN.replace("jpeg/", "C:\\Users\\me\\jpeg\\"),
    "decomposed accents": PLAIN.replace("é", "e\u0301"),
    "type with a full stop": PLAIN.replace("jpeg,-", "jpeg.,-"),
    "type in wide letters": PLAIN.replace("jpeg,-", "\uff4a\uff50eg\u3002,-"),
    "typeset minus, type case": PLAIN.replace("jpeg,-", "JPEG, −"),
}
REFUSED = {
    PLAIN.replace("54.373", "54,373"): "row 2: it has 5 cells",
    SEMICOLONS.replace("-1,5", "1.234"): "row 2.*ambiguous, since row 3",
    PLAIN.replace("54.373", '"54,373"').replace("-1.5", "7"): "row 2.*decimals or thousands",
    PLAIN.replace("-1.5", "NaN"): "row 3.*'NaN' is not a plain number",
    PLAIN.replace("-1.5", "1e999"): "row 3.*not a plain number",
    "Title\n\n" + PLAIN.replace("-1.5", ""): "row 5: it has no score",
    PLAIN.replace("jpeg/2.png", ""): "row 3: it names no image",
    PLAIN.replace("type", "mos"): "row 1: 'mos' and 'dmos' could be the score",
    PLAIN.replace("dmos", "votes"): "row 1: expected a header",
    "image,dmos\n": "no scores follow",
    "\n\n": "it is empty",
    "PK\x03\x04": "save the sheet as CSV",
}


def touch(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()


def read(folder, content, **options):
    (folder / "s.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_ratings(folder / "s.csv", **options)


def summary(ratings, folder):
    return [
        (os.path.relpath(r.image, folder), os.path.relpath(r.reference, folder), r.type, r.score)
        for r in ratings.rows
    ]


@pytest.mark.parametrize("variant", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(variant, tmp_path):
    touch(tmp_path, "jpeg/é 1.png", "jpeg/2.png", "refs/a.png")
    ratings = read(tmp_path, SAVED[variant])
    assert summary(ratings, tmp_path) == [
        ("jpeg/é 1.png", "refs/a.png", "jpeg", 54.373),
        ("jpeg/2.png", "refs/a.png", "jpeg", -1.5),
    ]
    assert ratings.higher_is_better is False
    assert bool(ratings.warnings) == (variant in ("windows code page", "another machine"))


@pytest.mark.parametrize(("content", "message"), REFUSED.items(), ids=range(len(REFUSED)))
def test_what_is_ambiguous_names_the_row_and_the_cause(content, message, tmp_path):
    with pytest.raises(HashEngineError, match=f"s.csv: .*{message}"):
        read(tmp_path, content)


def test_options_settle_what_the_table_cannot(tmp_path):
    content = "image,mos,dmos\nя.png,4,20\n".encode("cp1251")
    ratings = read(tmp_path, content, score_column="MOS", encoding="cp1251")
    assert (ratings.rows[0].image.name, ratings.rows[0].score) == ("я.png", 4)
    assert ratings.higher_is_better
    assert not ratings.has_references


def test_a_name_that_fits_two_files_is_refused(tmp_path):
    touch(tmp_path, "ab.png", "AB.png")
    if len(os.listdir(tmp_path)) == 1:
        pytest.skip("this file system ignores letter case")
    with pytest.raises(HashEngineError, match=r"row 2: 'Ab\.png' could be any of"):
        read(tmp_path, "image,mos\nAb.png,1")


@settings(max_examples=150)
@given(st.integers(0, len(PLAIN)), st.binary(max_size=6) | st.text(',;"\n\\/\0:.').map(str.encode))
def test_no_damage_to_a_table_raises_anything_else(tmp_path_factory, position, junk):
    content = PLAIN.encode()
    with suppress(HashEngineError):
        ratings = read(
            tmp_path_factory.getbasetemp(), content[:position] + junk + content[position:]
        )
        assert np.isfinite([row.score for row in ratings.rows]).all()


def test_the_live_folder(tmp_path):
    orgs = np.arange(982) == 1
    names = np.array([[f"ref{index % 29}.bmp" for index in range(982)]], object)
    savemat(tmp_path / "dmos.mat", {"dmos": np.arange(982.0), "orgs": orgs})
    savemat(tmp_path / "refnames_all.mat", {"refnames_all": names})
    rows = summary(read_ratings(tmp_path), tmp_path)
    assert len(rows) == 981
    assert rows[1] == ("jp2k/img3.bmp", "refimgs/ref2.bmp", "jp2k", 2)
    assert rows[226] == ("jpeg/img1.bmp", "refimgs/ref24.bmp", "jpeg", 227)
    assert rows[-1] == ("fastfading/img174.bmp", "refimgs/ref24.bmp", "fastfading", 981)
    savemat(tmp_path / "dmos_realigned.mat", {"dmos_new": np.arange(982) / 2, "orgs": orgs})
    assert read_ratings(tmp_path).rows[-1].score == 490.5


def test_an_abridged_live_folder_with_only_its_info_files(tmp_path):
    touch(tmp_path, "jpeg/img1.bmp", "jpeg/img2.bmp", "wn/img1.bmp")
    (tmp_path / "jpeg/info.txt").write_bytes(b"b.bmp img2.bmp 0.3\r\na.bmp img1.bmp 0\r\n\r\n")
    (tmp_path / "wn/info.txt").write_text("c.bmp img1.bmp 0.1")
    savemat(tmp_path / "dmos.mat", {"dmos": [0, 40, 50], "orgs": [1, 0, 0]})
    assert summary(read_ratings(tmp_path), tmp_path) == [
        ("jpeg/img2.bmp", "refimgs/b.bmp", "jpeg", 40),
        ("wn/img1.bmp", "refimgs/c.bmp", "wn", 50),
    ]
    savemat(tmp_path / "dmos.mat", {"dmos": [0, 40], "orgs": [1, 0]})
    with pytest.raises(HashEngineError, match="2 scores, for 3 images"):
        read_ratings(tmp_path)
    (tmp_path / "dmos.mat").write_text("rotten")
    with pytest.raises(HashEngineError, match=r"dmos\.mat: cannot read"):
        read_ratings(tmp_path)


def test_the_tid2013_folder_with_its_mixed_letter_case(tmp_path):
    touch(tmp_path, "reference_images/I01.BMP", "reference_images/i25.bmp")
    touch(tmp_path, "distorted_images/i01_08_1.bmp", "distorted_images/I25_24_5.BMP")
    (tmp_path / "mos_with_names.txt").write_bytes(b"5.5 I01_08_1.bmp\r\n2.25 i25_24_5.bmp\r\n")
    ratings = read_ratings(tmp_path)
    assert ratings.higher_is_better
    assert all(row.image.exists() and row.reference.exists() for row in ratings.rows)
    assert [(row.type, row.score) for row in ratings.rows] == [("08", 5.5), ("24", 2.25)]
