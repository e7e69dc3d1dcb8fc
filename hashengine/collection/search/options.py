"""The options of a search, checked before any picture is read."""

from dataclasses import dataclass

from hashengine.errors import UsageError

PLAIN_METHODS = ("ccwt-cs", "itq")
_MAX_HAMMING = 1024


@dataclass(frozen=True, slots=True)
class SearchOptions:
    method: str | None
    threshold: float | None
    limit: int | None
    thorough: bool = False

    def __post_init__(self) -> None:
        if self.method not in (None, *PLAIN_METHODS):
            raise UsageError(
                f"unknown search method {self.method!r}: choose from {', '.join(PLAIN_METHODS)}"
            )
        if self.threshold is not None and self.method is None:
            raise UsageError("a threshold needs a method: ccwt-cs or itq")
        if self.threshold is not None and not self.threshold >= 0:
            raise UsageError(f"the threshold must be 0 or more, not {self.threshold}")
        if self.limit is not None and self.limit < 1:
            raise UsageError(f"the limit must be 1 or more, not {self.limit}")

    @property
    def radius(self) -> float:
        from hashengine.hashes.registry import METHODS

        radius = METHODS[str(self.method)].threshold if self.threshold is None else self.threshold
        assert radius is not None
        return min(radius, _MAX_HAMMING) if self.method == "itq" else radius
