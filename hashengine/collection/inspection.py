"""A closer look at indexed files than a group gives. These read photos, so workers run them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from hashengine.collection.viewing import IndexedPicture, pixels_from_file
from hashengine.disk.files import read_indexed
from hashengine.disk.folder_listings import FolderListings
from hashengine.holdings.facts import Fact, lacking
from hashengine.holdings.fields import DESCRIPTIVE, KINDS
from hashengine.holdings.outside import attached_facts, facts_of_sidecars, is_sidecar
from hashengine.holdings.reading import facts_in
from hashengine.matching.match import Relation
from hashengine.matching.same_picture.evidence import Evidence

_LONGEST_VALUE = 300  # characters
_SHOT_SIDE = 1600  # pixels: about what a screen shows


@dataclass(frozen=True, slots=True)
class Difference:
    """A field, and its values in each file. `lost`: the second has one that the first lacks."""

    field: str
    first: tuple[str, ...]
    second: tuple[str, ...]
    lost: bool


@dataclass(frozen=True, slots=True)
class Grounds:
    """As `compare --explain` gives them. If `offline`, stored data stood in for a file."""

    relation: Relation
    evidence: tuple[Evidence, ...]
    offline: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Shot:
    """`sharpness` is a share of the sharpest shot's; `blown` and `crushed` are of the frame."""

    id: int
    sharpness: float
    blown: float
    crushed: float


@dataclass(frozen=True, slots=True)
class Burst:
    """Shots that cannot be read are left out. With fewer than two, none is `best`."""

    shots: list[Shot]
    best: int | None = None
    why: str | None = None


def _facts(picture: IndexedPicture) -> frozenset[Fact]:
    inside = facts_in(read_indexed(picture.path, picture.fingerprint.digest))
    sidecars = filter(is_sidecar, FolderListings().companions(picture.path))
    return inside | facts_of_sidecars(sidecars) | attached_facts(picture.path)


def _by_field(facts: frozenset[Fact]) -> dict[str, tuple[str, ...]]:
    values: dict[str, list[str]] = defaultdict(list)
    for field, value in sorted(facts):
        values[field].append(value[:_LONGEST_VALUE] + "…" * (len(value) > _LONGEST_VALUE))
    return {field: tuple(some) for field, some in values.items()}


def _label(field: str) -> str:
    kind, _, name = field.partition(":")
    if kind not in KINDS:
        return field
    return f"{kind}: {name.rstrip('/').rpartition('/')[2].lstrip(':')}"


def metadata_differences(first: IndexedPicture, second: IndexedPicture) -> list[Difference]:
    """In the files and their sidecars. What would be lost comes first, then what people wrote."""
    ours, theirs = _facts(first), _facts(second)
    lost = {lack.field for lack in lacking(theirs, ours)}
    fields = {fact.field for fact in ours ^ theirs}
    left, right = _by_field(ours), _by_field(theirs)
    return [
        Difference(_label(field), left.get(field, ()), right.get(field, ()), field in lost)
        for field in sorted(fields, key=lambda one: (one not in lost, one not in DESCRIPTIVE, one))
    ]


def explain(reference: IndexedPicture, other: IndexedPicture) -> Grounds:
    from hashengine.matching.compare import explanation
    from hashengine.matching.lazy_picture import LazyPicture

    both = [LazyPicture.indexed(one.path, one.fingerprint) for one in (reference, other)]
    found = explanation(*both)
    return Grounds(found.relation, found.evidence, any(one.offline for one in both))


def judge_burst(pictures: Sequence[tuple[int, IndexedPicture]]) -> Burst:
    """All are measured at one size, so that a smaller shot counts as softer."""
    from hashengine.imaging.resample import resize_exactly, scaled, size_of
    from hashengine.keeper.best_shot import best_shot, merits_of

    infos = [picture.fingerprint.info for _, picture in pictures]
    side = min(_SHOT_SIDE, max(max(info.width, info.height) for info in infos))
    merits = {}
    for file_id, picture in pictures:
        if (pixels := pixels_from_file(picture, side)) is not None:
            size = size_of(pixels)
            merits[file_id] = merits_of(resize_exactly(pixels, scaled(size, side / max(size))))
    sharpest = max((one.sharpness for one in merits.values()), default=1)
    shots = [
        Shot(id=file_id, sharpness=one.sharpness / sharpest, blown=one.blown, crushed=one.crushed)
        for file_id, one in merits.items()
    ]
    if len(shots) < 2:
        return Burst(shots)
    place, why = best_shot(list(merits.values()))
    return Burst(shots, shots[place].id, why)
