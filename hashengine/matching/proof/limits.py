"""Whether an attempt explains its result, and if not, a word for what it leaves unexplained.

Errors are squared, and in units of what the encoders at hand cause: one plain save gives about 1.
Each limit lies just above what real re-saves measure; see docs/verdicts.md.
"""

import math
from collections.abc import Sequence

from hashengine.matching.proof.attempt import Attempt
from hashengine.matching.proof.residual import ToneShift
from hashengine.matching.same_picture.evidence import Checks

_MAX_ALPHA_LEVELS = 48  # alpha may be compressed and resampled too, though it is not modelled
# The share of middling detail that a resampler keeps. Bilinear twice over keeps 0.66.
_SOFTEST, _SHARPEST, _SHARPEST_IF_LOSSY = 0.6, 1.12, 1.3  # messengers sharpen a little
# Levels, and levels more for each one of the step to which the encoders round a block's mean.
_BRIGHTNESS, _CURVE, _TINT = (1.1, 0.2), (0.8, 0.3), (1.2, 0.4)  # conversions round by a level
_COLOUR_LOST = (0.1, 0.1)
_MAX_SATURATION = 0.05  # subsampling and clipping take this share of the colour
_TINT_PER_COLOUR = 0.03
_MAX_GAIN = 0.11  # a logarithm; dead zones weaken strong detail by up to 7%
_REPLAYED = " after the same save"
_MAX_REPLAYED_GAIN = 0.02  # the same save of the same picture leaves the same detail
_MAX_OVERALL, _MAX_OVERALL_IF_LOSSLESS = 1.5, 0.3
# Newer formats stay well below the estimate of their steps, unless those are very fine.
_MAX_OVERALL_IF_ADAPTIVE, _COARSE_MEAN_STEP = 0.9, 1.25
_MAX_IN_LUMA = 1.3  # after one JPEG save at one size, with a dead zone such as FFmpeg's
_MAX_AREA, _MAX_BLOCK = 7.0, 16.0  # times the picture's own typical error
_USUAL_BLOCKS, _PER_DOUBLING = 4096, 0.1  # the worst of more blocks is worse by chance
_LINEAR_SLACK = 1.6  # in linear light, the least misfit of the filter moves the means
_MANAGED_SLACK = 1.8  # that colour engine's table is only modelled for sRGB
_PALETTE_SLACK = 3.0  # some colours have no entry near them
_UNEVEN_SLACK = 1.4  # newer formats choose a step for each block, and errors of two saves add up
_MAX_ADDED_POWER = 1.15  # formats that predict blocks only take fine detail away
_SAME_POWER = 0.05  # a logarithm
_STRONG_NOISE, _DROWNED = 3.0, 0.85  # levels, and a correlation that mild filters stay above
_FILTERS, _BURIED = ("blurred", "sharpened"), 0.6  # a correlation
_MISFIT_SLACK = 4.0  # times what the result's encoder adds; beyond it, the whole is not tried


def unexplained(attempt: Attempt, checks: Checks) -> str | None:
    """None if it holds. The word reads from the source to the result. Cheap checks come first."""
    most = attempt.rounding if attempt.is_alpha_exact else _MAX_ALPHA_LEVELS
    if not checks.below("change of opacity", attempt.transparency_gap, most):
        return "overlaid"
    if attempt.resampler is None and attempt.largest_difference == 0:
        checks.below("largest difference", 0, 1)
        return None
    if attempt.zoom > 1 and not checks.below("misfit of tiles", attempt.misfit, _MISFIT_SLACK):
        return "enhanced"
    word = _of_tone(attempt, checks) or _of_filters(attempt, checks) or _of_errors(attempt, checks)
    if word is None and attempt.has_no_encoder:
        is_equal = checks.below("largest difference", attempt.largest_difference, attempt.rounding)
        return None if is_equal else "overlaid"
    return word and (_of_strong_noise(attempt, word) or word)


def _of_tone(attempt: Attempt, checks: Checks) -> str | None:
    is_linear = attempt.resampler is not None and attempt.resampler.in_linear_light
    slack = _LINEAR_SLACK if is_linear else 1

    def is_kept(tone: ToneShift, steps: Sequence[float], when: str = "") -> bool:
        def levels(limit: tuple[float, float], plane: int) -> float:
            return slack * limit[0] + limit[1] * steps[plane]

        lost = levels(_COLOUR_LOST, 1) / (tone.colourfulness + 1e-3)
        tint = levels(_TINT, 1) + _TINT_PER_COLOUR * tone.colourfulness
        limits = (
            ("shift of brightness", tone.brightness, levels(_BRIGHTNESS, 0)),
            ("tone curve", tone.curve, levels(_CURVE, 0)),
            ("change of saturation", tone.saturation, _MAX_SATURATION + lost),
            ("shift of colour", tone.tint, tint),
        )
        return all(checks.below(name + when, value, round(most, 3)) for name, value, most in limits)

    if is_kept(attempt.residual.tone, attempt.residual.mean_steps.tolist()):
        return None
    # Where the save has been repeated, its steps excuse nothing more.
    replayed = attempt.replayed
    return None if replayed and is_kept(replayed.tone, (0, 0), _REPLAYED) else "recoloured"


