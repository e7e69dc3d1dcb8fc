"""What a file has below the top 8 bits of its samples, which the judge does not look at."""

import numpy as np

from hashengine.holdings.facts import Lack
from hashengine.holdings.fields import DEPTH
from hashengine.matching.lazy_picture import LazyPicture

# A picture that spans fewer of the 8-bit levels, such as a mask, has its meaning further down.
_MIN_TELLING_LEVELS = 64


def lost_depth(kept: LazyPicture, other: LazyPicture) -> list[Lack]:
    depth = other.coding.bit_depth
    if depth > kept.coding.bit_depth:
        return [Lack(f"{DEPTH}:bits", str(depth))]
    if depth <= 8 or other.is_lossy:
        return []
    if other.size == kept.size:
        ours, theirs = other.deep_samples(), kept.deep_samples()
        is_kept = ours is not None and theirs is not None and np.array_equal(ours, theirs)
    else:
        is_kept = int(np.ptp(other.picture().pixels)) >= _MIN_TELLING_LEVELS
    return [] if is_kept else [Lack(f"{DEPTH}:samples", str(depth))]
