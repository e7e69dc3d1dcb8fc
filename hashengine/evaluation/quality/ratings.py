"""Human scores of pictures, whatever they were read from."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True, kw_only=True)
class Rating:
    place: str  # where it was read, for messages
    image: Path
    reference: Path | None
    type: str
    score: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Ratings:
    source: Path
    rows: tuple[Rating, ...]
    score_name: str
    higher_is_better: bool | None  # None when the name of the column does not say
    warnings: tuple[str, ...] = ()
    shares_photos_with_live: bool = False

    @property
    def has_references(self) -> bool:
        return any(row.reference for row in self.rows)
