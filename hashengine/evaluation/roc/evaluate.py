"""Robustness against discrimination: the CCWT-CS paper's experiment, for any hash."""

import itertools
from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hashengine.disk.discovery import PathName
from hashengine.errors import UsageError
from hashengine.evaluation.common.attacks import ATTACKS
from hashengine.evaluation.common.hashing import Hasher, list_photos, require_readable, stage
from hashengine.evaluation.common.pairs import Progress
from hashengine.evaluation.common.report import prepare_folder
from hashengine.evaluation.roc.analysis import RocResult, analyse
from hashengine.evaluation.roc.roc_report import write_roc_report
from hashengine.hashes.ccwt_cs import DEFAULT_PARAMS, CcwtCsParams, ccwt_cs_maps, hash_of_maps
from hashengine.hashes.method import HashMethod, analysis_pixels
from hashengine.hashes.registry import METHODS, choose_methods
from hashengine.imaging.picture import Source

DEFAULT_FALSE_POSITIVE_RATE = 1e-4
_MIN_ORIGINALS, _MIN_OTHERS = 1, 2


def _maps(source: Source) -> NDArray[np.float32]:
    return ccwt_cs_maps(analysis_pixels(source))


def _variant(low_block: int, colour_block: int, alpha: float, beta: float) -> HashMethod:
    """Variants have one loader, which includes the transform, so a sweep runs it only once."""
    params = CcwtCsParams(low_block=low_block, colour_block=colour_block, alpha=alpha, beta=beta)
    name = f"ccwt-cs b={low_block} k={colour_block} alpha={alpha:g} beta={beta:g}"
    return HashMethod(name, partial(hash_of_maps, params=params), distance="l2", loader=_maps)


def with_sweep(
    methods: list[HashMethod],
    low_blocks: Sequence[int],
    colour_blocks: Sequence[int],
    alphas: Sequence[float],
    betas: Sequence[float],
) -> list[HashMethod]:
    """`methods`, with CCWT-CS replaced by a variant for each combination of the values given."""
    if not (low_blocks or colour_blocks or alphas or betas):
        return methods
    if METHODS["ccwt-cs"] not in methods:
        raise UsageError("block sizes, alpha and beta apply to ccwt-cs, which is not a method here")
    settings = itertools.product(
        low_blocks or [DEFAULT_PARAMS.low_block],
        colour_blocks or [DEFAULT_PARAMS.colour_block],
        alphas or [DEFAULT_PARAMS.alpha],
        betas or [DEFAULT_PARAMS.beta],
    )
    at = methods.index(METHODS["ccwt-cs"])
    variants = [_variant(*setting) for setting in dict.fromkeys(settings)]
    return methods[:at] + variants + methods[at + 1 :]


def evaluate_roc(
    originals: PathName | Iterable[PathName],
    others: PathName | Iterable[PathName],
    *,
    methods: str | HashMethod | Iterable[str | HashMethod] = "ccwt-cs",
    out: PathName | None = None,
    false_positive_rate: float = DEFAULT_FALSE_POSITIVE_RATE,
    low_blocks: Sequence[int] = (),
    colour_blocks: Sequence[int] = (),
    alphas: Sequence[float] = (),
    betas: Sequence[float] = (),
    seed: int = 0,
    save_attacks: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> list[RocResult]:
    """Set each original under the paper's 74 attacks against every pair of `others`.

    Returns one result for each method, and with `out` writes the report into that folder. The
    blocks and weights sweep CCWT-CS's b, k, α and β. `progress` is called with (done, total).
    """
    if not 0 <= false_positive_rate < 1:
        raise UsageError(f"a false-positive rate is from 0 to below 1, not {false_positive_rate}")
    if seed < 0:
        raise UsageError(f"the seed cannot be negative: {seed}")
    if save_attacks and out is None:
        raise UsageError("saving the attacked pictures needs a folder for the results")
    chosen = with_sweep(choose_methods(methods), low_blocks, colour_blocks, alphas, betas)
    original_paths = list_photos(originals, role="originals", needed=_MIN_ORIGINALS, leave_out=out)
    other_paths = list_photos(others, role="others", needed=_MIN_OTHERS, leave_out=out)
    folder = None if out is None else prepare_folder(out)

    versions = (1 + len(ATTACKS)) * len(original_paths)
    total = len(other_paths) + versions + len(chosen)
    with Hasher(chosen, workers) as hasher:
        different = hasher.files(other_paths, stage(progress, 0, len(other_paths), total))
        require_readable(different, role="others", needed=_MIN_OTHERS)
        attacked = hasher.attacked(
            original_paths,
            stage(progress, len(other_paths), versions, total),
            seed=seed,
            save_to=folder / "attacks" if folder and save_attacks else None,
        )
        require_readable(attacked, role="originals", needed=_MIN_ORIGINALS)
    analyses = []
    for number, method in enumerate(chosen):
        counting = stage(progress, total - len(chosen) + number, 1, total)
        analyses.append(analyse(method, number, attacked, different, false_positive_rate, counting))
    if folder:
        write_roc_report(folder, analyses, attacked.paths, different.paths, seed)
    return [analysis.result for analysis in analyses]
