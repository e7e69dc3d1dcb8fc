"""The outcome of weighing two versions of a picture against each other."""

from typing import Literal, NamedTuple, TypeAlias

# Raised whenever outcomes may change, so that stored ones are worked out again.
KEEPER_VERSION = 4

Evidence: TypeAlias = Literal[
    "intact",
    "preferred",
    "frames",
    "detail",
    "upscaled",
    "likelier",  # too weak for the loser to go
    "source",
    "compression",
    "noise",
    "depth",
    "camera",
]
# In the order of their weight.
WORDING: dict[Evidence, str] = {
    "intact": "it is intact, where a copy is damaged",
    "preferred": "it is in a preferred folder",
    "frames": "it has more frames or pages",
    "detail": "it has more real detail",
    "upscaled": "a larger copy is an upscale with no more real detail",
    "likelier": "it may be the source of a larger copy",
    "source": "it has less compression damage: a copy was saved from it",
    "compression": "it has less compression damage",
    "noise": "it has less noise",
    "depth": "it has more levels of colour",
    "camera": "it has camera metadata",
}


class Duel(NamedTuple):
    """With no `evidence`, the two are equally good."""

    first_wins: bool = True
    evidence: Evidence | None = None
