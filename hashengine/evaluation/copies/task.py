"""A copy-detection task: a library, edited copies of its photos, and strangers."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random

from PIL import Image

from hashengine.evaluation.common.hashing import original_pixels
from hashengine.evaluation.copies.edits import EDITS

_PHOTOS_PER_STRANGER = 4
_MAX_STRANGERS_PER_COPY = 0.5
_JPEG_QUALITY = 90


@dataclass(frozen=True, slots=True)
class Query:
    """A picture made from `source`. `answer` is that photo's row in the library, if it is there."""

    path: str
    source: str
    edit: str | None
    answer: int | None
    seed: int


@dataclass(frozen=True, slots=True)
class Task:
    library: list[str]
    queries: list[Query]


def plan_task(photos: Sequence[str], folder: Path, *, per_edit: int, seed: int) -> Task:
    """Each stranger is asked twice: as it is, and edited like the copies."""
    random = Random(seed)
    shuffled = random.sample(photos, len(photos))
    most = int(_MAX_STRANGERS_PER_COPY * per_edit * len(EDITS))
    count = min(len(photos) // _PHOTOS_PER_STRANGER, most)
    strangers, library = shuffled[:count], sorted(shuffled[count:])
    wanted: list[tuple[str, str | None, int | None]] = [
        (library[row], edit, row)
        for edit in EDITS
        for row in random.sample(range(len(library)), min(per_edit, len(library)))
    ]
    for stranger in strangers:
        wanted += [(stranger, None, None), (stranger, random.choice(list(EDITS)), None)]
    queries = [
        Query(str(folder / f"{number:06}.jpg"), *entry, seed=random.getrandbits(32))
        for number, entry in enumerate(wanted)
    ]
    return Task(library, queries)


def write_query(query: Query) -> None:
    image = Image.fromarray(original_pixels(query.source))
    if query.edit:
        image = EDITS[query.edit](image, Random(query.seed))
    image.save(query.path, quality=_JPEG_QUALITY)
