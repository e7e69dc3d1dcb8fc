"""Following single additions in memory, at a cost that does not grow with the collection.

Writers take turns and ids only rise, so whatever is new has an id above all that is known.
"""

from collections.abc import Sequence

from hashengine.storage.search_cache.segment import Segment, build_segment
from hashengine.storage.store import Store

MAX_PHOTOS_IN_MEMORY = 2_000  # then they are written, which takes a look at every id
MERGE_RATIO = 2
_ALWAYS_MERGED_PHOTOS = 8  # building so few again costs less than searching one more segment


def followed(store: Store, known: Sequence[Segment]) -> list[Segment] | None:
    """`known`, and what the store has gained since; None if that takes a full comparison."""
    segments = [segment for segment in known if len(segment.photos)]
    if not segments:
        return None
    last = max(segment.last_id for segment in segments)
    room = MAX_PHOTOS_IN_MEMORY - sum(len(one.photos) for one in segments if not one.files)
    anchor, wanted = store.tags_around(last, limit=max(room, 0) + 1)
    # An id with other content means that the database was replaced or restored.
    if len(wanted) > room or anchor is None or not any(one.holds(*anchor) for one in segments):
        return None
    while wanted and segments and not segments[-1].files:
        if len(older := segments[-1].photos) > MERGE_RATIO * len(wanted) + _ALWAYS_MERGED_PHOTOS:
            break
        wanted = dict(zip(older["id"].tolist(), older["tag"].tolist(), strict=True)) | wanted
        segments.pop()
    return [*segments, build_segment(store.codes(list(wanted)), wanted)] if wanted else segments
