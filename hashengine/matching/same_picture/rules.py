"""Whether an aligned pair shows the same picture, and not just the same logo, frame or form.

Each limit lies between what edited photos measure and what look-alikes do: two photos under one
watermark, two fillings of a form, two shots of a scene.
"""

import math

from hashengine.matching.same_picture.agreement import Agreement
from hashengine.matching.same_picture.evidence import Checks
from hashengine.matching.same_picture.exposure import beyond_frames

# Shares of a frame. A sliver proves little, so a partial overlap must agree better.
_MIN_OVERLAP = 0.03
_MIN_CONTAINED, _HALF_CONTAINED = 0.2, 0.6
_MIN_GRAPHIC_CONTAINED = 0.75  # ruled lines fit at many shifts
_WHOLLY_CONTAINED = 0.98

# Shares of the detail that agree.
_ENOUGH_SHARE = 0.55  # second shots mostly stay below
_ENOUGH_IF_PARTIAL = 0.8
_ENOUGH_COARSELY = 0.8
_ENOUGH_FOR_GRAPHICS, _ENOUGH_FOR_MOVED_GRAPHICS, _ENOUGH_IN_ANY_COLOURS = 0.65, 0.92, 0.97
_SOME_SHARE = 0.3  # with this much, the background need not carry the proof alone
_FINE_DETAIL_AGREES, _COARSE_PROMISE = 0.75, 0.6  # between them, a coarser alignment may help
_TRACE_OF_SHAPES, _SCENE_DETAIL, _SCENE_SHAPES = 0.05, 0.15, 0.35  # strangers have less
_MOSTLY_GRAPHIC, _MOSTLY_PAPER = 0.6, 0.5
_MAX_REWRITTEN = 0.03  # a filled form or a chat has more strokes of its own

# Blocks, of about 256.
_MIN_SHARED_BLOCKS = 2.5  # one or two agree by chance
_FEATURELESS_BLOCKS = 10

# Areas.
_DENSE_AREA = 0.94  # only rows of small print cover more without being the picture
_SPARSE_AREA = 0.42  # a logo or a caption covers less
_TINY_DRAWING_AREA = 0.2  # below this, other colours make another picture
_SOLID_AREA = 0.18  # more than a large logo
_MAX_REPLACED = 0.05

# Correlations of the background, and of its relief, which strangers share far less often.
_SAME_BACKGROUND, _SAME_COARSE_BACKGROUND, _SAME_SOLID_BACKGROUND = 0.65, 0.8, 0.9
_LIKE_RELIEF, _LIKE_PLAIN_RELIEF, _SAME_RELIEF = 0.5, 0.6, 0.8
_CLOSE_RELIEF, _SAME_SHADING = 0.85, 0.9
_SHOWS_THROUGH, _SHOWS_THROUGH_ALONE = (0.85, 0.68), (0.95, 0.82)  # background and relief

# Depths of relief, in grey levels. Rounding and JPEG leave less than the first on a smooth sky.
_FAINT_RELIEF, _CLEAR_RELIEF, _SHADED_RELIEF, _DEEP_RELIEF = 0.8, 1.6, 3.0, 4.0

_ROUNDED_STRETCH, _WARPED_STRETCH = 1.04, 1.3  # ratios that sides in whole pixels, or a warp, give
_SAME_COLOURS, _MILD_FILTER = 1.0, 3.0  # in units of `colour_gaps`
_EXACT_SCATTER = 0.16  # pixels; parallax scatters patches more
_SCENE_SCATTER = 0.15
_SCENE_INLIERS, _SCENE_INLIERS_WITH_PIXELS = 10, 5  # keypoints; chance gives up to five or six
# True guesses measure up to 0.2 pixels, and strangers that were fitted by chance from 0.4.
_GUESS_SCATTER, _GUESS_BLOCKS = 0.25, 8
_GUESS_CONTAINED = 0.9
_MIN_SIDE, _ENOUGH_IN_FEW_PIXELS = 64, 0.9  # pixels and a share; in fewer, any two horizons fit
# At 32 pixels, shifted copies correlate from 0.93, and 1 stranger in 100 reaches 0.84.
_TINY_UNLIKENESS, _TINY_FRAME_LIKENESS, _TINY_SHARE = 0.08, 0.86, 0.8


def same_picture(pair: Agreement, checks: Checks) -> bool:
    if not _overlaps_enough(pair, checks):
        return False
    if is_graphic(pair):
        return _same_graphic(pair, checks)
    if not checks.at_least("shared detail", pair.share, _ENOUGH_SHARE):
        return _has_solid_part(pair, checks) or _shows_through(pair, checks)
    is_dense = checks.at_least("agreeing area", pair.shared_area, _DENSE_AREA) and checks.at_least(
        "relief", pair.relief.likeness, _LIKE_RELIEF
    )
    return is_dense or _same_background(pair, checks)


