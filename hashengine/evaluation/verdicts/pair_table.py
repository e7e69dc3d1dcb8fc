"""A table of pairs of pictures, each with its true relation."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path

from hashengine.errors import HashEngineError
from hashengine.evaluation.common.file_finder import FileFinder
from hashengine.evaluation.common.tables import (
    MAX_BYTES,
    Layout,
    Record,
    heading_key,
    label_key,
    parse_table,
)
from hashengine.scoring.small_files import read_small_file

# Each truth, and the relations that are right for it. `source`: b is an enlargement of a.
TRUTHS: dict[str, frozenset[str]] = {
    "identical": frozenset({"identical"}),
    "copy": frozenset({"identical", "copy"}),
    "same-photo": frozenset({"identical", "copy", "edited"}),
    "source": frozenset({"copy", "edited"}),
    "edited": frozenset({"edited"}),
    "similar": frozenset({"similar"}),
    "distinct": frozenset({"edited", "similar", "different"}),
    "different": frozenset({"different"}),
}
_BY_KEY = {heading_key(truth): truth for truth in TRUTHS}
_NOUNS = ("image", "file", "path", "picture", "photo")
_LAYOUT = Layout(
    headings={
        "a": (("a",), (*(noun + end for noun in _NOUNS for end in "a1"), "first", "reference")),
        "b": (("b",), (*(noun + end for noun in _NOUNS for end in "b2"), "second", "query")),
        "truth": (("truth",), ("groundtruth", "relation", "label", "expected")),
        "set": (("set",), ("dataset", "subset", "kind", "category")),
    },
    required=("a", "b", "truth"),
    expected="'a', 'b' and 'truth'",
    is_data=lambda record: heading_key(record["truth"]) in _BY_KEY,
)


@dataclass(frozen=True, slots=True)
class LabelledPair:
    row: int
    a: str
    b: str
    truth: str
    set: str


def _truth(record: Record) -> str:
    if (truth := _BY_KEY.get(heading_key(record["truth"]))) is None:
        raise HashEngineError(f"the truth {record['truth'][:60]!r} is none of {', '.join(TRUTHS)}")
    return truth


def _parse(folder: Path, data: bytes, encoding: str | None) -> tuple[list[LabelledPair], list[str]]:
    table = parse_table(data, _LAYOUT, encoding)
    if not table.records:
        raise HashEngineError(f"no pairs follow the header in row {table.header_row}")
    finder, pairs, warnings = FileFinder(folder), [], table.warnings
    spellings: dict[str, str] = {}
    first_rows: dict[frozenset[str], int] = {}
    for row, record in table.records:
        try:
            if not (record["a"] and record["b"]):
                raise HashEngineError("it does not name two pictures")
            a, b, truth = *(str(finder.find(record[side])) for side in "ab"), _truth(record)
        except HashEngineError as error:
            raise HashEngineError(f"row {row}: {error}") from error
        name = unicodedata.normalize("NFC", " ".join(record.get("set", "").split()))
        if (first := first_rows.setdefault(frozenset((a, b)), row)) != row:
            warnings.append(f"row {row} has the same pair as row {first}; both count")
        pairs.append(LabelledPair(row, a, b, truth, spellings.setdefault(label_key(name), name)))
    if finder.relocated:
        warnings.append(f"absolute paths that do not exist here were found under {folder}")
    return pairs, warnings


def read_pair_table(path: Path, encoding: str | None) -> tuple[list[LabelledPair], list[str]]:
    """The pairs, and warnings. Paths in the table are relative to its folder."""
    data = read_small_file(path, "table of pairs", MAX_BYTES)
    try:
        return _parse(path.parent, data, encoding)
    except HashEngineError as error:
        raise type(error)(f"{path}: {error}") from error
