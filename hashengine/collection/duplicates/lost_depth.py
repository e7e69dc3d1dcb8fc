"""What a file has in differences too fine to see, which the judge does not look at."""

import numpy as np

from hashengine.holdings.facts import Lack
from hashengine.holdings.fields import DEPTH, VALUES
from hashengine.imaging.picture import Pixels
from hashengine.matching.lazy_picture import LazyPicture

# A picture that spans fewer of the 8-bit levels, such as a mask, has its meaning further down.
_MIN_TELLING_LEVELS = 64
_GLANCE_STEP = 8  # pixels; enough to tell a photo from a mask


def lost_depth(kept: LazyPicture, other: LazyPicture) -> list[Lack]:
    depth = other.coding.bit_depth
    if depth > kept.coding.bit_depth:
        return [Lack(f"{DEPTH}:bits", str(depth))]
    if other.is_lossy:
        return []
    if depth <= 8:
        return [Lack(f"{VALUES}:labels", "8")] if _are_other_labels(kept, other) else []
    if other.size == kept.size:
        ours, theirs = other.deep_samples(), kept.deep_samples()
        is_kept = ours is not None and theirs is not None and np.array_equal(ours, theirs)
    else:
        is_kept = int(np.ptp(other.picture().pixels)) >= _MIN_TELLING_LEVELS
    return [] if is_kept else [Lack(f"{DEPTH}:samples", str(depth))]


def _are_other_labels(kept: LazyPicture, other: LazyPicture) -> bool:
    """In two lossless masks, class 1 and class 2 look alike and mean different things."""
    if kept.is_lossy or kept.size != other.size:
        return False
    ours, theirs = other.picture().pixels, kept.picture().pixels
    return _has_few_levels(ours) and _has_few_levels(theirs) and not np.array_equal(ours, theirs)


def _has_few_levels(pixels: Pixels) -> bool:
    return len(np.unique(pixels[::_GLANCE_STEP, ::_GLANCE_STEP])) < _MIN_TELLING_LEVELS
