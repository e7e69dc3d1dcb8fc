"""A second opinion on a pair that the plain rules reject: does one heavy edit explain the rest?

Each test undoes one family of edits and then asks for far closer agreement than the plain rules
do, since every further freedom also helps a look-alike.
"""

from dataclasses import replace

from hashengine.matching.alignment.refinement import Fit
from hashengine.matching.same_picture.agreement import Agreement
from hashengine.matching.same_picture.disguises import Disguises
from hashengine.matching.same_picture.evidence import Checks

_WORTH_A_LOOK = 0.25  # share of the fine or the coarse detail; strangers rarely have more
_MIN_CONTAINED, _WHOLLY_CONTAINED = 0.9, 0.975  # of the smaller frame; second shots stick out
_MAX_GRAPHIC_SHARE = 0.3  # with more, it may be a plain backdrop under a shared watermark
_MIN_SHARED_AREA = 0.22  # a shared caption or logo covers less

_FAINTEST_LAYER, _STRONGEST_LAYER = 0.15, 0.85  # gains; a shared watermark has about 1
_MAX_UNEVENNESS, _MAX_COLOUR_UNEVENNESS = 0.12, 0.3  # half-and-half blends stay under 0.08

_MAX_PAINT = 0.55  # of the area; with more it is one frame around two pictures
_UNCOVERED_SHARE, _UNCOVERED_LIKENESS = 0.9, 0.95

_CURVE_EXPLAINS, _RETONED_SHARE = 0.9, 0.75  # shares; two photos under one mark have less
_HARSH_BEND = 0.17  # of the variance; a camera's own curve gives second shots up to 0.13

# Ratios of sharpness, which second shots keep under 1.15, and the likeness of outlines asked then.
_SOFTENED, _SOFTENED_LIKENESS = 1.2, 0.92
_RAVAGED, _RAVAGED_LIKENESS = 1.5, 0.5
_WITH_COLOURS = 1.3  # that likeness and the correlation of the colours, added
_SAME_BACKGROUND = 0.8  # a correlation
_UNTURNED = 0.015  # radians; a hand-held camera turns by more

_RIPPLED_SCATTER, _RIPPLE_HEIGHT = 0.3, 0.7  # pixels; a lens or a breeze moves things less
# The correlation that three blocks in four reach. Parallax uncovers things, and stays below.
_RIPPLED_IN_FRAME, _RIPPLED_IN_CROP = 0.95, 0.97

_BRACKET_LEVELS = 40.0  # grey levels, which is about a stop
_MAX_DARKENED = 0.02  # of the area: more light darkens nothing
_BRACKET_EXPLAINS, _BRACKET_SHARE, _BRACKET_BLOCKS = 0.6, 0.6, 8.0


def may_be_disguised(pair: Agreement) -> bool:
    return pair.contained > _MIN_CONTAINED and max(pair.share, pair.coarse_share) > _WORTH_A_LOOK


def is_under_a_layer(seen: Disguises, checks: Checks) -> bool:
    """Whether it is blended with another picture, or partly painted over."""
    return (
        _is_faded(seen, checks, of_query=False)
        or _is_faded(seen, checks, of_query=True)
        or _is_covered(seen, checks)
    )


def _is_faded(seen: Disguises, checks: Checks, *, of_query: bool) -> bool:
    gain, unevenness = seen.fading(of_query)
    if not (
        _FAINTEST_LAYER < gain < _STRONGEST_LAYER
        and checks.below("unevenness of a blend", unevenness, _MAX_UNEVENNESS)
        and _is_photo(seen, checks, of_query)
        and checks.at_least("agreeing area", seen.pair.shared_area, _MIN_SHARED_AREA)
    ):
        return False
    colours = seen.colour_gain(of_query)
    return colours is None or checks.below(
        "unevenness of blended colours", abs(colours / gain - 1), _MAX_COLOUR_UNEVENNESS
    )


