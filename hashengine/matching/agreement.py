"""Whether an aligned pair shows the same picture, and not just the same logo, frame or form."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane
from hashengine.matching.overlay import overlay
from hashengine.matching.refinement import WORKING_SIDE, Fit
from hashengine.matching.structure import (
    BLOCKS_PER_SIDE,
    Blocks,
    band_of,
    block_means,
    compare_blocks,
    compare_coarsely,
    graphic_blocks,
)
from hashengine.matching.subject import Subject

_ENOUGH_SHARE = 0.55
_ENOUGH_WITH_SOLID_PART = 0.3
_SOLID_BLOCKS = 5  # a caption or a logo is thinner than this
_SOLID_AREA = 0.18
_MIN_COARSE_SHARE = 0.35
_MIN_EVIDENCE_BLOCKS = 2.5
_MIN_OVERLAP = 0.03  # of the larger frame
_MOSTLY_GRAPHIC = 0.6
_WEIGHT_OF_GRAPHICS = 0.15
_SPARSE_AREA = 0.3
_SAME_COLOUR_LEVELS = 14
_FILTERED_GRAPHIC_LEVELS = 55
_MIN_GRAPHIC_OVERLAP = 0.75  # of the smaller frame; ruled lines fit at many shifts
_READING_SIDE = 640
_READING_BLOCKS = 56
_MAX_REWRITTEN = 0.03


@dataclass(frozen=True, eq=False)
class Agreement:
    reference: Subject
    query: Subject
    fit: Fit

    @cached_property
    def blocks(self) -> Blocks:
        ours, theirs = self.fit.textures
        return compare_blocks(ours.band, theirs.band, self.fit.overlay.valid)

    @cached_property
    def share(self) -> float:
        return self.blocks.share()

    @cached_property
    def coarse(self) -> Blocks:
        pair = self.fit.overlay
        return compare_coarsely(pair.reference, pair.query, pair.valid)

    @cached_property
    def _graphic(self) -> Plane:
        pair = self.fit.overlay
        return (graphic_blocks(pair.reference) & graphic_blocks(pair.query)).astype(np.float32)

    @cached_property
    def is_graphic(self) -> bool:
        """Whether what agrees is mostly text or drawing, which different pictures often share."""
        shared = self.blocks.shared
        return float((shared * self._graphic).sum()) > _MOSTLY_GRAPHIC * float(shared.sum())

    @property
    def is_featureless(self) -> bool:
        details = (self.blocks.in_reference, self.blocks.in_query)
        return min(float(detail.sum()) for detail in details) < 4 * _MIN_EVIDENCE_BLOCKS

    @cached_property
    def same_picture(self) -> bool:
        alignment, blocks = self.fit.alignment, self.blocks
        if min(alignment.share_of_query, alignment.share_of_reference) < _MIN_OVERLAP:
            return False
        if self.share < _ENOUGH_WITH_SOLID_PART or blocks.shared.sum() < _MIN_EVIDENCE_BLOCKS:
            return False
        if self.is_graphic:
            photographic_share = blocks.share(1 - (1 - _WEIGHT_OF_GRAPHICS) * self._graphic)
            return (
                min(self.share, photographic_share) >= _ENOUGH_SHARE + 0.1
                and max(alignment.share_of_query, alignment.share_of_reference)
                > _MIN_GRAPHIC_OVERLAP
                and self._colours_follow(recoloured_too=False)
                and not self._is_rewritten()
            )
        if self.share < _ENOUGH_SHARE:
            return self._has_solid_part()
        if self.share < 0.85 and self.coarse.share() < _MIN_COARSE_SHARE:
            return False
        is_sparse = blocks.shared.sum() < _SPARSE_AREA * blocks.inside.sum()
        return not is_sparse or self._colours_follow(recoloured_too=True)

    def _has_solid_part(self) -> bool:
        """A large block that agrees exactly, such as one photo on two different pages."""
        exact = (self.blocks.correlation > 0.85) & self.blocks.inside
        plain = np.maximum(self.blocks.in_reference, self.blocks.in_query) < 0.3
        kernel = np.ones((_SOLID_BLOCKS, _SOLID_BLOCKS), np.uint8)
        fine = (exact | plain & self.blocks.inside).view(np.uint8)
        solid = cv2.morphologyEx(fine, cv2.MORPH_OPEN, kernel, borderValue=0).astype(np.bool_)
        return self.fit.scatter < 0.15 and bool(
            (solid & exact & (self._graphic == 0)).sum() > _SOLID_AREA * self.blocks.inside.sum()
        )

    def _colours_follow(self, *, recoloured_too: bool) -> bool:
        """Whether the areas without shared detail belong together as well."""
        pictures = (self.reference.picture().pixels, self.query.picture().pixels)
        pair = overlay(*pictures, self.fit.alignment, WORKING_SIDE / 2)
        rows, columns = self.blocks.inside.shape
        ours, theirs = (
            cv2.resize(pixels, (columns, rows), interpolation=cv2.INTER_AREA)[self.blocks.inside]
            for pixels in (pair.reference, pair.query)
        )
        ours, theirs = ours.astype(np.float64), theirs.astype(np.float64)
        if (np.abs(ours - theirs).max(axis=1) < _SAME_COLOUR_LEVELS).mean() > 0.6:
            return True
        if not recoloured_too:  # a plain ground is much of a graphic, so it may change only mildly
            theirs = 255 - theirs if self.fit.alignment.negative else theirs
            is_mild = np.median(np.abs(ours - theirs).max(axis=1)) < _FILTERED_GRAPHIC_LEVELS
            is_whole = self.share > 0.9 and self.blocks.shared.sum() > 0.2 * len(ours)
            return bool(is_mild and is_whole) and _recolouring_explains(
                pair.reference, pair.query, self.fit
            )
        return _recolouring_explains(pair.reference, pair.query, self.fit)

    def _is_rewritten(self) -> bool:
        """Whether strokes gave way to other strokes, as between two fillings of one form."""
        pair = overlay(self.reference.luma, self.query.luma, self.fit.alignment, _READING_SIDE)
        query = 255 - pair.query if self.fit.alignment.negative else pair.query
        bands = (band_of(pair.reference), band_of(query))
        blocks = compare_blocks(*bands, pair.valid, _READING_BLOCKS)
        ours, theirs = (block_means(band * band, _READING_BLOCKS) + 1e-3 for band in bands)
        written = np.minimum(blocks.in_reference, blocks.in_query) > 0.9
        alike = np.abs(np.log(ours / theirs) - np.log(ours.sum() / theirs.sum())) < 1
        rewritten = written & alike & (blocks.correlation < 0.7)
        return bool(rewritten.sum() > _MAX_REWRITTEN * written.sum())


def _recolouring_explains(reference: Pixels, query: Pixels, fit: Fit) -> bool:
    """Whether one tone curve for each channel takes detail and plain areas alike to the query."""
    ours, theirs = (
        cv2.resize(pixels, (3 * BLOCKS_PER_SIDE,) * 2, interpolation=cv2.INTER_AREA).reshape(-1, 3)
        for pixels in (reference, query)
    )
    if fit.overlay.valid is not None:
        shape = (3 * BLOCKS_PER_SIDE,) * 2
        inside = cv2.resize(fit.overlay.valid.view(np.uint8), shape).ravel() > 0
        ours, theirs = ours[inside], theirs[inside]
    for source, target in ((ours, theirs), (theirs, ours)):
        colours = source / 255.0
        luma = colours @ [0.299, 0.587, 0.114]
        grey_target = np.ptp(target, axis=1).mean() < 2
        terms = np.stack([np.ones_like(luma), luma, luma * luma], axis=1)
        gaps = []
        for channel in range(3):
            own = terms if grey_target else np.column_stack([terms[:, :2], colours[:, channel]])
            solution = np.linalg.lstsq(own, target[:, channel].astype(np.float64), rcond=None)[0]
            gaps.append(np.abs(own @ solution - target[:, channel]))
        if np.quantile(np.max(gaps, axis=0), 0.8) < _SAME_COLOUR_LEVELS / 2:
            return True
    return False
