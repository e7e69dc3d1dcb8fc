"""What a quality method declares. The registry turns a name into one of these."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import Size, scaled
from hashengine.scoring.model import Model

MAX_NATIVE_PIXELS = 4096 * 4096
_Value = TypeVar("_Value", bound=np.generic)


class SignatureMismatch(ValueError):
    """A signature's content is not what its method writes."""


def native_size(width: int, height: int) -> Size:
    """A picture's own size, unless that would take gigabytes to transform."""
    return scaled((width, height), min(1.0, math.sqrt(MAX_NATIVE_PIXELS / (width * height))))


@dataclass(frozen=True, slots=True, kw_only=True)
class Method:
    """A method's functions, which must be picklable.

    A reduced-reference method gives `sign` and `from_signature`, a full-reference one
    `from_pixels`, and a no-reference one `blind`.
    """

    name: str
    version: int = 1  # raised when stored signatures stop comparing with new ones
    higher_is_better: bool = False
    # From the reference's size, the size that both pictures are brought to. None for a hash,
    # which takes each picture as the index does, whatever its shape.
    view: Callable[[int, int], Size] | None = native_size
    sign: Callable[[Pixels], bytes] | None = None
    from_signature: Callable[[bytes, Pixels], float] | None = None
    from_pixels: Callable[[Pixels, Pixels], float] | None = None
    blind: Callable[[Pixels], float] | None = None
    across_sizes: Callable[[float, Size, Size], float] | None = None  # score, reference, test
    model: Model | None = None


def stored_like(signature: bytes, features: NDArray[_Value]) -> NDArray[_Value]:
    """The reference's features, in the type and shape of those of the test picture."""
    if len(signature) != features.nbytes:
        raise SignatureMismatch(f"it holds {len(signature)} bytes in place of {features.nbytes}")
    stored = np.frombuffer(signature, features.dtype).reshape(features.shape)
    if not np.isfinite(stored).all():
        raise SignatureMismatch("it holds values that are not numbers")
    return stored


def luma_in_blocks(pixels: Pixels, block: int) -> Pixels:
    """Luma cropped to multiples of `block`. A shorter side is mirrored out to one block."""
    rows, columns = (side // block * block or side for side in pixels.shape[:2])
    padding = [(0, max(0, block - side)) for side in (rows, columns)]
    return np.pad(grey(pixels)[:rows, :columns], padding, "symmetric")
