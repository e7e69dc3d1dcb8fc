"""What the stored fingerprints of two pictures say about them, before any file is read."""

from collections.abc import Callable, Mapping
from functools import cache, partial

import cv2
import numpy as np

from hashengine.collection.duplicates.known_pairs import Link
from hashengine.imaging.resample import Plane, Size, blur, scaled, side_of, size_of
from hashengine.matching.alignment.proposals import proposals
from hashengine.matching.finding import is_tiny
from hashengine.matching.judge import hash_distance
from hashengine.matching.lazy_picture import LazyPicture

_COMPARED_SIDE, _SMOOTHING = 40, 0.7  # pixels; finer detail depends on who resized it
# Grey levels. Copies stay under 20, down to JPEG quality 10 and smooth thumbnails of 64 pixels.
_MAX_PREVIEW_GAP = 25
# Pixels. Aliases push a screenshot's gap past _MAX_PREVIEW_GAP at sides up to about 130.
_THUMBNAIL_SIDE = 200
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
    gap = cache(partial(_preview_gap, cache(_shrunk)))
    around = [picture, *lined_up.values()]

    def may_be_copies(*both: LazyPicture) -> bool:
        """An aliased thumbnail is far from every picture, but least far from its source."""
        small, large = sorted(both, key=_side)
        if gap(small, large) <= _MAX_PREVIEW_GAP:
            return True
        if _side(small) > _THUMBNAIL_SIDE:
            return False
        larger = [one for one in around if _side(one) > _side(small) and _can_tell(one, small)]
        return large is min(larger, key=partial(gap, small), default=None)

    pile = [number for number, other in lined_up.items() if not may_be_copies(picture, other)]
    distinct: list[LazyPicture] = []  # an aliased thumbnail differs from each of its own family
    for other in (lined_up[number] for number in pile):
        if all(gap(other, one) > _MAX_PREVIEW_GAP for one in distinct):
            distinct.append(other)
        if len(distinct) == _LEAST_PILE:
            return pile
    return []


def _side(picture: LazyPicture) -> float:
    return side_of(picture.size)


def _shrunk(picture: LazyPicture, size: Size) -> Plane:
    luma = picture.luma.astype(np.float32)
    return blur(np.asarray(cv2.resize(luma, size, interpolation=cv2.INTER_AREA)), _SMOOTHING)


def _can_tell(*both: LazyPicture) -> bool:
    is_unreliable = any(one.info.damaged or is_tiny(one) for one in both)
    return not is_unreliable and both[0].info.profile == both[1].info.profile


def _preview_gap(shrunk: Callable[[LazyPicture, Size], Plane], *both: LazyPicture) -> float:
    """Their largest difference in grey levels, or 0 if previews cannot tell."""
    if not _can_tell(*both):
        return 0
    size = min(size_of(one.luma) for one in both)
    size = scaled(size, min(0.5, _COMPARED_SIDE / side_of(size)))
    gaps = shrunk(both[0], size) - shrunk(both[1], size)
    return float(np.abs(gaps - np.median(gaps)).max())
