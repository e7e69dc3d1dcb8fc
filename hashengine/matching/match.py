"""What a comparison reports."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Relation: TypeAlias = Literal["identical", "copy", "edited", "similar", "different"]
Basis: TypeAlias = Literal["pixels", "signature"]
Region: TypeAlias = tuple[tuple[float, float], ...]

# Raised whenever verdicts may change, so that stored ones are made again.
JUDGE_VERSION = 4

CLOSEST_FIRST: tuple[Relation, ...] = ("identical", "copy", "edited", "similar", "different")
REMOVABLE: frozenset[Relation] = frozenset({"identical", "copy"})
# What can happen to a picture that is still a copy, and then all words in the order reported.
HARMLESS_EDITS = frozenset({"resized", "recompressed", "damaged"})
EDITS = (
    *("cropped", "mirrored", "rotated", "stretched", "warped", "framed", "overlaid", "recoloured"),
    *("inverted", "sharpened", "denoised", "enhanced", "filtered", "resequenced", "resized"),
    *("blurred", "noisy", "recompressed", "damaged"),
)
WHOLE_FRAME: Region = ((0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0))


@dataclass(frozen=True, slots=True, kw_only=True)
class Match:
    """How a picture relates to a reference.

    `region` is where its corners fall in the reference, clockwise from its top left, in
    fractions of the reference's sides. `distortion` runs from 0 to 100.
    """

    path: str
    relation: Relation
    edits: tuple[str, ...] = ()
    region: Region | None = None
    distortion: float | None = None
    distortion_basis: Basis | None = None
    hash_distance: float
    confidence: float = 1.0  # 0 to 1: the share of the common detail that agrees
    offline: bool = False  # the indexed file could not be read, so stored data stood in
    code_distance: int | None = None  # Hamming distance, in a plain `itq` search
    key: str | None = None  # of a picture that was added by key; None for a file


def in_doubt(relation: Relation) -> Relation:
    """What is reported of a relation that could not be confirmed: never a removable one."""
    return "edited" if relation in REMOVABLE else relation
