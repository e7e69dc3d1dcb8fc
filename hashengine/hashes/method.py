"""How a hash declares itself, ours and a user's alike."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hashengine.errors import UsageError
from hashengine.imaging.loader import load
from hashengine.imaging.picture import ANALYSIS_SIDE, Pixels, Source

Vector: TypeAlias = NDArray[Any]
Distance: TypeAlias = Literal["hamming", "l1", "l2"] | Callable[[Vector, Vector], float]
_NAMED_DISTANCES = ("hamming", "l1", "l2")


def full_pixels(source: Source) -> Pixels:
    return load(source).pixels


def analysis_pixels(source: Source) -> Pixels:
    """The pixels that the index hashes."""
    return load(source, min_side=ANALYSIS_SIDE).pixels


@dataclass(frozen=True, slots=True)
class HashMethod:
    """A perceptual hash. Pass one wherever an evaluation takes the name of a method.

    `function` turns upright sRGB pixels, uint8 shaped (rows, columns, 3), into a hash of fixed
    length: for the `hamming` distance, booleans or packed bytes; otherwise numbers. `distance`
    may also be a function of two flat hashes that is 0 or more. `threshold` is the usual largest
    distance of a match. `loader` replaces the step from a path or an array to `function`'s input.
    """

    name: str
    function: Callable[[Any], ArrayLike | bytes]
    _: KW_ONLY
    distance: Distance = "hamming"
    threshold: float | None = None
    loader: Callable[[Source], Any] = full_pixels

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name and callable(self.function)):
            raise UsageError("a HashMethod needs a name, then a function of the pixels")
        if not callable(self.distance) and self.distance not in _NAMED_DISTANCES:
            raise UsageError(
                f"{self.name}: unknown distance {self.distance!r};"
                f" choose from {', '.join(_NAMED_DISTANCES)}, or give a function"
            )


def hash_vector(method: HashMethod, loaded: object) -> Vector:
    """The hash of what `method.loader` returned, flat. Bits come as booleans."""
    result = method.function(loaded)
    vector = np.frombuffer(result, np.uint8) if isinstance(result, bytes) else np.ravel(result)
    if vector.size == 0 or vector.dtype.kind not in "buif" or not np.isfinite(vector).all():
        raise UsageError(f"{method.name}: a hash must be finite numbers, not {result!r:.60}")
    if method.distance != "hamming":
        return vector
    if vector.dtype == np.uint8:
        return np.unpackbits(vector).astype(np.bool_)
    if ((vector != 0) & (vector != 1)).any():
        raise UsageError(
            f"{method.name}: the hamming distance needs booleans or bytes;"
            " for numbers, declare distance='l2'"
        )
    return vector.astype(np.bool_)