def _of_strong_noise(attempt: Attempt, word: str) -> str | None:
    """It passes for sharpening, and for a change of tone where black or white cut it off."""
    residual = attempt.residual
    noise, shift = residual.added_noise, max(residual.tone.brightness, residual.tone.curve)
    # Blur takes noise away too, so there only the drowning of all detail changes the word.
    is_drowned = residual.fine_correlation < (_BURIED if word in _FILTERS else _DROWNED)
    if attempt.resampler or not is_drowned or abs(noise) < max(_STRONG_NOISE, shift):
        return None
    return "noisy" if noise > 0 else "denoised"


def _of_filters(attempt: Attempt, checks: Checks) -> str | None:
    if attempt.resampler is not None:
        gain = attempt.resampler.gain
        sharpest = _SHARPEST_IF_LOSSY if attempt.result.is_lossy else _SHARPEST
        if not checks.at_least("detail kept by resizing", gain, _SOFTEST):
            return "blurred"
        if not checks.below("sharpness of resizing", gain, sharpest):
            return "sharpened"
    elif not attempt.has_palette:  # dithering adds detail of its own
        gain = attempt.residual.gain or 1.0
        if not _is_as_sharp(gain, attempt, checks):
            return "sharpened" if gain > 1 else "blurred"
    return None


def _is_as_sharp(gain: float, attempt: Attempt, checks: Checks) -> bool:
    name = "change of sharpness"
    if checks.below(name, abs(math.log(gain)), _MAX_GAIN):
        return True
    if attempt.replayed is None or (again := attempt.replayed.gain) is None:
        return False
    return checks.below(name + _REPLAYED, abs(math.log(again)), _MAX_REPLAYED_GAIN)


def _is_adaptive(attempt: Attempt) -> bool:
    is_unresized = attempt.resampler is None
    return attempt.result.has_undeclared_steps or (
        attempt.source.has_undeclared_steps and is_unresized
    )


def _slack(attempt: Attempt) -> float:
    """How much further than after one JPEG save a place may stand out."""
    if attempt.has_palette:
        return _PALETTE_SLACK
    if attempt.is_colour_managed:
        return _MANAGED_SLACK
    return _UNEVEN_SLACK if _is_adaptive(attempt) or attempt.was_saved_twice else 1


def _of_errors(attempt: Attempt, checks: Checks) -> str | None:
    residual = attempt.residual
    is_adaptive, slack = _is_adaptive(attempt), _slack(attempt)
    doublings = max(0, math.log2(residual.blocks / _USUAL_BLOCKS))
    most = round(_MAX_BLOCK * (slack + _PER_DOUBLING * doublings), 1)
    is_lossy = attempt.has_palette or residual.mean_steps.any()
    limit = _MAX_OVERALL if is_lossy else _MAX_OVERALL_IF_LOSSLESS
    if is_adaptive and residual.mean_steps[0] > _COARSE_MEAN_STEP:
        limit = _MAX_OVERALL_IF_ADAPTIVE
    is_one_save = attempt.resampler is None and slack == 1
    is_explained = (
        checks.below("error overall", residual.overall, limit)
        and (not is_one_save or checks.below("error in luma", residual.in_luma, _MAX_IN_LUMA))
        and checks.below(
            "error in the worst area", residual.worst_area, round(_MAX_AREA * slack, 1)
        )
        and checks.below("error in the worst block", residual.worst_block, most)
    )
    added = attempt.added_power
    if is_explained and (added is None or checks.below("added noise", added, _MAX_ADDED_POWER)):
        return None
    if not is_explained and residual.typical < limit and residual.worst_block > _MAX_BLOCK:
        return "overlaid"
    if attempt.resampler is not None:
        return "enhanced" if attempt.zoom > 1 else "filtered"
    if abs(math.log(residual.fine_power)) < _SAME_POWER:
        return "filtered"
    return "noisy" if residual.fine_power > 1 else "denoised"
