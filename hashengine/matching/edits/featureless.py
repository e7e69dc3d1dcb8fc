"""Copies of pictures that have no detail to line up."""

from hashengine.matching.alignment.geometry import Alignment
from hashengine.matching.edits.appearance import appearance
from hashengine.matching.edits.framing import framing_edits
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import HARMLESS_EDITS

_SMALLEST_THUMBNAIL = 16  # below this a spacer would be a copy of any blank of its colour


def is_plain_copy(reference: LazyPicture, query: LazyPicture, alignment: Alignment) -> bool:
    """With no detail to line up, only the same shape and the same colours make a match."""
    if reference.size != query.size and min(*reference.size, *query.size) < _SMALLEST_THUMBNAIL:
        return False
    if "stretched" in framing_edits(alignment, reference.size, query.size):
        return False
    seen = appearance(reference, query, alignment)
    return seen.edits <= HARMLESS_EDITS