def same_but_for_detail(pair: Agreement, checks: Checks) -> bool:
    """Whether the shapes agree, as they do after heavy blur or noise."""
    return (
        _keeps_its_shape(pair, checks)
        and checks.at_least("coarsely agreeing area", pair.coarse_shared_area, _SPARSE_AREA)
        and checks.at_least("background", pair.background_correlation, _SAME_COARSE_BACKGROUND)
        and checks.at_least("depth of relief", pair.relief.depth, _CLEAR_RELIEF)
        and checks.at_least("shared shapes", pair.coarse_share, _ENOUGH_COARSELY)
    )


def bears_out_a_guess(pair: Agreement, checks: Checks) -> bool:
    """Whether one lies inside the other, over more pixels and more exactly than chance allows."""
    return (
        checks.at_least("contained", pair.contained, _GUESS_CONTAINED)
        and has_pixels_enough(pair, checks)
        and checks.at_least("agreeing blocks", pair.shared_blocks, _GUESS_BLOCKS)
        and checks.below("scatter", pair.fit.scatter, _GUESS_SCATTER)
    )


def has_pixels_enough(pair: Agreement, checks: Checks) -> bool:
    return checks.at_least("side of the overlap", pair.side, _MIN_SIDE)


def is_tracked(pair: Agreement) -> bool:
    return math.isfinite(pair.fit.scatter)


def same_tiny_picture(likeness: float, overlap: float, checks: Checks) -> bool:
    """The smaller the overlap, the better some stranger fits it, and so the more is asked."""
    enough = round(1 - _TINY_UNLIKENESS * overlap, 3)
    return checks.at_least("likeness of tiny pictures", likeness, enough)


def shares_tiny_detail(share: float, checks: Checks) -> bool:
    return checks.at_least("shared detail", share, _TINY_SHARE)


def same_tiny_frame(likeness: float, checks: Checks) -> bool:
    return checks.at_least("likeness of tiny frames", likeness, _TINY_FRAME_LIKENESS)


def same_scene(pair: Agreement, inliers: int, checks: Checks) -> bool:
    """Whether two pictures that are not one are two shots, given the keypoints that agree."""
    fit = pair.fit
    # A logo or caption that two photos share lines up exactly, which a scene never does.
    if is_graphic(pair) or fit.scatter <= _SCENE_SCATTER or fit.alignment.orientation is not None:
        return False
    if fit.alignment.is_mirrored or fit.alignment.negative:
        return False
    if inliers >= _SCENE_INLIERS:
        return checks.at_least("shared shapes", pair.coarse_share, _TRACE_OF_SHAPES)
    return (
        inliers >= _SCENE_INLIERS_WITH_PIXELS
        and is_tracked(pair)
        and checks.at_least("shared detail of a scene", pair.share, _SCENE_DETAIL)
        and checks.at_least("shared shapes", pair.coarse_share, _SCENE_SHAPES)
    )


def only_coarsely_alike(pair: Agreement) -> bool:
    return (
        pair.share < _FINE_DETAIL_AGREES
        and not is_graphic(pair)
        and pair.coarse_share >= _COARSE_PROMISE
    )


def is_graphic(pair: Agreement) -> bool:
    """Whether what agrees is mostly text or drawing, which different pictures often share."""
    return pair.graphic_share > _MOSTLY_GRAPHIC or (
        pair.shared_area > _SPARSE_AREA and pair.paper_share > _MOSTLY_PAPER
    )


def is_featureless(pair: Agreement) -> bool:
    return pair.detailed_blocks < _FEATURELESS_BLOCKS


def _overlaps_enough(pair: Agreement, checks: Checks) -> bool:
    return (
        checks.at_least("overlap", pair.overlap, _MIN_OVERLAP)
        and checks.at_least("contained", pair.contained, _MIN_CONTAINED)
        and (
            pair.contained >= _HALF_CONTAINED
            or checks.at_least("shared detail", pair.share, _ENOUGH_IF_PARTIAL)
        )
        and (
            pair.fit.alignment.orientation is not None
            or has_pixels_enough(pair, checks)
            or checks.at_least("shared detail", pair.share, _ENOUGH_IN_FEW_PIXELS)
        )
        and checks.at_least("agreeing blocks", pair.shared_blocks, _MIN_SHARED_BLOCKS)
    )


