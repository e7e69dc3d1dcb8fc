"""Whether an aligned pair shows the same picture, and not just the same logo, frame or form."""

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.resample import Plane
from hashengine.matching.alignment.geometry import stretches
from hashengine.matching.alignment.overlay import overlay
from hashengine.matching.alignment.refinement import WORKING_SIDE, Fit
from hashengine.matching.alignment.texture import band_of, block_products
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.quantiles import quantile
from hashengine.matching.same_picture.background import (
    Background,
    block_medians,
    colour_gaps,
    one_filter_explains,
)
from hashengine.matching.same_picture.exposure import beyond_frames
from hashengine.matching.same_picture.structure import (
    Blocks,
    compare_blocks,
    compare_coarsely,
    graphic_blocks,
)

_ENOUGH_SHARE = 0.55
_SOLID_BLOCKS = 5  # a caption or a logo is thinner than this
_SOLID_AREA = 0.18
_MIN_EVIDENCE_BLOCKS = 2.5
_MIN_OVERLAP = 0.03  # of the larger frame
_MIN_CONTAINED = 0.2  # of the smaller frame
_HALF_CONTAINED, _ENOUGH_IF_PARTIAL = 0.6, 0.8
_MOSTLY_GRAPHIC = 0.6
_MOSTLY_PAPER = 0.5
_WEIGHT_OF_GRAPHICS = 0.15
_DENSER_THAN_ANY_WATERMARK = 0.94
_SPARSE_AREA = 0.42
_ENOUGH_FOR_GRAPHICS = 0.65
_ENOUGH_COARSELY = 0.8
_ROUNDED_STRETCH, _WARPED_STRETCH = 1.04, 1.3
_MILD_FILTER = 3.0  # in units of `colour_gaps`
_MIN_BACKGROUND_CORRELATION = 0.65
_MIN_RELIEF_CORRELATION = 0.5
_MIN_RELIEF = 0.8  # grey levels
_EXACT_SCATTER = 0.16
_MIN_GRAPHIC_OVERLAP = 0.75  # of the smaller frame; ruled lines fit at many shifts
_READING_SIDE = 640
_READING_BLOCKS = 56
_MAX_REPLACED = 0.05
_FAINTEST_STROKE = 5.0  # squared grey levels
_MAX_REWRITTEN = 0.03