def _is_covered(seen: Disguises, checks: Checks) -> bool:
    rest, paint, likeness = seen.uncovered
    return (
        checks.below("painted area", paint, _MAX_PAINT)
        and checks.at_least("uncovered likeness", likeness, _UNCOVERED_LIKENESS)
        and checks.below("graphic share", rest.graphic_share, _MAX_GRAPHIC_SHARE)
        and checks.at_least("uncovered area", rest.shared_area, _MIN_SHARED_AREA)
        and checks.at_least("uncovered detail", rest.mutual_share, _UNCOVERED_SHARE)
    )


def is_retoned(seen: Disguises, checks: Checks) -> bool:
    """Whether it went through a harsh tone curve: thresholded, posterised or solarised."""
    pair, explained, bend, source_is_query = seen.retoned
    return (
        checks.at_least("bend of the tone curve", bend, _HARSH_BEND)
        and checks.at_least("explained by a tone curve", explained, _CURVE_EXPLAINS)
        and _is_photo(seen, checks, source_is_query)
        and checks.at_least("retoned area", pair.shared_area, _MIN_SHARED_AREA)
        and checks.at_least("retoned detail", pair.mutual_share, _RETONED_SHARE)
    )


def _is_photo(seen: Disguises, checks: Checks, of_query: bool) -> bool:
    return checks.below("graphic share", seen.graphic_share(of_query), _MAX_GRAPHIC_SHARE)


def has_other_detail(seen: Disguises, checks: Checks) -> bool:
    """Whether it is the whole or an upright crop, with its detail blurred away or blown up."""
    if not checks.at_least("ratio of sharpness", seen.sharpness_ratio, _SOFTENED):
        return False
    alignment, likeness = seen.outline
    contained = max(alignment.share_of_query, alignment.share_of_reference)
    is_ravaged = seen.sharpness_ratio > _RAVAGED
    return (
        checks.at_least("contained", contained, _WHOLLY_CONTAINED)
        and checks.below("turn", seen.outline_turn, _UNTURNED)
        and (
            (
                checks.at_least("likeness of outlines", likeness, _SOFTENED_LIKENESS)
                and checks.at_least(
                    "background", seen.pair.background_correlation, _SAME_BACKGROUND
                )
            )
            or (
                is_ravaged
                and checks.at_least("likeness of outlines", likeness, _RAVAGED_LIKENESS)
                and checks.at_least(
                    "likeness of outlines and colours",
                    likeness + seen.colour_likeness,
                    _WITH_COLOURS,
                )
            )
        )
    )


def through_ripples(seen: Disguises, checks: Checks) -> Fit | None:
    """The fit of a smooth, free warp, if that makes all of the detail agree."""
    if seen.pair.fit.scatter < _RIPPLED_SCATTER:
        return None
    outline = seen.outline.alignment
    if max(outline.share_of_query, outline.share_of_reference) < _WHOLLY_CONTAINED:
        return None
    if (rippled := seen.rippled) is None:
        return None
    pair = replace(seen.pair, fit=rippled.fit)
    enough = _RIPPLED_IN_FRAME if rippled.is_whole_frame else _RIPPLED_IN_CROP
    holds = (
        checks.at_least("height of ripples", rippled.height, _RIPPLE_HEIGHT)
        and checks.at_least("agreeing area", pair.shared_area, _MIN_SHARED_AREA)
        and checks.at_least("background", pair.background_correlation, _SAME_BACKGROUND)
        and checks.at_least("rippled correlation", pair.low_correlation, enough)
    )
    return rippled.fit if holds else None


def is_bracket(seen: Disguises, checks: Checks) -> bool:
    """Whether one has far more light than the other, and what both recorded agrees."""
    levels, darkened = seen.brightening
    return (
        levels > _BRACKET_LEVELS
        and checks.below("darkened area", darkened, _MAX_DARKENED)
        and checks.at_least("explained by a tone curve", seen.retoned.explained, _BRACKET_EXPLAINS)
        and checks.at_least(
            "blocks that both recorded", seen.equally_exposed.shared_blocks, _BRACKET_BLOCKS
        )
        and checks.at_least("detail at equal exposure", seen.equally_exposed.share, _BRACKET_SHARE)
    )
