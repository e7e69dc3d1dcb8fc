"""The filters of the complementary colour wavelet transform (CCWT), along one axis.

Three orthogonal banks whose wavelets lie a third of a cycle apart make three trees.
"""

import numpy as np
from numpy.typing import NDArray

TREES = 3
# Low-pass taps of banks A, B and C, each summing to 1. B lags A by 2/3 sample, and C by 4/3.
BANKS = np.array(
    [
        (0.000000000004, 0.000000000127, -0.000000000467),
        (0.000000155196, 0.000000005395, 0.000000000021),
        (-0.000000003642, 0.000000388278, 0.000000032830),
        (-0.000047229643, -0.000003665639, 0.000000737903),
        (0.000000451979, -0.000099635188, -0.000017912028),
        (0.003675082187, 0.000560527641, -0.000119733003),
        (0.000134785260, 0.005363323602, 0.001753400534),
        (-0.055456381497, -0.011990218658, 0.005230393990),
        (-0.019928141211, -0.072088069050, -0.032237979149),
        (0.354811673475, 0.072923748565, -0.065080864938),
        (0.567845846238, 0.485957241064, 0.205135892051),
        (0.207254862090, 0.493303761246, 0.564880938721),
        (-0.068122194611, 0.069567054134, 0.361349856021),
        (-0.010343666085, -0.067782710801, -0.025604600392),
        (0.021645072325, 0.013401128771, -0.041516045738),
        (0.000104646868, 0.013787209364, 0.023044508487),
        (-0.001608395785, -0.002176740028, 0.005772955129),
        (0.000000630233, -0.000810170921, -0.002410510697),
        (0.000032383291, 0.000075290834, -0.000243273289),
        (-0.000000000733, 0.000011295008, 0.000059036602),
        (-0.000000031758, -0.000000210456, 0.000002846197),
        (0.0, -0.000000009110, -0.000000134604),
    ]
).T
# Level 1 needs twice the lag, which it gets from C and B, each rotated by a place.
_LEVEL_1_BANK_AND_ROTATION = ((0, -1), (2, -1), (1, 1))
# Level-2 coefficient k weighs sample 4k + FIRST_SAMPLE with its first tap.
FIRST_SAMPLE = -30


def level_2_filters() -> NDArray[np.float64]:
    """Both levels as one filter per band and tree, shaped (low or high, tree, 64).

    Taps are in the order of the samples that they weigh.
    """
    length = BANKS.shape[1]
    filters = np.empty((2, TREES, 3 * length - 2))
    for tree, (bank, rotation) in enumerate(_LEVEL_1_BANK_AND_ROTATION):
        first = np.sqrt(2) * np.roll(BANKS[bank], rotation)
        low = np.sqrt(2) * BANKS[tree]
        high = (-1) ** np.arange(length) * low[::-1]
        for band, second in enumerate((low, high)):
            spread = np.zeros(2 * length - 1)
            spread[::2] = second
            filters[band, tree] = np.convolve(first, spread)[::-1]
    return filters
