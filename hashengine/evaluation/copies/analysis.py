"""From what a method answers on a copy-detection task to its figures."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.metrics import average_precision_score

from hashengine.evaluation.common.hashing import Skipped
from hashengine.evaluation.common.pairs import distance_matrix
from hashengine.evaluation.copies.edits import EDITS
from hashengine.evaluation.copies.task import Query, Task
from hashengine.hashes.method import HashMethod, Vector
from hashengine.matching.match import Match

ENGINE = "engine"
_SAME_PHOTO = ("identical", "copy", "edited")
_NEIGHBOURS = 10
_QUERIES_AT_ONCE = 256


class Answer(NamedTuple):
    """A pair that a method ranks. Those that it calls a match are `claimed`."""

    query: Query
    row: int
    score: float  # higher is more alike
    claimed: bool

    @property
    def is_right(self) -> bool:
        return self.query.answer == self.row


@dataclass(frozen=True, slots=True, kw_only=True)
class CopiesResult:
    """One method's figures. `threshold` is the largest distance of a match, for a plain hash."""

    method: str
    recall: float
    recall_by_edit: dict[str, float]
    false_matches: int
    micro_average_precision: float
    recall_before_first_false_match: float
    threshold: float | None
    library: int
    copies: int
    strangers: int
    skipped: tuple[Skipped, ...]
    identical_files: tuple[tuple[str, ...], ...]


def engine_answers(task: Task, matches: Iterable[Sequence[Match]]) -> list[Answer]:
    """`similar` claims no copy, so it ranks below every claim and is never a false match."""
    rows = {path: row for row, path in enumerate(task.library)}
    answers = []
    for query, found in zip(task.queries, matches, strict=True):
        for match in found:
            claimed = match.relation in _SAME_PHOTO
            score = match.confidence if claimed else match.confidence - 2
            answers.append(Answer(query, rows[match.path], score, claimed))
    return answers


def hash_answers(
    method: HashMethod, queries: Sequence[Query], asked: Vector, library: Vector
) -> tuple[list[Answer], float | None]:
    """Each query's nearest photos and all within the threshold; and that threshold.

    A method that declares none gets the largest that makes no false match on this task.
    """
    limit = -np.inf if method.threshold is None else method.threshold
    pairs = []
    for start in range(0, len(queries), _QUERIES_AT_ONCE):
        block = distance_matrix(asked[start : start + _QUERIES_AT_ONCE], library, method.distance)
        for query, distances in zip(queries[start:], block, strict=False):
            count = max(_NEIGHBOURS, int((distances <= limit).sum()))
            nearest = np.argsort(distances, kind="stable")[:count].tolist()
            pairs += [(query, row, float(distances[row])) for row in nearest]
    if method.threshold is None:
        wrong = min(distance for query, row, distance in pairs if query.answer != row)
        limit = max((distance for *_, distance in pairs if distance < wrong), default=limit)
    answers = [Answer(query, row, -distance, distance <= limit) for query, row, distance in pairs]
    return answers, limit if np.isfinite(limit) else None


def found_copies(answers: Iterable[Answer]) -> set[Query]:
    return {answer.query for answer in answers if answer.claimed and answer.is_right}


def false_matches(answers: Iterable[Answer]) -> list[Answer]:
    """The most confident first."""
    wrong = (answer for answer in answers if answer.claimed and not answer.is_right)
    return sorted(wrong, key=lambda answer: -answer.score)


def micro_average_precision(answers: Sequence[Answer], copies: int) -> float:
    """Over one ranking of all queries' answers. A copy that is never returned adds nothing."""
    right = [answer.is_right for answer in answers]
    if not any(right):
        return 0.0
    precision = average_precision_score(right, [answer.score for answer in answers])
    return float(precision * sum(right) / copies)


def summarise(
    method: str,
    task: Task,
    answers: Sequence[Answer],
    threshold: float | None,
    skipped: Sequence[Skipped],
    identical: Sequence[tuple[str, ...]],
) -> CopiesResult:
    copies = [query for query in task.queries if query.answer is not None]
    found = found_copies(answers)
    by_edit = {edit: [query in found for query in copies if query.edit == edit] for edit in EDITS}
    best_wrong = max((answer.score for answer in answers if not answer.is_right), default=-np.inf)
    above_any_wrong = sum(answer.score > best_wrong for answer in answers)
    return CopiesResult(
        method=method,
        recall=len(found) / len(copies),
        recall_by_edit={edit: sum(hits) / len(hits) for edit, hits in by_edit.items() if hits},
        false_matches=len(false_matches(answers)),
        micro_average_precision=micro_average_precision(answers, len(copies)),
        recall_before_first_false_match=above_any_wrong / len(copies),
        threshold=threshold,
        library=len(task.library),
        copies=len(copies),
        strangers=len(task.queries) - len(copies),
        skipped=tuple(skipped),
        identical_files=tuple(identical),
    )
