"""Contourlet energy of the luma at 256 × 256, from 0 to 1. 0 is best.

The paper names neither size nor range. These agree better with people than the picture's own.
"""

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import resize
from hashengine.scoring import contourlet_energy
from hashengine.scoring.method import Method

SIDE = 256


def log_energies(pixels: Pixels) -> NDArray[np.float32]:
    return contourlet_energy.luma_energies(resize(grey(pixels), (SIDE, SIDE)), unit=255)


def method() -> Method:
    return contourlet_energy.method("contourlet-256", log_energies)
