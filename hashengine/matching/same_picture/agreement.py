"""Measurements of how far an aligned pair agrees, each made once and only when asked for."""

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane
from hashengine.matching.alignment.geometry import stretches
from hashengine.matching.alignment.overlay import overlay
from hashengine.matching.alignment.refinement import WORKING_SIDE, Fit
from hashengine.matching.alignment.texture import band_of, block_products
from hashengine.matching.lazy_picture import LazyPicture
from hashengine.matching.quantiles import quantile
from hashengine.matching.same_picture.background import (
    Background,
    Relief,
    block_medians,
    colour_gaps,
    one_filter_explains,
)
from hashengine.matching.same_picture.structure import (
    Blocks,
    compare_blocks,
    compare_coarsely,
    graphic_blocks,
)

_MOSTLY = 0.5  # where a block's weight, from 0 to 1, turns into yes or no
_WEIGHT_NEAR_OVERLAYS = 0.02  # not 0, so that a picture covered in them still has a background
_WEIGHT_OF_GRAPHICS = 0.15  # of a photographic block: different pictures often share graphics
_EXACT_CORRELATION = 0.85  # of a block; second shots rarely reach it over a wide area
_SOLID_BLOCKS = 5  # a caption or a logo is thinner than this
_TYPICAL_RANK = 0.6  # a little above the median, so that a gap in nearly half the blocks counts

_READING_SIDE = 640  # pixels, at which body text has strokes
_READING_BLOCKS = 56  # a side; a block then holds a letter or two
_FAINTEST_STROKE = 5.0  # squared grey levels; paper and scanner noise have less
_BOLDEST_RANK, _FAINTEST_OF_BOLDEST = 0.97, 1 / 12  # energy of a stroke beside the page's boldest
_USUAL_RANK = 0.7  # the correlation of blocks that nobody rewrote
_REWRITTEN_LOSSES, _REWRITTEN_DROP = 3, 0.27  # times the usual loss of correlation, and this more


