"""The comparisons that a decision made, kept so that it can be explained."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Evidence:
    name: str
    value: float
    limit: float
    decided: bool = False  # it was the last one asked, so it settled the question


@dataclass(slots=True)
class Checks:
    """Compares measurements with their limits. What could not be measured passes no check."""

    _made: dict[str, tuple[float, float]] = field(default_factory=dict)

    def at_least(self, name: str, value: float, limit: float) -> bool:
        return self._note(name, value, limit) and value >= limit

    def below(self, name: str, value: float, limit: float) -> bool:
        return self._note(name, value, limit) and value < limit

    def _note(self, name: str, value: float, limit: float) -> bool:
        if is_measured := math.isfinite(value):
            self._made.pop(name, None)
            self._made[name] = (round(float(value), 4), limit)
        return is_measured

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        return tuple(
            Evidence(name, value, limit, decided=place == len(self._made))
            for place, (name, (value, limit)) in enumerate(self._made.items(), 1)
        )
