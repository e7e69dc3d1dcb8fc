"""The distortion of a query, over the area that it shares with the reference."""

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.decoded import reduction_for
from hashengine.imaging.picture import ANALYSIS_SIDE
from hashengine.imaging.resample import Size, side_of, size_of
from hashengine.matching.alignment.geometry import Alignment, scaling
from hashengine.matching.alignment.overlay import Overlay, overlay_on
from hashengine.matching.edits.appearance import Appearance, view_of, viewing_sides
from hashengine.matching.lazy_picture import LazyPicture, true_frame
from hashengine.scoring.distortion import aligned_distortion, with_lost_resolution
from hashengine.scoring.distortion_signature import signature_distortion, signature_size

_MAX_COVERED = 0.7


def _uncovered(pair: Overlay, seen: Appearance) -> NDArray[np.bool_] | None:
    """The shared area, less what a caption or sticker hides: that is an edit, and no loss."""
    if seen.covered is None:
        return pair.valid
    covered = cv2.morphologyEx(seen.covered.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), "u1"))
    covered = cv2.dilate(covered, np.ones((3, 3), np.uint8))
    if covered.mean() > _MAX_COVERED:
        return pair.valid
    clear = cv2.resize(covered, size_of(pair.query), interpolation=cv2.INTER_NEAREST) == 0
    return np.asarray(clear if pair.valid is None else clear & pair.valid)


def _shared_sizes(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment
) -> tuple[Size, Size]:
    """The reference's size, and the size that all of it would have at the query's resolution."""
    zoom = alignment.zoom(reference.size, query.size)
    return reference.size, (round(reference.size[0] * zoom), round(reference.size[1] * zoom))


def from_pixels(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment, seen: Appearance
) -> float:
    pair = seen.view
    if pair is None:
        ours, theirs = viewing_sides(reference, query, alignment)
        pair = view_of((reference.decodes.view(ours), query.decodes.view(theirs)), alignment)
    score = aligned_distortion(pair.reference, pair.query, _uncovered(pair, seen))
    return with_lost_resolution(score, *_shared_sizes(reference, query, alignment))


def from_signature(
    reference: LazyPicture, query: LazyPicture, alignment: Alignment, seen: Appearance
) -> float:
    assert reference.fingerprint is not None
    signature = reference.fingerprint.signature
    grid = signature_size(signature)
    same_decode = alignment.orientation == 0 and query.size == reference.size
    if same_decode:
        theirs = query.picture().pixels  # decoded just as the reference was
    else:
        zoom = alignment.zoom(grid, query.size)
        theirs = true_frame(query.picture(max(1, int(side_of(query.size) / zoom))))
    # A reduced decode ends in a partial pixel, so the stored grid reaches past the frame.
    reduction = reduction_for(reference.size, ANALYSIS_SIDE)
    reach = np.array(grid) * reduction / reference.size
    on_grid = alignment
    if not same_decode and alignment.bend is None and (reach != 1).any():
        on_grid = Alignment(alignment.matrix @ scaling(*reach))
    canvas = np.zeros((grid[1], grid[0], 3), np.uint8)
    pair = overlay_on(canvas, theirs, on_grid)
    left, top = np.rint(pair.unit(np.zeros((1, 2)))[0] * grid - 0.5).astype(int)
    box = np.s_[top : top + pair.query.shape[0], left : left + pair.query.shape[1]]
    valid = np.zeros(canvas.shape[:2], np.bool_)
    uncovered = _uncovered(pair, seen)
    canvas[box], valid[box] = pair.query, True if uncovered is None else uncovered
    score = signature_distortion(signature, canvas, None if valid.all() else valid)
    return with_lost_resolution(score, *_shared_sizes(reference, query, alignment), grid)
