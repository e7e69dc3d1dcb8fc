"""Comparing two pictures with no index."""

from hashengine.imaging.picture import Source
from hashengine.matching.judge import hash_distance, judge
from hashengine.matching.lazy_picture import Subject
from hashengine.matching.match import Match


def verify(reference: Subject, other: Subject) -> Match:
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
    subjects = Subject.of(reference), Subject.of(other)
    for subject in subjects:
        subject.picture()  # equal bytes must still be a picture
    return verify(*subjects)
