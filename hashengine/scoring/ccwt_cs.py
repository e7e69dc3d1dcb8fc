"""The L2 distance of two CCWT-CS hashes, as a quality score. 0 is best."""

import numpy as np

from hashengine.hashes.ccwt_cs import ccwt_cs_hash
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, stored_like


def _sign(pixels: Pixels) -> bytes:
    return ccwt_cs_hash(pixels).astype("<u2").tobytes()


def _score(signature: bytes, pixels: Pixels) -> float:
    test = ccwt_cs_hash(pixels).astype("<u2")
    return float(np.linalg.norm(stored_like(signature, test).astype(np.float64) - test))


def method() -> Method:
    return Method(name="ccwt-cs", view=None, sign=_sign, from_signature=_score)
