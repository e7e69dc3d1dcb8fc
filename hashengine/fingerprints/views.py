"""Other ways to look at a query, each undoing a kind of edit that local codes do not survive.

Only queries are described this way, so the index stays as it is.
"""

from dataclasses import dataclass, replace

import numpy as np

from hashengine.fingerprints.descriptors import Keypoints, describe, negative_permutation
from hashengine.fingerprints.local_codes import QUERIED, STORED, Density, LocalCodes, encode
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Plane, Size


@dataclass(frozen=True, slots=True)
class View:
    density: Density
    stretch: float = 1.0  # its width is multiplied by this, against its height
    negative: bool = False
    thinning: int = 1  # one keypoint in this many is kept

    def frame(self, size: Size) -> tuple[float, float]:
        """The shape that a picture of this size takes, with its long side as 1."""
        width, height = size[0] * self.stretch, size[1]
        return width / max(width, height), height / max(width, height)


PLAIN = View(QUERIED)
_NEGATIVE = View(QUERIED, negative=True)

# The side at which a crop of this share of the area is sampled as its original was when stored.
_CROPS = {
    area: View(Density(round(STORED.side * area**0.5), STORED.count)) for area in (0.12, 0.06, 0.2)
}
CLOSE_UP = View(Density(side=416, count=1000))  # for a photo that is a small part of the query
_LOOSE = Density(side=176, count=168)  # stretched copies are often crops too
_USUAL_SHAPES = (1.45, 0.75)  # width over height of most photos, lying and standing
# Descriptors bear a stretch of about 1.4, so views this far apart leave no gap.
_BORNE_STRETCH, _STRETCH_STEP = 1.3, 1.75


def _unsqueezed(size: Size) -> list[View]:
    """Into each usual shape that is too far off for the plain view, the nearest first."""
    stretches = sorted(
        (shape * size[1] / size[0] for shape in _USUAL_SHAPES), key=lambda one: abs(np.log(one))
    )
    return [View(_LOOSE, one) for one in stretches if max(one, 1 / one) > _BORNE_STRETCH]


def likely_views(size: Size) -> tuple[View, ...]:
    """The few that answer most of what the plain view leaves, for a fraction of its work."""
    # A picture of a usual shape is hardly ever another one stretched.
    narrowest, widest = min(_USUAL_SHAPES) / _BORNE_STRETCH, max(_USUAL_SHAPES) * _BORNE_STRETCH
    unsqueezed = [] if narrowest <= size[0] / size[1] <= widest else _unsqueezed(size)
    return *unsqueezed, replace(_NEGATIVE, thinning=4), _CROPS[0.12]


def all_views(size: Size) -> tuple[View, ...]:
    stretched = (View(STORED, _STRETCH_STEP**power) for power in (-1, 1, -2, 2))
    negative_crop = View(_CROPS[0.2].density, negative=True)
    likeliest = (PLAIN, _NEGATIVE, *_CROPS.values(), *_unsqueezed(size))
    return *likeliest, CLOSE_UP, *stretched, negative_crop


class ViewedCodes:
    """The local codes of each view of one picture, followed by those of its mirror image."""

    def __init__(self, luma: Pixels) -> None:
        self._luma = luma
        self._described: dict[tuple[Density, float], tuple[Keypoints, Plane]] = {}
        self._codes: dict[View, LocalCodes] = {}

    def __getitem__(self, view: View) -> LocalCodes:
        if view not in self._codes:
            points, descriptors = self._describe(view.density, view.stretch)
            kept = np.arange(0, len(points), view.thinning)
            points, descriptors = points.take(kept), descriptors[kept]
            if view.negative:
                points = Keypoints(points.position, points.size, points.angle + np.float32(np.pi))
                descriptors = descriptors[:, negative_permutation()]
            self._codes[view] = LocalCodes(encode(descriptors), points).with_mirror_image()
        return self._codes[view]

    def _describe(self, density: Density, stretch: float) -> tuple[Keypoints, Plane]:
        if (density, stretch) not in self._described:
            self._described[density, stretch] = describe(
                self._luma, side=density.side, count=density.count, stretch=stretch
            )
        return self._described[density, stretch]
