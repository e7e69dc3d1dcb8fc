"""The built-in hashes. A line here makes a method work in `hash` and in both evaluations."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from hashengine.errors import MissingExtraError, UsageError
from hashengine.hashes.baselines import pdq_bits, phash_bits, stored_pixels
from hashengine.hashes.ccwt_cs import ccwt_cs_hash
from hashengine.hashes.global_code import global_code
from hashengine.hashes.method import HashMethod, analysis_pixels, hash_vector
from hashengine.imaging.picture import Pixels

_BUILT_IN = (
    HashMethod("ccwt-cs", ccwt_cs_hash, distance="l2", threshold=50, loader=analysis_pixels),
    HashMethod("itq", global_code, threshold=24, loader=analysis_pixels),
    HashMethod("phash", phash_bits, threshold=10, loader=stored_pixels),
    HashMethod("pdq", pdq_bits, threshold=31, loader=stored_pixels),
)
METHODS = {method.name: method for method in _BUILT_IN}
_TRIAL_SHAPE = (240, 320, 3)


def trial_pixels() -> Pixels:
    """Noise to try a method on, so that a missing extra or a wrong declaration shows at once."""
    return np.random.default_rng(0).integers(256, size=_TRIAL_SHAPE, dtype=np.uint8)


def _tried(method: HashMethod) -> HashMethod:
    hash_vector(method, method.loader(trial_pixels()))
    return method


def _named(name: object) -> HashMethod:
    if not isinstance(name, str) or name not in METHODS:
        raise UsageError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]


def choose_methods(methods: str | HashMethod | Iterable[str | HashMethod]) -> list[HashMethod]:
    """Methods that are known to run, without repeats."""
    chosen: dict[str, HashMethod] = {}
    for entry in [methods] if isinstance(methods, str | HashMethod) else methods:
        method = entry if isinstance(entry, HashMethod) else _named(entry)
        if chosen.setdefault(method.name, method) != method:
            raise UsageError(f"two different methods are named {method.name!r}")
    if not chosen:
        raise UsageError(f"name at least one method: {', '.join(METHODS)}")
    return [_tried(method) for method in chosen.values()]


def installed_methods() -> list[HashMethod]:
    """The built-in methods, less those whose extra is missing."""
    installed = []
    for method in METHODS.values():
        with suppress(MissingExtraError):
            installed.append(_tried(method))
    return installed
