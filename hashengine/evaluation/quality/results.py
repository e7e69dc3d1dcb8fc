"""What a quality evaluation returns."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from hashengine.evaluation.quality.correlation import Agreement


def _mean(figures: Iterable[float | None]) -> float | None:
    known = [figure for figure in figures if figure is not None]
    return sum(known) / len(known) if known else None


@dataclass(frozen=True, slots=True, kw_only=True)
class QualityResult:
    """One method's agreement with people. `scores` has None for each row in `skipped`."""

    method: str
    baseline: bool
    higher_is_better: bool
    overall: Agreement
    by_type: Mapping[str, Agreement]
    warnings: tuple[str, ...]
    skipped: tuple[str, ...]
    scores: tuple[float | None, ...] = field(repr=False)

    @property
    def mean_type_srcc(self) -> float | None:
        return _mean(figures.srcc for figures in self.by_type.values())

    @property
    def mean_type_signed_srcc(self) -> float | None:
        return _mean(figures.signed_srcc for figures in self.by_type.values())

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, for JSON."""
        return {
            "method": self.method,
            **asdict(self.overall),
            "mean_type_srcc": self.mean_type_srcc,
            "mean_type_signed_srcc": self.mean_type_signed_srcc,
            "by_type": {kind: asdict(figures) for kind, figures in self.by_type.items()},
            "baseline": self.baseline,
            "higher_is_better": self.higher_is_better,
            "warnings": list(self.warnings),
            "skipped": list(self.skipped),
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class QualityEvaluation:
    results: tuple[QualityResult, ...]  # the methods in the order asked for, then the baselines
    warnings: tuple[str, ...]  # about the table
    report: Path | None
