"""Judging every pair of a table in both orders."""

import os
from pathlib import Path

from hashengine.disk.discovery import PathName
from hashengine.disk.files import read_file
from hashengine.errors import HashEngineError, PictureError
from hashengine.evaluation.common.pairs import Progress
from hashengine.evaluation.common.report import prepare_folder
from hashengine.evaluation.verdicts.pair_table import LabelledPair, read_pair_table
from hashengine.evaluation.verdicts.results import Outcome, VerdictsResult, summarise
from hashengine.evaluation.verdicts.verdicts_report import write_verdicts_report
from hashengine.keeper.duel import duel
from hashengine.keeper.version import Version
from hashengine.limits import Limits
from hashengine.matching.compare import compare
from hashengine.matching.match import REMOVABLE
from hashengine.parallel.pool import Failure, WorkerPool

_TIME_LIMITS_PER_PAIR = 4


def judge_pair(pair: LabelledPair) -> Outcome:
    """Each order starts from the files, so that nothing remembered can make the two agree."""
    match, reverse = compare(pair.a, pair.b, explain=True), compare(pair.b, pair.a).relation
    loses_source = False
    if pair.truth == "source" and reverse in REMOVABLE:
        source, other = (Version(path, read_file(path)) for path in (pair.a, pair.b))
        outcome = duel(source, other)
        loses_source = outcome.evidence is None or not outcome.first_wins
    return Outcome(pair, match, reverse, loses_source)


def evaluate_verdicts(
    pairs: PathName,
    *,
    out: PathName | None = None,
    encoding: str | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> VerdictsResult:
    """Hold the judge against a table with the columns a, b, truth and, if wanted, set.

    With `out`, writes the report into that folder. A pair that cannot be read is skipped.
    """
    path = Path(os.path.abspath(pairs))
    rows, warnings = read_pair_table(path, encoding)
    folder = None if out is None else prepare_folder(out)
    outcomes, skipped = [], []
    with WorkerPool(workers, timeout=_TIME_LIMITS_PER_PAIR * Limits().max_seconds) as pool:
        for done, (pair, outcome) in enumerate(pool.map(judge_pair, rows), 1):
            if isinstance(outcome, Failure):
                cause = outcome.error if isinstance(outcome.error, PictureError) else outcome.reason
                skipped.append(f"row {pair.row}: {cause}")
            else:
                outcomes.append(outcome)
            if progress:
                progress(done, len(rows))
    if not outcomes:
        raise HashEngineError(f"{path}: no pair could be judged; {skipped[0]}")
    result = summarise(outcomes, skipped, warnings, folder and folder / "report.html")
    if folder:
        write_verdicts_report(folder, result, outcomes)
    return result
