"""A table, read as people and spreadsheets save it."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hashengine.errors import HashEngineError, UsageError

MAX_BYTES = 256 << 20

_MARKS = (  # UTF-32's little-endian mark starts with that of UTF-16
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_SEPARATORS = ",;\t|"
_LINES_ABOVE_HEADER = 50
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u202a\u202c\x1a"))


Record = dict[str, str]  # a row's cells, by role


@dataclass(frozen=True, slots=True, kw_only=True)
class Layout:
    # For each role, groups of headings. A later group counts only if no earlier one is present.
    headings: Mapping[str, Sequence[Sequence[str]]]
    required: tuple[str, ...]
    expected: str  # the required columns, for a message
    is_data: Callable[[Record], bool]  # for a row that starts with "#", as a name may too
    remedies: Mapping[str, str] = field(default_factory=dict)  # for two columns of one role


@dataclass(frozen=True, slots=True)
class Table:
    separator: str
    header_row: int
    headings: Record  # as written
    records: list[tuple[int, Record]]  # with their row numbers
    warnings: list[str]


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


def heading_key(heading: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))


def _matching_columns(line: _Line, layout: Layout) -> dict[str, list[int]]:
    keys = [heading_key(cell) for cell in line.cells]
    found: dict[str, list[int]] = {}
    for role, groups in layout.headings.items():
        for group in groups:
            if columns := [column for column, key in enumerate(keys) if key in group]:
                found.setdefault(role, columns)
    return found


def _find_header(text: str, layout: Layout) -> tuple[str, _Line, dict[str, int]]:
    """The separator, the header, and the column of each role."""
    candidates = [
        (separator, line, _matching_columns(line, layout))
        for separator in _SEPARATORS
        for _, line in zip(
            range(_LINES_ABOVE_HEADER), _lines(text[:60_000], separator), strict=False
        )
    ]
    if not candidates:
        raise HashEngineError("it is empty")
    required = set(layout.required)
    separator, header, found = max(
        candidates, key=lambda entry: (required <= entry[2].keys(), len(entry[2]))
    )
    if not required <= found.keys():
        raise HashEngineError(
            f"row {header.number}: expected a header with the columns {layout.expected},"
            f" found {separator.join(header.cells)[:120]!r}"
        )
    for role, columns in found.items():
        if len(columns) > 1:
            names = " and ".join(repr(header.cells[column]) for column in columns)
            remedy = layout.remedies.get(role, "rename one")
            raise HashEngineError(f"row {header.number}: {names} could be the {role}: {remedy}")
    return separator, header, {role: columns[0] for role, columns in found.items()}


def _records(
    text: str, separator: str, header: _Line, columns: dict[str, int], layout: Layout
) -> Iterator[tuple[int, Record]]:
    for line in _lines(text, separator):
        cells = line.cells + [""] * len(header.cells)
        record = {role: cells[column] for role, column in columns.items()}
        is_comment = cells[0].startswith("#") and not layout.is_data(record)
        if line.number <= header.number or line.cells == header.cells or is_comment:
            continue
        if len(line.cells) > len(header.cells):
            raise HashEngineError(
                f"row {line.number}: it has {len(line.cells)} cells and the header has"
                f" {len(header.cells)}: put quotes around a value that holds {separator!r}"
            )
        if "\0" in "".join(record.values()):
            raise HashEngineError(f"row {line.number}: it holds a NUL character")
        yield line.number, record


def parse_table(data: bytes, layout: Layout, encoding: str | None) -> Table:
    """Errors name the row, and the caller adds the file."""
    warnings: list[str] = []
    text = _decode(data, encoding, warnings).translate(_INVISIBLE)
    separator, header, columns = _find_header(text, layout)
    records = list(_records(text, separator, header, columns, layout))
    headings = {role: header.cells[column] for role, column in columns.items()}
    return Table(separator, header.number, headings, records, warnings)


def label_key(name: str) -> str:
    """The same for labels that differ only in case, letter width or closing marks."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(" .。,;:") or name
