"""Quality mode: score a picture against a reference, against a signature of one, or alone."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from hashengine.errors import HashEngineError, PictureError, UsageError
from hashengine.imaging.loader import source_name
from hashengine.imaging.picture import Source
from hashengine.limits import Limits
from hashengine.parallel.pool import Failure, WorkerPool
from hashengine.scoring.registry import DEFAULT_METHOD, MODULES, get_method, get_methods
from hashengine.scoring.scorer import ScoredPicture, Scorer, scorer_for, scorer_from_signature, sign
from hashengine.scoring.signature_file import Signature

__all__ = ["QualityFailure", "QualityScore", "Signature", "quality", "score_files", "signature"]

_Path: TypeAlias = str | os.PathLike[str]
_FILES_WORTH_WORKERS = 48  # fewer are scored before a process has started


@dataclass(frozen=True, slots=True, kw_only=True)
class QualityScore:
    path: str
    method: str
    score: float
    higher_is_better: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class QualityFailure:
    path: str
    method: str
    error: str


def signature(
    reference: Source, *, method: str = DEFAULT_METHOD, limits: Limits | None = None
) -> Signature:
    """A small description of a reference, which `quality` accepts in its place."""
    return sign(get_method(method), ScoredPicture(reference, limits))


def quality(
    image: Source,
    reference: Source | None = None,
    *,
    signature: Signature | _Path | bytes | None = None,
    method: str | None = None,
    model: _Path | None = None,
    limits: Limits | None = None,
) -> QualityScore:
    """Score `image` against a `reference` or its `signature`; `nrhc` needs neither.

    `method` defaults to that of the signature, and otherwise to `distortion`. `model` is a file
    from `hashengine train`. A copy of another size is resampled onto the reference.
    """
    methods, models = ([] if method is None else [method]), ([] if model is None else [model])
    (scorer,) = _scorers(reference, signature, methods, models, limits)
    return _score(scorer, ScoredPicture(image, limits))


def score_files(
    paths: Sequence[_Path],
    reference: Source | None = None,
    *,
    signature: Signature | _Path | bytes | None = None,
    methods: Sequence[str] = (),
    models: Iterable[_Path] = (),
    workers: int | None = None,
    limits: Limits | None = None,
) -> Iterator[list[QualityScore | QualityFailure]]:
    """For each file in order, the outcome of each method. A bad file does not stop the rest."""
    limits = limits or Limits()
    scorers = _scorers(reference, signature, methods, models, limits)
    if workers is None and len(paths) < _FILES_WORTH_WORKERS:
        workers = 0
    with WorkerPool(workers, timeout=limits.max_seconds) as pool:
        for path, outcome in pool.map(partial(_score_file, scorers, limits), paths):
            if not isinstance(outcome, Failure):
                yield outcome
            elif isinstance(outcome.error, HashEngineError):
                raise outcome.error  # about the signature, so every file would fail alike
            else:
                yield [_failure(scorer, path, outcome.reason) for scorer in scorers]


def _scorers(
    reference: Source | None,
    signature: Signature | _Path | bytes | None,
    names: Sequence[str],
    models: Iterable[_Path],
    limits: Limits | None,
) -> list[Scorer]:
    if signature is None:
        picture = None if reference is None else ScoredPicture(reference, limits)
        return [scorer_for(m, picture) for m in get_methods(names or [DEFAULT_METHOD], models)]
    if reference is not None:
        raise UsageError("give a reference or a signature, not both")
    name = "<signature>"
    if isinstance(signature, bytes):
        signature = Signature.from_bytes(signature, name=name)
    elif not isinstance(signature, Signature):
        name, signature = os.path.abspath(signature), Signature.load(signature)
    if signature.method not in MODULES:
        raise HashEngineError(f"{name}: its method {signature.method!r} needs a newer hashengine")
    methods = get_methods(names or [signature.method], models)
    return [scorer_from_signature(method, signature, name) for method in methods]


def _score(scorer: Scorer, picture: ScoredPicture) -> QualityScore:
    return QualityScore(
        path=source_name(picture.source),
        method=scorer.method.name,
        score=scorer(picture),
        higher_is_better=scorer.method.higher_is_better,
    )


def _failure(scorer: Scorer, path: _Path, reason: str) -> QualityFailure:
    return QualityFailure(path=source_name(path), method=scorer.method.name, error=reason)


def _score_file(
    scorers: Sequence[Scorer], limits: Limits, path: _Path
) -> list[QualityScore | QualityFailure]:
    picture = ScoredPicture(path, limits)
    outcomes: list[QualityScore | QualityFailure] = []
    for scorer in scorers:
        try:
            outcomes.append(_score(scorer, picture))
        except PictureError as error:
            outcomes.append(_failure(scorer, path, error.reason))
    return outcomes
