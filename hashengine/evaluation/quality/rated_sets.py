"""Human scores from a table, or from the folders of LIVE Release 2 and TID2013 as distributed."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError
from hashengine.evaluation.common.file_finder import FileFinder
from hashengine.evaluation.quality.ratings import Rating, Ratings
from hashengine.evaluation.quality.score_table import read_score_table
from hashengine.scoring.small_files import read_small_file

# The folders, in the order in which the score files run through them.
_LIVE_COUNTS = {"jp2k": 227, "jpeg": 233, "wn": 174, "gblur": 174, "fastfading": 174}
_LIVE_SCORES = {"dmos_realigned.mat": "dmos_new", "dmos.mat": "dmos"}
_LIVE_IMAGE = re.compile(r"img(\d+)\.bmp", re.IGNORECASE)
_TID_SCORES = "mos_with_names.txt"
_TID_LINE = re.compile(r"(\d+(?:\.\d*)?)\s+((i\d+)_(\d+)_\d+\.\w+)", re.IGNORECASE)
_MAX_LIST_BYTES = 16 << 20


def read_ratings(
    source: str | os.PathLike[str], *, score_column: str | None = None, encoding: str | None = None
) -> Ratings:
    path = Path(os.path.abspath(source))
    if path.name.casefold() in (_TID_SCORES, *_LIVE_SCORES) and path.is_file():
        path = path.parent
    if path.is_dir():
        finder = FileFinder(path)
        if finder.find(_TID_SCORES).exists():
            return _read_tid(path, finder)
        if any(finder.find(name).exists() for name in _LIVE_SCORES):
            return _read_live(path, finder)
        if not finder.find("scores.csv").exists():
            raise HashEngineError(
                f"{path}: it holds no scores.csv, no dmos.mat (LIVE) and no {_TID_SCORES} (TID2013)"
            )
        path = finder.find("scores.csv")
    return read_score_table(path, score_column=score_column, encoding=encoding)


def _text_lines(path: Path) -> list[str]:
    return (
        read_small_file(path, "list", _MAX_LIST_BYTES).decode("utf-8-sig", "replace").splitlines()
    )


def _read_tid(folder: Path, finder: FileFinder) -> Ratings:
    listing = finder.find(_TID_SCORES)
    rows = []
    for number, line in enumerate(_text_lines(listing), 1):
        if not line.strip():
            continue
        if (match := _TID_LINE.fullmatch(line.strip())) is None:
            raise HashEngineError(f"{listing}: row {number}: expected a line like 5.5 I01_01_1.bmp")
        score, name, reference, kind = match.groups()
        rows.append(
            Rating(
                place=f"row {number}",
                image=finder.find(f"distorted_images/{name}"),
                reference=finder.find(f"reference_images/{reference}.bmp"),
                type=kind,
                score=float(score),
            )
        )
    return Ratings(
        source=folder,
        rows=tuple(rows),
        score_name="MOS",
        higher_is_better=True,
        shares_photos_with_live=True,
    )


def _variable(path: Path, name: str, kind: type) -> NDArray[Any]:
    from scipy.io import loadmat

    try:
        return np.asarray(loadmat(os.fspath(path), squeeze_me=True)[name]).astype(kind).ravel()
    except Exception as error:  # SciPy raises many kinds on a damaged file
        raise HashEngineError(f"{path}: cannot read the MATLAB variable {name!r}") from error


def _live_images(finder: FileFinder, total: int) -> list[tuple[str, str]]:
    """The folder and name of each image, in the order of the scores."""
    counts = dict(_LIVE_COUNTS)
    if total != sum(counts.values()):  # an abridged copy: its folders tell how long each run is
        for kind in counts:
            names = os.listdir(folder) if (folder := finder.find(kind)).is_dir() else []
            numbers = (int(match[1]) for match in map(_LIVE_IMAGE.fullmatch, names) if match)
            counts[kind] = min(total + 1, max(numbers, default=0))
    return [(kind, f"img{n + 1}.bmp") for kind, count in counts.items() for n in range(count)]


def _live_references(finder: FileFinder, images: list[tuple[str, str]]) -> list[str]:
    if (names := finder.find("refnames_all.mat")).exists():
        return [name.strip() for name in _variable(names, "refnames_all", str)]
    listed = {
        (kind, words[1].casefold()): words[0]
        for kind in {kind for kind, _ in images}
        for words in map(str.split, _text_lines(finder.find(f"{kind}/info.txt")))
        if len(words) > 1
    }
    return [listed[image] for image in images if image in listed]


def _read_live(folder: Path, finder: FileFinder) -> Ratings:
    """The realigned scores are preferred. References that were rated as tests are left out."""
    files = [finder.find(name) for name in _LIVE_SCORES if finder.find(name).exists()]
    dmos = _variable(files[0], _LIVE_SCORES[files[0].name.casefold()], float)
    originals = _variable(files[-1], "orgs", bool)
    images = _live_images(finder, len(dmos))
    references = _live_references(finder, images)
    if not len(dmos) == len(originals) == len(images) == len(references):
        raise HashEngineError(
            f"{folder}: {files[0].name} has {len(dmos)} scores, for {len(images)} images,"
            f" {len(references)} reference names and {len(originals)} 'orgs' flags"
        )
    if not all(map(math.isfinite, dmos)):
        raise HashEngineError(f"{files[0]}: a score is not a number")
    rows = tuple(
        Rating(
            place=f"score {index + 1}",
            image=finder.find(f"{kind}/{name}"),
            reference=finder.find(f"refimgs/{references[index]}"),
            type=kind,
            score=float(dmos[index]),
        )
        for index, (kind, name) in enumerate(images)
        if not originals[index]
    )
    is_realigned = files[0].name.casefold() != "dmos.mat"
    return Ratings(
        source=folder,
        rows=rows,
        score_name="realigned DMOS" if is_realigned else "DMOS",
        higher_is_better=False,
    )
