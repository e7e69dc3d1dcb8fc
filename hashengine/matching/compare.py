"""Comparing two pictures with no index."""

from hashengine.imaging.picture import Source
from hashengine.matching.judge import hash_distance, judge
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import Match


def verify(reference: LazyPicture, other: LazyPicture) -> Match:
    """The match of `other` against `reference`, even if they are `different`."""
    return judge(reference, other) or Match(
        path=reference.name,
        relation="different",
        hash_distance=hash_distance(reference, other),
        confidence=0.0,
        offline=reference.offline,
    )


def compare(reference: Source, other: Source) -> Match:
    """How `other` relates to `reference`, and what was done to it."""
    both = LazyPicture.of(reference), LazyPicture.of(other)
    for lazy in both:
        lazy.picture()  # equal bytes must still be a picture
    return verify(*both)