@dataclass(frozen=True, eq=False)
class Agreement:
    """Shares run from 0 to 1, and areas are shares of the overlap's blocks."""

    reference: LazyPicture
    query: LazyPicture
    fit: Fit

    # The frames

    @property
    def overlap(self) -> float:
        """The share of the larger frame that both show."""
        return min(self.fit.alignment.share_of_query, self.fit.alignment.share_of_reference)

    @property
    def contained(self) -> float:
        """The share of the smaller frame that both show."""
        return max(self.fit.alignment.share_of_query, self.fit.alignment.share_of_reference)

    @property
    def side(self) -> float:
        """The root of the number of pixels that are compared."""
        return float(self.fit.overlay.reference.size**0.5)

    @cached_property
    def stretch(self) -> float:
        """How much more one direction is scaled than the other."""
        most, least = stretches(self.fit.alignment.jacobian(self.reference.size, self.query.size))
        return most / least

    # The detail

    @cached_property
    def blocks(self) -> Blocks:
        ours, theirs = self.fit.textures
        return compare_blocks(ours.band, theirs.band, self.fit.overlay.valid)

    @cached_property
    def coarse(self) -> Blocks:
        pair = self.fit.overlay
        return compare_coarsely(pair.reference, pair.query, pair.valid)

    @cached_property
    def share(self) -> float:
        """The share of one picture's fine detail that the other has too."""
        return self.blocks.share()

    @property
    def mutual_share(self) -> float:
        """The same for whichever picture has more detail of its own."""
        return min(self.blocks.shares())

    @property
    def low_correlation(self) -> float:
        """What three in four of the blocks with detail reach."""
        detail = np.maximum(self.blocks.in_reference, self.blocks.in_query)
        return quantile(self.blocks.correlation[detail > _MOSTLY], 0.25)

    @cached_property
    def coarse_share(self) -> float:
        return self.coarse.share()

    @property
    def photographic_share(self) -> float:
        return self.blocks.share(1 - (1 - _WEIGHT_OF_GRAPHICS) * self._graphic)

    @cached_property
    def shared_blocks(self) -> float:
        return float(self.blocks.shared.sum())

    @property
    def detailed_blocks(self) -> float:
        """In the plainer of the two."""
        return min(float(self.blocks.in_reference.sum()), float(self.blocks.in_query.sum()))

    @cached_property
    def shared_area(self) -> float:
        return self.shared_blocks / max(1, int(self.blocks.inside.sum()))

    @property
    def coarse_shared_area(self) -> float:
        return float(self.coarse.shared.sum() / max(1, self.coarse.inside.sum()))

    @cached_property
    def graphic_share(self) -> float:
        """The share of what agrees that is text or drawing."""
        return float((self.blocks.shared * self._graphic).sum()) / (self.shared_blocks + 1e-6)

    @cached_property
    def solid_area(self) -> float:
        """Large parts that agree exactly, such as one photo on two different pages."""
        exact = self._solid & self._exact & (self._graphic == 0)
        return float(exact.sum() / max(1, self.blocks.inside.sum()))

    @cached_property
    def rewritten_share(self) -> float:
        """Strokes that gave way to other strokes, as between two fillings of one form."""
        pair = overlay(self.reference.luma, self.query.luma, self.fit.alignment, _READING_SIDE)
        query = 255 - pair.query if self.fit.alignment.negative else pair.query
        bands = (band_of(pair.reference), band_of(query))
        blocks = compare_blocks(*bands, pair.valid, _READING_BLOCKS)
        ours, theirs = (block_products(band, band, _READING_BLOCKS) + 1e-3 for band in bands)
        energy = np.minimum(ours, theirs) * blocks.inside
        faintest = max(_FAINTEST_STROKE, quantile(energy, _BOLDEST_RANK) * _FAINTEST_OF_BOLDEST)
        written = energy > faintest
        alike = np.abs(np.log(ours / theirs) - np.log(ours.sum() / theirs.sum())) < 1
        # Compression and noise lower every block's correlation, and rewrite nothing.
        usual_loss = 1 - quantile(blocks.correlation[written], _USUAL_RANK)
        lost = 1 - blocks.correlation > _REWRITTEN_LOSSES * usual_loss + _REWRITTEN_DROP
        return float((written & alike & lost).sum() / max(1, written.sum()))

    # The background beneath the strokes: everywhere, or clear of captions and stickers

    @cached_property
    def background_correlation(self) -> float:
        return self._background.correlation(self._inside)

    @property
    def clear_background_correlation(self) -> float:
        return self._background.correlation(self._clear)

    @property
    def solid_background_correlation(self) -> float:
        return self._background.correlation(self._solid * self._clear)

    @cached_property
    def relief(self) -> Relief:
        return self._background.relief(self._inside)

    @cached_property
    def clear_relief(self) -> Relief:
        return self._background.relief(self._clear)

    @cached_property
    def plain_relief(self) -> Relief:
        """Where neither picture has any detail."""
        return self._background.relief(self._plain * self._clear)

    @cached_property
    def paper_share(self) -> float:
        """The share of what agrees that lies on bare paper."""
        return self._background.paper_share(self.blocks.shared > _MOSTLY)

    @property
    def replaced_area(self) -> float:
        return self._background.replaced_share(self.blocks.inside)

    # The colours

    @cached_property
    def colour_gap(self) -> float:
        """The typical one, of the blocks that agree, the plain ones or all: whichever is most."""
        gaps = colour_gaps(*self._colours)
        groups = (self.blocks.inside, *self._colour_groups)
        return max(quantile(gaps[group], _TYPICAL_RANK) for group in groups)

    @property
    def is_one_filter_apart(self) -> bool:
        return one_filter_explains(*self._colours, self._colour_groups)

    @cached_property
    def in_colour(self) -> tuple[Pixels, Pixels]:
        pictures = (self.reference.picture().pixels, self.query.picture().pixels)
        pair = overlay(*pictures, self.fit.alignment, WORKING_SIDE)
        return pair.reference, 255 - pair.query if self.fit.alignment.negative else pair.query

    @cached_property
    def _colours(self) -> tuple[Plane, Plane]:
        ours, theirs = (
            block_medians(pixels, self.blocks.inside.shape) for pixels in self.in_colour
        )
        return ours, theirs

    @property
    def _colour_groups(self) -> list[NDArray[np.bool_]]:
        return [self.blocks.shared > _MOSTLY, self._plain]

    # Kinds of blocks

    @cached_property
    def _background(self) -> Background:
        return Background.of(self.fit.overlay, self.blocks.inside.shape)

    @cached_property
    def _inside(self) -> Plane:
        return self.blocks.inside.astype(np.float32)

    @cached_property
    def _graphic(self) -> Plane:
        pair = self.fit.overlay
        return (graphic_blocks(pair.reference) & graphic_blocks(pair.query)).astype(np.float32)

    @cached_property
    def _plain(self) -> NDArray[np.bool_]:
        detail = np.maximum(self.blocks.in_reference, self.blocks.in_query)
        return np.asarray(self.blocks.inside & (detail < _MOSTLY))

    @cached_property
    def _exact(self) -> NDArray[np.bool_]:
        return np.asarray(self.blocks.inside & (self.blocks.correlation > _EXACT_CORRELATION))

    @cached_property
    def _solid(self) -> NDArray[np.bool_]:
        kernel = np.ones((_SOLID_BLOCKS, _SOLID_BLOCKS), np.uint8)
        unopposed = (self._exact | self._plain).view(np.uint8)
        return np.asarray(cv2.morphologyEx(unopposed, cv2.MORPH_OPEN, kernel, borderValue=0) > 0)

    @cached_property
    def _clear(self) -> Plane:
        """Weights that pass over captions and stickers, whose background is their own."""
        blocks = self.blocks
        unopposed = np.maximum(blocks.shared, self._plain).astype(np.float32)
        opposed = ~blocks.inside | (~self._plain & (blocks.agreeing < _MOSTLY))
        nearby = cv2.dilate(opposed.view(np.uint8), np.ones((3, 3), np.uint8))
        return np.asarray(unopposed * np.where(nearby, _WEIGHT_NEAR_OVERLAYS, 1), np.float32)