@dataclass(frozen=True, eq=False)
class Agreement:
    reference: LazyPicture
    query: LazyPicture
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
    def _background(self) -> Background:
        return Background.of(self.fit.overlay, self.blocks.inside.shape)

    @cached_property
    def _shared_area(self) -> float:
        return float(self.blocks.shared.sum() / max(1, self.blocks.inside.sum()))

    @cached_property
    def _plain(self) -> NDArray[np.bool_]:
        blocks = self.blocks
        return np.asarray(blocks.inside & (np.maximum(blocks.in_reference, blocks.in_query) < 0.5))

    @cached_property
    def _clear(self) -> Plane:
        """Weights that pass over captions and stickers, whose background is their own."""
        blocks = self.blocks
        unopposed = np.maximum(blocks.shared, self._plain).astype(np.float32)
        opposed = blocks.inside & (np.maximum(blocks.in_reference, blocks.in_query) > 0.5)
        opposed = (opposed & (blocks.agreeing < 0.5)) | ~blocks.inside
        nearby = cv2.dilate(opposed.view(np.uint8), np.ones((3, 3), np.uint8))
        return np.asarray(unopposed * np.where(nearby, 0.02, 1), np.float32)

    @cached_property
    def is_graphic(self) -> bool:
        """Whether what agrees is mostly text or drawing, which different pictures often share."""
        shared = self.blocks.shared
        if float((shared * self._graphic).sum()) > _MOSTLY_GRAPHIC * float(shared.sum()):
            return True
        return (
            self._shared_area > _SPARSE_AREA
            and self._background.paper_share(shared > 0.5) > _MOSTLY_PAPER
        )

    @property
    def is_featureless(self) -> bool:
        details = (self.blocks.in_reference, self.blocks.in_query)
        return min(float(detail.sum()) for detail in details) < 4 * _MIN_EVIDENCE_BLOCKS

    @cached_property
    def same_picture(self) -> bool:
        alignment, blocks = self.fit.alignment, self.blocks
        if min(alignment.share_of_query, alignment.share_of_reference) < _MIN_OVERLAP:
            return False
        contained = max(alignment.share_of_query, alignment.share_of_reference)
        if contained < _MIN_CONTAINED or (
            contained < _HALF_CONTAINED and self.share < _ENOUGH_IF_PARTIAL
        ):
            return False
        if blocks.shared.sum() < _MIN_EVIDENCE_BLOCKS:
            return False
        if self.is_graphic:
            return self._same_graphic()
        if self.share < _ENOUGH_SHARE:
            return self._has_solid_part() or self._shows_through()
        if self._shared_area > _DENSER_THAN_ANY_WATERMARK:
            return True
        return self._same_background()

    def _same_background(self) -> bool:
        """The detail agrees, but it could be a logo or watermark on two different backgrounds."""
        likeness, depth = self._background.relief(self._clear)
        if (
            self._background.correlation(self._clear) < _MIN_BACKGROUND_CORRELATION
            and likeness < 0.8
        ):
            return self._has_solid_part()
        if self._shared_area < _SPARSE_AREA:  # a bird in the sky, or a logo on two skies
            apart, depth = self._background.relief(self._plain * self._clear)
            return (apart > 0.6 and depth > _MIN_RELIEF) or self._colours_follow(math.inf)
        if depth < 2 * _MIN_RELIEF or likeness < _MIN_RELIEF_CORRELATION:
            # Smooth backgrounds correlate by chance, so their colours have to vouch for them.
            return (depth > 4 and self._has_solid_part()) or self._colours_follow(_MILD_FILTER)
        return True

    @property
    def same_but_for_detail(self) -> bool:
        """Whether the shapes agree, as they do after heavy blur or noise."""
        blocks = self.coarse
        return (
            self._keeps_its_shape
            and blocks.share() >= _ENOUGH_COARSELY
            and bool(blocks.shared.sum() > _SPARSE_AREA * blocks.inside.sum())
            and self._background.correlation(self.blocks.inside.astype(np.float32)) > 0.8
            and self._background.relief(self.blocks.inside.astype(np.float32))[1] > 2 * _MIN_RELIEF
        )

    @property
    def _keeps_its_shape(self) -> bool:
        """Weak evidence fits some stranger if it may also be stretched or made a negative."""
        alignment = self.fit.alignment
        slope = alignment.jacobian(self.reference.size, self.query.size)
        most, least = stretches(slope)
        stretch = _WARPED_STRETCH if alignment.orientation is None else _ROUNDED_STRETCH
        return not alignment.negative and most < stretch * least

    def _same_graphic(self) -> bool:
        alignment = self.fit.alignment
        likeness, depth = self._background.relief(self.blocks.inside.astype(np.float32))
        is_shaded = likeness > 0.9 and depth > 3 and self._shared_area > _SPARSE_AREA
        contained = max(alignment.share_of_query, alignment.share_of_reference)
        # Boxes and rules are symmetric, so they fit a page that is shifted or mirrored as well.
        is_in_place = contained > 0.98 and not alignment.is_mirrored
        photographic = self.blocks.share(1 - (1 - _WEIGHT_OF_GRAPHICS) * self._graphic)
        return (
            min(self.share, photographic) >= _ENOUGH_FOR_GRAPHICS
            and contained > _MIN_GRAPHIC_OVERLAP
            and (is_in_place or self.share > 0.92)
            and (
                (is_shaded and self.share > 0.97)  # such as a product on white, in any colours
                or self._colours_follow(_MILD_FILTER if self._shared_area > 0.2 else 0)
            )
            and self._background.replaced_share(self.blocks.inside) < _MAX_REPLACED
            and not self._is_rewritten()
        )

    def _shows_through(self) -> bool:
        """A pattern all over one picture hides the detail, but its background is the other's."""
        inside = self.blocks.inside.astype(np.float32)
        likeness, depth = self._background.relief(inside)
        background = self._background.correlation(inside)
        least_background, least_likeness = (0.85, 0.68) if self.share > 0.3 else (0.95, 0.82)
        if background < least_background or likeness < least_likeness or depth < _MIN_RELIEF:
            return False
        if not self._keeps_its_shape:
            return False
        # So is that of a second shot, which would not line up as well, or end in a seam.
        lumas, alignment = (self.reference.luma, self.query.luma), self.fit.alignment
        return (
            alignment.orientation is not None
            or self.fit.scatter < _EXACT_SCATTER * (2 if likeness > 0.85 else 1)
            or beyond_frames(lumas, alignment) == ("nothing", "seam")
        )

    def _has_solid_part(self) -> bool:
        """A large block that agrees exactly, such as one photo on two different pages."""
        blocks = self.blocks
        exact = (blocks.correlation > 0.85) & blocks.inside & (self._graphic == 0)
        kernel = np.ones((_SOLID_BLOCKS, _SOLID_BLOCKS), np.uint8)
        unopposed = (blocks.inside & (blocks.correlation > 0.85) | self._plain).view(np.uint8)
        solid = cv2.morphologyEx(unopposed, cv2.MORPH_OPEN, kernel, borderValue=0) > 0
        return (
            self.fit.scatter < _EXACT_SCATTER
            and bool((solid & exact).sum() > _SOLID_AREA * blocks.inside.sum())
            and self._background.correlation(solid * self._clear) > 0.9
        )

    def _colours_follow(self, strongest_filter: float) -> bool:
        """Whether the colours are the same, or differ by one filter no stronger than this."""
        pictures = (self.reference.picture().pixels, self.query.picture().pixels)
        pair = overlay(*pictures, self.fit.alignment, WORKING_SIDE)
        query = 255 - pair.query if self.fit.alignment.negative else pair.query
        shape = self.blocks.inside.shape
        ours, theirs = block_medians(pair.reference, shape), block_medians(query, shape)
        gaps = colour_gaps(ours, theirs)
        groups = [self.blocks.shared > 0.5, self._plain]
        everywhere = gaps[self.blocks.inside]
        typical = max(quantile(everywhere, 0.6), *(quantile(gaps[g], 0.6) for g in groups))
        return typical < 1 or (
            typical < strongest_filter and one_filter_explains(ours, theirs, groups)
        )

    def _is_rewritten(self) -> bool:
        """Whether strokes gave way to other strokes, as between two fillings of one form."""
        pair = overlay(self.reference.luma, self.query.luma, self.fit.alignment, _READING_SIDE)
        query = 255 - pair.query if self.fit.alignment.negative else pair.query
        bands = (band_of(pair.reference), band_of(query))
        blocks = compare_blocks(*bands, pair.valid, _READING_BLOCKS)
        ours, theirs = (block_products(band, band, _READING_BLOCKS) + 1e-3 for band in bands)
        energy = np.minimum(ours, theirs) * blocks.inside
        written = energy > max(_FAINTEST_STROKE, quantile(energy, 0.97) / 12)
        alike = np.abs(np.log(ours / theirs) - np.log(ours.sum() / theirs.sum())) < 1
        # Compression and noise lower every block's correlation, and rewrite nothing.
        usual = quantile(blocks.correlation[written], 0.7)
        rewritten = written & alike & (blocks.correlation < 1 - 3 * (1 - usual) - 0.27)
        return bool(rewritten.sum() > _MAX_REWRITTEN * written.sum())
