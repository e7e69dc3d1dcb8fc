"""The Hamming distance of two global ITQ codes, as a quality score. 0 is best."""

import numpy as np

from hashengine.hashes.global_code import global_code
from hashengine.imaging.picture import Pixels
from hashengine.scoring.method import Method, stored_like


def _sign(pixels: Pixels) -> bytes:
    return global_code(pixels).tobytes()


def _score(signature: bytes, pixels: Pixels) -> float:
    test = global_code(pixels)
    return float(np.bitwise_count(stored_like(signature, test) ^ test).sum())


def method() -> Method:
    return Method(name="itq", view=None, sign=_sign, from_signature=_score)
