"""Find copies of photos, say what was done to each, and keep the best one.

The names below are the whole public API. They load on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_PUBLIC = {
    "errors": ("HashEngineError", "MissingExtraError", "PictureError", "UsageError"),
    "imaging.limits": ("Limits",),
    "hashes.api": ("HashMethod", "ImageHash", "ccwt_cs", "itq", "pdq", "phash"),
    "scoring.api": ("QualityScore", "Signature", "quality", "signature"),
    "matching.match": ("Match",),
    "matching.compare": ("compare",),
    "collection.collection": ("Collection",),
    "evaluation.roc": ("evaluate_roc",),
    "evaluation.copies": ("evaluate_copies",),
    "evaluation.quality": ("evaluate_quality",),
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'hashengine' has no attribute {name!r}")
        return getattr(importlib.import_module(f"hashengine.{_MODULE_OF[name]}"), name)
