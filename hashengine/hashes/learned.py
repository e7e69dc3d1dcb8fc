"""The ITQ projections that `hashengine train codes` writes."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

PARAMETERS = Path(__file__).with_name("codes.npz")


@dataclass(frozen=True, slots=True, eq=False)
class Projection:
    mean: NDArray[np.float32]
    axes: NDArray[np.float32]

    def encode(self, features: NDArray[np.float32]) -> NDArray[np.uint8]:
        """One packed code for each row."""
        return np.packbits((features - self.mean) @ self.axes >= 0, axis=-1)


@cache
def shipped_projection(name: str) -> Projection:
    with np.load(PARAMETERS, allow_pickle=False) as arrays:
        return Projection(arrays[f"{name}_mean"], arrays[f"{name}_axes"])


def save_projections(path: Path, projections: dict[str, Projection]) -> None:
    arrays = {f"{name}_mean": projection.mean for name, projection in projections.items()}
    arrays |= {f"{name}_axes": projection.axes for name, projection in projections.items()}
    with path.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, **arrays)
