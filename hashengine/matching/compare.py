"""Comparing two pictures with no index."""

from dataclasses import dataclass, fields
from typing import Literal, overload

from hashengine.imaging.picture import Source
from hashengine.matching.judge import judge_located, same_file
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.locating import locate
from hashengine.matching.match import Match
from hashengine.matching.same_picture.evidence import Evidence


@dataclass(frozen=True, slots=True, kw_only=True)
class Explanation(Match):
    """A match, and each measurement that was held against a limit on the way to its relation."""

    evidence: tuple[Evidence, ...]


def _judged(reference: LazyPicture, other: LazyPicture) -> tuple[Match, tuple[Evidence, ...]]:
    if match := same_file(reference, other):
        return match, (Evidence("equal bytes", 1, 1, decided=True),)
    match, evidence = judge_located(reference, other, locate(reference, other))
    return match, evidence or (Evidence("ways to line them up", 0, 1, decided=True),)


def verify(reference: LazyPicture, other: LazyPicture) -> Match:
    """The match of `other` against `reference`, even if they are `different`."""
    return _judged(reference, other)[0]


def explanation(reference: LazyPicture, other: LazyPicture) -> Explanation:
    match, evidence = _judged(reference, other)
    values = {field.name: getattr(match, field.name) for field in fields(match)}
    return Explanation(**values, evidence=evidence)


@overload
def compare(reference: Source, other: Source, *, explain: Literal[True]) -> Explanation: ...
@overload
def compare(reference: Source, other: Source, *, explain: bool = False) -> Match: ...
def compare(reference: Source, other: Source, *, explain: bool = False) -> Match:
    """How `other` relates to `reference`, and what was done to it.

    The relation is the same in both orders. With `explain`, the match also has `evidence`.
    """
    both = LazyPicture.of(reference), LazyPicture.of(other)
    for lazy in both:
        lazy.picture()  # equal bytes must still be a picture
    return explanation(*both) if explain else verify(*both)
