"""What the samples below the top 8 bits say about two pictures that look the same."""

import numpy as np

from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import Relation


def relation_at_full_depth(first: LazyPicture, second: LazyPicture) -> Relation:
    """The closest relation that they allow. Masks and measurements may differ only there."""
    depths = (first.coding.bit_depth, second.coding.bit_depth)
    if max(depths) <= 8:
        return "identical"
    if first.size != second.size:
        return "copy"
    ours, theirs = first.deep_samples(), second.deep_samples()
    if ours is None or theirs is None:
        return "copy"
    if np.array_equal(ours, theirs):
        return "identical"
    # Between two lossless files of one depth, no conversion explains a difference.
    is_converted = depths[0] != depths[1] or first.is_lossy or second.is_lossy
    return "copy" if is_converted else "edited"
