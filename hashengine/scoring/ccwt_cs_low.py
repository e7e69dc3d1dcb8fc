"""CCWT-CS with twice the weight on its low band, which agrees better with people. 0 is best.

The paper leaves the scale of that band open. Stored hashes keep the first reading of it.
"""

from hashengine.hashes.ccwt_cs import CcwtCsParams
from hashengine.scoring import ccwt_cs
from hashengine.scoring.method import Method


def method() -> Method:
    return ccwt_cs.method("ccwt-cs-low", CcwtCsParams(alpha=1.0))