def _same_background(pair: Agreement, checks: Checks) -> bool:
    """The detail agrees, but it could be a logo or watermark on two different backgrounds."""
    likeness, depth = pair.clear_relief
    if not (
        checks.at_least("background", pair.clear_background_correlation, _SAME_BACKGROUND)
        or checks.at_least("relief", likeness, _SAME_RELIEF)
    ):
        return _has_solid_part(pair, checks)
    if pair.shared_area < _SPARSE_AREA:  # a bird in the sky, or a logo on two skies
        return (
            checks.at_least("depth of plain relief", pair.plain_relief.depth, _FAINT_RELIEF)
            and checks.at_least("plain relief", pair.plain_relief.likeness, _LIKE_PLAIN_RELIEF)
        ) or _colours_follow(pair, checks, math.inf)
    # Smooth backgrounds correlate by chance, so their colours have to vouch for them.
    return (
        (
            checks.at_least("depth of relief", depth, _CLEAR_RELIEF)
            and checks.at_least("relief", likeness, _LIKE_RELIEF)
        )
        or (depth > _DEEP_RELIEF and _has_solid_part(pair, checks))
        or _colours_follow(pair, checks, _MILD_FILTER)
    )


def _keeps_its_shape(pair: Agreement, checks: Checks) -> bool:
    """Weak evidence fits some stranger if it may also be stretched or made a negative."""
    alignment = pair.fit.alignment
    limit = _WARPED_STRETCH if alignment.orientation is None else _ROUNDED_STRETCH
    return not alignment.negative and checks.below("stretch", pair.stretch, limit)


def _same_graphic(pair: Agreement, checks: Checks) -> bool:
    # Boxes and rules are symmetric, so they fit a page that is shifted or mirrored as well.
    is_in_place = pair.contained > _WHOLLY_CONTAINED and not pair.fit.alignment.is_mirrored
    enough = _ENOUGH_FOR_GRAPHICS if is_in_place else _ENOUGH_FOR_MOVED_GRAPHICS
    is_shaded = (  # such as a product on white, in any colours
        pair.share > _ENOUGH_IN_ANY_COLOURS
        and pair.shared_area > _SPARSE_AREA
        and pair.relief.likeness > _SAME_SHADING
        and pair.relief.depth > _SHADED_RELIEF
    )
    strongest_filter = _MILD_FILTER if pair.shared_area > _TINY_DRAWING_AREA else _SAME_COLOURS
    return (
        checks.at_least("shared detail", pair.share, enough)
        and checks.at_least("shared photo detail", pair.photographic_share, _ENOUGH_FOR_GRAPHICS)
        and checks.at_least("contained", pair.contained, _MIN_GRAPHIC_CONTAINED)
        and (is_shaded or _colours_follow(pair, checks, strongest_filter))
        and checks.below("replaced area", pair.replaced_area, _MAX_REPLACED)
        and checks.below("rewritten strokes", pair.rewritten_share, _MAX_REWRITTEN)
    )


def _shows_through(pair: Agreement, checks: Checks) -> bool:
    """A pattern all over one picture hides the detail, but its background is the other's."""
    background, relief = _SHOWS_THROUGH if pair.share > _SOME_SHARE else _SHOWS_THROUGH_ALONE
    if not (
        checks.at_least("background", pair.background_correlation, background)
        and checks.at_least("depth of relief", pair.relief.depth, _FAINT_RELIEF)
        and _keeps_its_shape(pair, checks)
        and checks.at_least("relief", pair.relief.likeness, relief)
    ):
        return False
    # So is that of a second shot, which would not line up as well, or end in a seam.
    lumas, alignment = (pair.reference.luma, pair.query.luma), pair.fit.alignment
    most_scatter = _EXACT_SCATTER * (2 if pair.relief.likeness > _CLOSE_RELIEF else 1)
    return (
        alignment.orientation is not None
        or checks.below("scatter", pair.fit.scatter, most_scatter)
        or beyond_frames(lumas, alignment) == ("nothing", "seam")
    )


def _has_solid_part(pair: Agreement, checks: Checks) -> bool:
    return (
        checks.below("scatter", pair.fit.scatter, _EXACT_SCATTER)
        and checks.at_least("solid area", pair.solid_area, _SOLID_AREA)
        and checks.at_least(
            "solid background", pair.solid_background_correlation, _SAME_SOLID_BACKGROUND
        )
    )


def _colours_follow(pair: Agreement, checks: Checks, strongest_filter: float) -> bool:
    """Whether the colours are the same, or differ by one filter no stronger than this."""
    return checks.below("colour gap", pair.colour_gap, _SAME_COLOURS) or (
        pair.colour_gap < strongest_filter
        and checks.at_least("one filter explains the colours", pair.is_one_filter_apart, 1)
    )
