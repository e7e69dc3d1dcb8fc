import csv

import pytest
from PIL import ImageOps

from hashengine import HashEngineError, evaluate_verdicts
from hashengine.evaluation.verdicts.pair_table import read_pair_table
from tests.library import opened, original, resave, small
from tests.support import encode, run_json

TABLE = """a,b,truth,set
a.jpg,resaved.jpg,copy,saves
a.jpg,other.jpg,similar,<i>mislabelled
a.jpg,a&b.png,edited,edits
resaved.jpg,poor.jpg,distinct,<i>mislabelled
a.jpg,half.png,source,<i>mislabelled
half.png,a.jpg,source,<i>mislabelled
a.jpg,gone.jpg,copy,saves
"""


@pytest.fixture
def table(tmp_path):
    files = {"a.jpg": original(), "resaved.jpg": resave(quality=90), "poor.jpg": resave()}
    files["other.jpg"] = original("rocket")
    files["half.png"] = encode(ImageOps.scale(opened(original()), 0.5), "PNG")
    files["a&b.png"] = encode(ImageOps.mirror(small()), "PNG")
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    (tmp_path / "pairs.csv").write_text(TABLE)
    return tmp_path / "pairs.csv"


def test_the_command_counts_and_shows_every_wrong_pair_unsafe_ones_first(table):
    out = table.parent
    [result] = run_json("evaluate", "verdicts", table, "--out", out, "--workers", 1)
    assert (result["pairs"], result["wrong"], result["one_sided"]) == (6, 3, 0)
    assert (result["unsafe"], result["sources_lost"]) == (pytest.approx(1 / 3, abs=1e-3), 0.5)
    assert result["confusion"]["similar"]["different"] == 1
    assert result["sets"]["<i>mislabelled"] == {"pairs": 4, "wrong": 3, "unsafe": 2}
    [problem] = result["skipped"]
    assert problem.startswith("row 8") and "gone.jpg" in problem
    page = (out / "report.html").read_text("utf-8")
    assert page.count("<img") == 6 and "<i>" not in page
    assert page.index("Row 5") < page.index("Row 7") < page.index("Row 3")
    with (out / "verdicts.csv").open(encoding="utf-8") as file:
        assert [row["wrong"] for row in csv.DictReader(file)] == list("010101")
    assert table.read_text() == TABLE


def test_a_table_reads_the_same_as_a_spreadsheet_saves_it(table):
    saved = table.with_name("saved.csv")
    text = TABLE.replace("a,b,truth", "File A,File B,Truth").replace(",", " ; ")
    saved.write_text(
        text.replace("copy", "Copy").replace("a.jpg", "A.JPG"), "utf-16", newline="\r\n"
    )
    assert read_pair_table(saved, None)[0] == read_pair_table(table, None)[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2", "row 1: expected a header with the columns 'a', 'b' and 'truth'"),
        ("a,b,truth\n", "no pairs follow"),
        ("a,b,truth\n1,2,twin", "row 2: the truth 'twin' is none of identical, copy"),
        ("a,b,truth\n1,,copy", "row 2: it does not name two pictures"),
        ("a,b,truth\n1,2,copy", "no pair could be judged; row 2"),
    ],
)
def test_a_bad_table_names_the_row_and_the_cause(tmp_path, text, message):
    (tmp_path / "pairs.csv").write_text(text)
    with pytest.raises(HashEngineError, match=message):
        evaluate_verdicts(tmp_path / "pairs.csv", workers=0)
