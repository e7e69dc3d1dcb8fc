"""A table of human scores, read as people and spreadsheets save it."""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from hashengine.errors import HashEngineError
from hashengine.evaluation.common.file_finder import FileFinder
from hashengine.evaluation.common.tables import (
    MAX_BYTES,
    Layout,
    heading_key,
    label_key,
    parse_table,
)
from hashengine.evaluation.quality.ratings import Rating, Ratings
from hashengine.scoring.small_files import read_small_file

_HEADINGS = {
    "image": (
        ("image", "distorted", "distortedimage", "distimg", "imagename", "imagepath"),
        ("img", "file", "filename", "path"),
    ),
    "reference": (("reference", "ref", "referenceimage", "referencepath", "refimg", "original"),),
    "type": (("type", "distortiontype"), ("distortion", "kind", "category")),
    "score": (("dmos", "mos"), ("score", "rating")),
}
_HIGHER_IS_BETTER = {"dmos": False, "mos": True}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_LARGEST_SCORE = 1e12


def _layout(score_column: str | None) -> Layout:
    score = repr(score_column) if score_column else "'dmos' or 'mos' (see --score-column)"
    return Layout(
        headings=_HEADINGS | ({"score": ((heading_key(score_column),),)} if score_column else {}),
        required=("image", "score"),
        expected=f"'image' and {score}",
        is_data=lambda record: bool(_NUMBER.fullmatch(record["score"])),
        remedies={"score": "rename one, or use --score-column"},
    )


def _scores(cells: Sequence[tuple[int, str]], separator: str) -> list[float]:
    """Numbers with decimal points or decimal commas, as long as the column leaves no doubt."""
    texts = {row: unicodedata.normalize("NFKC", text).replace("−", "-") for row, text in cells}
    for row, text in texts.items():
        if not text:
            raise HashEngineError(f"row {row}: it has no score")
        if not _NUMBER.fullmatch(text) or math.fabs(float(text.replace(",", "."))) > _LARGEST_SCORE:
            raise HashEngineError(f"row {row}: the score {text[:60]!r} is not a plain number")
    commas, points = ([row for row, text in texts.items() if mark in text] for mark in ",.")
    if commas and points:
        odd, usual = (rows[0] for rows in sorted((commas, points), key=len))
        raise HashEngineError(
            f"row {odd}: the score {texts[odd]!r} is ambiguous, since row {usual} has"
            f" {texts[usual]!r}: use one decimal mark, and no thousands separator"
        )
    if commas and separator == "," and all(_GROUPED_THOUSANDS.fullmatch(texts[r]) for r in commas):
        raise HashEngineError(
            f"row {commas[0]}: the comma in {texts[commas[0]]!r} may mark decimals or thousands:"
            " use decimal points, or semicolons between the columns"
        )
    return [float(text.replace(",", ".")) for text in texts.values()]


def _parse(path: Path, data: bytes, score_column: str | None, encoding: str | None) -> Ratings:
    table = parse_table(data, _layout(score_column), encoding)
    records, warnings = table.records, table.warnings
    if not records:
        raise HashEngineError(f"no scores follow the header in row {table.header_row}")
    for number, record in records:
        if not record["image"]:
            raise HashEngineError(f"row {number}: it names no image")
    scores = _scores([(number, record["score"]) for number, record in records], table.separator)

    finder = FileFinder(path.parent)
    spellings: dict[str, str] = {}
    first_rows: dict[tuple[Path, Path | None, str], int] = {}
    rows = []
    for (number, record), score in zip(records, scores, strict=True):
        try:
            image = finder.find(record["image"])
            reference = finder.find(record["reference"]) if record.get("reference") else None
        except HashEngineError as error:
            raise HashEngineError(f"row {number}: {error}") from error
        kind = unicodedata.normalize("NFC", " ".join(record.get("type", "").split()))
        kind = spellings.setdefault(label_key(kind), kind)
        if (first := first_rows.setdefault((image, reference, kind), number)) != number:
            warnings.append(f"row {number} rates the same image as row {first}; both count")
        place = f"row {number}"
        rows.append(Rating(place=place, image=image, reference=reference, type=kind, score=score))
    if finder.relocated:
        warnings.append(f"absolute paths that do not exist here were found under {path.parent}")
    name = table.headings["score"]
    return Ratings(
        source=path,
        rows=tuple(rows),
        score_name=name,
        higher_is_better=_HIGHER_IS_BETTER.get(heading_key(name)),
        warnings=tuple(warnings),
    )


def read_score_table(
    path: Path, *, score_column: str | None = None, encoding: str | None = None
) -> Ratings:
    """Paths in the table are relative to its folder."""
    data = read_small_file(path, "score table", MAX_BYTES)
    try:
        return _parse(path, data, score_column, encoding)
    except HashEngineError as error:
        raise type(error)(f"{path}: {error}") from error
