"""Find copies of photos, say what was done to each, and keep the best one.

The names below are the whole public API. They load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ("HashEngineError", "MissingExtraError", "PictureError", "UsageError"),
    "limits": ("Limits",),
    "hashes.api": ("HashMethod", "ImageHash", "ccwt_cs", "itq", "pdq", "phash"),
    "scoring.api": ("QualityScore", "Signature", "quality", "signature"),
    "matching.match": ("Match",),
    "matching.compare": ("Explanation", "compare"),
    "matching.same_picture.evidence": ("Evidence",),
    "collection.collection": ("Collection",),
    "collection.search.batches": ("QueryResult",),
    "collection.reports": ("IndexReport", "Skipped", "Status"),
    "collection.group_reports": (
        "CleanResult",
        "FolderPair",
        "Group",
        "IndexedFile",
        "Member",
        "UndoResult",
    ),
    "evaluation.leaks.search": ("leaks",),
    "evaluation.leaks.results": ("Leak", "LeakMatch", "LeakReport", "SplitSummary"),
    "evaluation.roc.evaluate": ("evaluate_roc",),
    "evaluation.roc.analysis": ("RocResult",),
    "evaluation.copies.evaluate": ("evaluate_copies",),
    "evaluation.copies.analysis": ("CopiesResult",),
    "evaluation.quality.evaluate": ("TrainingOverlapWarning", "evaluate_quality"),
    "evaluation.quality.results": ("QualityEvaluation", "QualityResult"),
    "evaluation.verdicts.evaluate": ("evaluate_verdicts",),
    "evaluation.verdicts.results": ("VerdictsResult",),
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}

if TYPE_CHECKING:
    from hashengine.collection.collection import Collection as Collection
    from hashengine.collection.group_reports import CleanResult as CleanResult
    from hashengine.collection.group_reports import FolderPair as FolderPair
    from hashengine.collection.group_reports import Group as Group
    from hashengine.collection.group_reports import IndexedFile as IndexedFile
    from hashengine.collection.group_reports import Member as Member
    from hashengine.collection.group_reports import UndoResult as UndoResult
    from hashengine.collection.reports import IndexReport as IndexReport
    from hashengine.collection.reports import Skipped as Skipped
    from hashengine.collection.reports import Status as Status
    from hashengine.collection.search.batches import QueryResult as QueryResult
    from hashengine.errors import HashEngineError as HashEngineError
    from hashengine.errors import MissingExtraError as MissingExtraError
    from hashengine.errors import PictureError as PictureError
    from hashengine.errors import UsageError as UsageError
    from hashengine.evaluation.copies.analysis import CopiesResult as CopiesResult
    from hashengine.evaluation.copies.evaluate import evaluate_copies as evaluate_copies
    from hashengine.evaluation.leaks.results import Leak as Leak
    from hashengine.evaluation.leaks.results import LeakMatch as LeakMatch
    from hashengine.evaluation.leaks.results import LeakReport as LeakReport
    from hashengine.evaluation.leaks.results import SplitSummary as SplitSummary
    from hashengine.evaluation.leaks.search import leaks as leaks
    from hashengine.evaluation.quality.evaluate import (
        TrainingOverlapWarning as TrainingOverlapWarning,
    )
    from hashengine.evaluation.quality.evaluate import evaluate_quality as evaluate_quality
    from hashengine.evaluation.quality.results import QualityEvaluation as QualityEvaluation
    from hashengine.evaluation.quality.results import QualityResult as QualityResult
    from hashengine.evaluation.roc.analysis import RocResult as RocResult
    from hashengine.evaluation.roc.evaluate import evaluate_roc as evaluate_roc
    from hashengine.evaluation.verdicts.evaluate import evaluate_verdicts as evaluate_verdicts
    from hashengine.evaluation.verdicts.results import VerdictsResult as VerdictsResult
    from hashengine.hashes.api import HashMethod as HashMethod
    from hashengine.hashes.api import ImageHash as ImageHash
    from hashengine.hashes.api import ccwt_cs as ccwt_cs
    from hashengine.hashes.api import itq as itq
    from hashengine.hashes.api import pdq as pdq
    from hashengine.hashes.api import phash as phash
    from hashengine.limits import Limits as Limits
    from hashengine.matching.compare import Explanation as Explanation
    from hashengine.matching.compare import compare as compare
    from hashengine.matching.match import Match as Match
    from hashengine.matching.same_picture.evidence import Evidence as Evidence
    from hashengine.scoring.api import QualityScore as QualityScore
    from hashengine.scoring.api import Signature as Signature
    from hashengine.scoring.api import quality as quality
    from hashengine.scoring.api import signature as signature
else:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'hashengine' has no attribute {name!r}")
        return getattr(importlib.import_module(f"hashengine.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
