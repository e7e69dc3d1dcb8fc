"""The L2 distance of two CCWT-CS hashes, as a quality score. 0 is best."""

from functools import partial

import numpy as np

from hashengine.hashes.ccwt_cs import DEFAULT_PARAMS, CcwtCsParams, ccwt_cs_hash
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, stored_like


def _sign(params: CcwtCsParams, pixels: Pixels) -> bytes:
    return ccwt_cs_hash(pixels, params).astype("<u2").tobytes()


def _score(params: CcwtCsParams, signature: bytes, pixels: Pixels) -> float:
    test = ccwt_cs_hash(pixels, params).astype("<u2")
    return float(np.linalg.norm(stored_like(signature, test).astype(np.float64) - test))


def method(name: str = "ccwt-cs", params: CcwtCsParams = DEFAULT_PARAMS) -> Method:
    sign, score = partial(_sign, params), partial(_score, params)
    return Method(name=name, view=None, sign=sign, from_signature=score)
