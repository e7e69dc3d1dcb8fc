"""Judging a picture against the one that would stay."""

from dataclasses import replace

import cv2

from hashengine.imaging.resample import side_of
from hashengine.matching.judge import judge
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.match import REMOVABLE, Match

_CLEARLY_SHARPER = 1.25
_SAME_SCALE = 0.02


def judge_for_removal(kept: LazyPicture, other: LazyPicture) -> Match | None:
    """As `judge`, except that no picture is a copy of its own sharpened version."""
    match = judge(kept, other)
    if match is None or match.relation != "copy":
        return match
    if "blurred" in match.edits or _is_clearly_sharper(kept, other):
        reverse = judge(other, kept)
        if reverse is None or reverse.relation not in REMOVABLE:
            return replace(match, relation="edited")
    return match


def _is_clearly_sharper(kept: LazyPicture, other: LazyPicture) -> bool:
    if abs(side_of(kept.size) / side_of(other.size) - 1) > _SAME_SCALE:
        return False
    ours, theirs = (
        cv2.norm(cv2.Laplacian(one.luma, cv2.CV_16S), cv2.NORM_L2) for one in (kept, other)
    )
    return ours > _CLEARLY_SHARPER * theirs
