"""A table of human scores, read as people and spreadsheets save it."""

import codecs
import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from hashengine.errors import HashEngineError, UsageError
from hashengine.evaluation.quality.ratings import FileFinder, Rating, Ratings, type_key
from hashengine.scoring.small_files import read_small_file

# For each role, groups of headings. A later group counts only if no earlier one is present.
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
_MARKS = (  # UTF-32's little-endian mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_MAX_BYTES = 256 << 20
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?")
_GROUPED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LARGEST_SCORE = 1e12
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\x1a"))


@dataclass(frozen=True, slots=True)
class _Line:
    number: int
    cells: list[str]


def _decode(data: bytes, encoding: str | None, warnings: list[str]) -> str:
    if data.startswith(_WORKBOOKS):
        raise HashEngineError("it is a workbook or an archive: save the sheet as CSV")
    encoding = encoding or next((name for marks, name in _MARKS if data.startswith(marks)), None)
    if encoding is None and (start := data[:400]).count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError as error:
        raise UsageError(f"unknown encoding {encoding!r}") from error
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        if encoding is not None:
            raise HashEngineError(f"row {row}: it is not valid {encoding} text") from error
    # A wrong guess cannot change a figure: it garbles a label, or leaves a file unfound.
    warnings.append(f"row {row} is not UTF-8, so Windows-1252 was assumed; see --encoding")
    return _STRAY_BYTE.sub(
        lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"),
        data.decode(errors="surrogateescape"),
    )


def _lines(text: str, separator: str) -> Iterator[_Line]:
    """The rows that are not empty, numbered as a spreadsheet shows them."""
    rows = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for number, row in enumerate(rows, 1):
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield _Line(number, cells)
    except csv.Error as error:
        raise HashEngineError(f"row {number + 1}: {error}; is a quotation mark open?") from error


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))


def _matching_columns(line: _Line, score_column: str | None) -> dict[str, list[int]]:
    headings = _HEADINGS | ({"score": ((_key(score_column),),)} if score_column else {})
    keys = [_key(cell) for cell in line.cells]
    found: dict[str, list[int]] = {}
    for role, groups in headings.items():
        for group in groups:
            if columns := [column for column, key in enumerate(keys) if key in group]:
                found.setdefault(role, columns)
    return found


def _find_header(text: str, score_column: str | None) -> tuple[str, _Line, dict[str, int]]:
    """The separator, the header, and the column of each role."""
    candidates = [
        (separator, line, _matching_columns(line, score_column))
        for separator in _SEPARATORS
        for _, line in zip(
            range(_LINES_ABOVE_HEADER), _lines(text[:60_000], separator), strict=False
        )
    ]
    if not candidates:
        raise HashEngineError("it is empty")
    separator, header, found = max(
        candidates, key=lambda entry: ("image" in entry[2] and "score" in entry[2], len(entry[2]))
    )
    if "image" not in found or "score" not in found:
        score = repr(score_column) if score_column else "'dmos' or 'mos' (see --score-column)"
        raise HashEngineError(
            f"row {header.number}: expected a header with the columns 'image' and {score},"
            f" found {separator.join(header.cells)[:120]!r}"
        )
    for role, columns in found.items():
        if len(columns) > 1:
            names = " and ".join(repr(header.cells[column]) for column in columns)
            remedy = "rename one, or use --score-column" if role == "score" else "rename one"
            raise HashEngineError(f"row {header.number}: {names} could be the {role}: {remedy}")
    return separator, header, {role: columns[0] for role, columns in found.items()}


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


def _records(
    text: str, separator: str, header: _Line, columns: dict[str, int]
) -> Iterator[tuple[int, dict[str, str]]]:
    for line in _lines(text, separator):
        cells = line.cells + [""] * len(header.cells)
        record = {role: cells[column] for role, column in columns.items()}
        is_comment = cells[0].startswith("#") and not _NUMBER.fullmatch(record["score"])
        if line.number <= header.number or line.cells == header.cells or is_comment:
            continue
        if len(line.cells) > len(header.cells):
            raise HashEngineError(
                f"row {line.number}: it has {len(line.cells)} cells and the header has"
                f" {len(header.cells)}: put quotes around a value that holds {separator!r}"
            )
        if "\0" in "".join(record.values()):
            raise HashEngineError(f"row {line.number}: it holds a NUL character")
        if not record["image"]:
            raise HashEngineError(f"row {line.number}: it names no image")
        yield line.number, record


def _parse(path: Path, data: bytes, score_column: str | None, encoding: str | None) -> Ratings:
    warnings: list[str] = []
    text = _decode(data, encoding, warnings).translate(_INVISIBLE)
    separator, header, columns = _find_header(text, score_column)
    records = list(_records(text, separator, header, columns))
    if not records:
        raise HashEngineError(f"no scores follow the header in row {header.number}")
    scores = _scores([(number, record["score"]) for number, record in records], separator)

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
        kind = spellings.setdefault(type_key(kind), kind)
        if (first := first_rows.setdefault((image, reference, kind), number)) != number:
            warnings.append(f"row {number} rates the same image as row {first}; both count")
        place = f"row {number}"
        rows.append(Rating(place=place, image=image, reference=reference, type=kind, score=score))
    if finder.relocated:
        warnings.append(f"absolute paths that do not exist here were found under {path.parent}")
    name = header.cells[columns["score"]]
    return Ratings(
        source=path,
        rows=tuple(rows),
        score_name=name,
        higher_is_better=_HIGHER_IS_BETTER.get(_key(name)),
        warnings=tuple(warnings),
    )


def read_score_table(
    path: Path, *, score_column: str | None = None, encoding: str | None = None
) -> Ratings:
    """Paths in the table are relative to its folder."""
    data = read_small_file(path, "score table", _MAX_BYTES)
    try:
        return _parse(path, data, score_column, encoding)
    except HashEngineError as error:
        raise type(error)(f"{path}: {error}") from error
