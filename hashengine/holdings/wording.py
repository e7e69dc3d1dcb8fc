"""What a keeper lacks, in plain words."""

from collections import Counter
from collections.abc import Sequence

from hashengine.holdings.facts import Lack
from hashengine.holdings.fields import CAMERA, DESCRIPTIVE, KINDS, OTHER, UNKNOWN, UNREADABLE

_NAMED_KINDS = (CAMERA, OTHER, UNKNOWN, UNREADABLE)
_NAMES_SHOWN = 3


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def _amounts(lacks: Sequence[Lack]) -> list[str]:
    """Such as "2 keywords", for the descriptive fields."""
    counts = Counter(lack.field for lack in lacks)
    return [
        f"{counts[field]} {known.plural}" if known.plural and counts[field] > 1 else f"a {field}"
        for field, known in DESCRIPTIVE.items()
        if counts[field]
    ]


def _kinds(lacks: Sequence[Lack]) -> list[str]:
    phrases = []
    for kind, words in KINDS.items():
        parts = (lack.field.partition(":") for lack in lacks)
        if names := list(dict.fromkeys(name for ours, _, name in parts if ours == kind)):
            shown = [
                name.rstrip("/").rpartition("/")[2].lstrip(":") for name in names[:_NAMES_SHOWN]
            ]
            more = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
            phrases.append(f"{words} ({', '.join(shown)}{more})" if kind in _NAMED_KINDS else words)
    return phrases


def describe_lacks(lacks: Sequence[Lack]) -> str:
    """Such as "it has 2 keywords that the keeper lacks; its date taken is not the keeper's"."""
    differing = {lack.field: None for lack in lacks if lack.conflicts and lack.field in DESCRIPTIVE}
    absent = [lack for lack in lacks if lack.field not in differing]
    sentences = []
    if absent:
        sentences.append(f"it has {describe_facts(absent)} that the keeper lacks")
    if differing:
        verb = "differs" if len(differing) == 1 else "differ"
        sentences.append(f"its {_listed(list(differing))} {verb} from the keeper's")
    return "; ".join(sentences)


def describe_facts(lacks: Sequence[Lack]) -> str:
    """Such as "a caption and 2 keywords"."""
    return _listed(_amounts(lacks) + _kinds(lacks))
