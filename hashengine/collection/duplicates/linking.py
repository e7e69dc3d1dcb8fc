"""What the stored fingerprints of two pictures say about them, before any file is read."""

from collections.abc import Mapping

import cv2
import numpy as np

from hashengine.collection.duplicates.known_pairs import Link
from hashengine.imaging.resample import blur, scaled, side_of, size_of
from hashengine.matching.alignment.proposals import proposals
from hashengine.matching.finding import is_tiny
from hashengine.matching.judge import hash_distance
from hashengine.matching.lazy_picture import LazyPicture

_COMPARED_SIDE, _SMOOTHING = 40, 0.7  # pixels; finer detail depends on who resized it
# Grey levels. Copies stay under 20, down to JPEG quality 10 and smooth thumbnails of 64 pixels.
_MAX_PREVIEW_GAP = 25
_LEAST_PILE = 5  # distinct look-alikes; fewer are cheap to settle


def link_between(one: LazyPicture, other: LazyPicture) -> Link | None:
    if (proposal := next(proposals(one, other), None)) is None:
        return None
    whole = proposal.alignment.orientation == 0 and not proposal.alignment.negative
    return Link(hash_distance(one, other), whole)


def pile_around(picture: LazyPicture, lined_up: Mapping[int, LazyPicture]) -> list[int]:
    """The ids of those that only look like it, if they are many.

    Screenshots of one app line up as copies do, and would all contend for one keeper.
    """
    if len(lined_up) < _LEAST_PILE:
        return []
    pile = [number for number, other in lined_up.items() if _previews_differ(picture, other)]
    distinct: list[LazyPicture] = []  # an aliased thumbnail differs from each of its own family
    for other in (lined_up[number] for number in pile):
        if all(_previews_differ(other, one) for one in distinct):
            distinct.append(other)
        if len(distinct) == _LEAST_PILE:
            return pile
    return []


def _previews_differ(*both: LazyPicture) -> bool:
    is_unreliable = any(one.info.damaged or is_tiny(one) for one in both)
    if is_unreliable or both[0].info.profile != both[1].info.profile:
        return False
    size = min(size_of(one.luma) for one in both)
    size = scaled(size, min(0.5, _COMPARED_SIDE / side_of(size)))
    ours, theirs = (
        cv2.resize(one.luma.astype(np.float32), size, interpolation=cv2.INTER_AREA) for one in both
    )
    gaps = blur(np.asarray(ours - theirs, np.float32), _SMOOTHING)
    return bool(np.abs(gaps - np.median(gaps)).max() > _MAX_PREVIEW_GAP)
