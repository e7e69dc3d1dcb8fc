import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dctn

from hashengine.imaging.colour import LUMA
from hashengine.matching.proof.encoders import FREQUENCY
from hashengine.matching.proof.resampling import TO_LIGHT, Resampler, _Axis
from hashengine.matching.proof.residual import block_errors
from tests.kernels.support import lengths, noise


@given(lengths, lengths, lengths, lengths, st.booleans(), st.sampled_from([0, -1.1, 0.4]))
def test_resampling_is_a_product_of_matrices(width, height, across, down, is_linear, slip):
    pixels = noise(height, width, 3)
    axes = _Axis(width, across, width / across), _Axis(height, down, height / down)
    mixture, slips = np.array([0.6, 0, 0.3, 0, 0.1, 0, 0, 0, 0]), np.full((2, 2), slip)

    def matrix(axis):
        starts, filters = axis.weights(np.arange(axis.new), slips[0])
        dense = np.zeros((axis.new, axis.old))
        for row, weights in enumerate(np.tensordot(mixture, filters, 1)):
            dense[row, starts[row] : starts[row] + axis.taps] = weights
        return dense

    values = TO_LIGHT[pixels] if is_linear else pixels / 255
    values = (matrix(axes[1]) @ values.transpose(2, 0, 1) @ matrix(axes[0]).T).transpose(1, 2, 0)
    expected = np.interp(values, TO_LIGHT, range(256)) if is_linear else 255 * values.clip(0, 1)
    made = Resampler(axes, mixture, slips, is_linear, 0).apply(pixels)
    np.testing.assert_allclose(made, expected, atol=0.6)


@given(lengths, lengths)
def test_block_errors_are_sums_over_cosine_coefficients(width, height):
    first, second = noise(2, height, width, 3)
    most = np.stack([np.full((8, 8), 30), np.full((8, 8), 500)]).astype(np.float32)
    sums = block_errors(first, second, LUMA, most)

    def coefficients(pixels):
        luma = np.pad(pixels @ LUMA.astype(float), ((0, -height % 8), (0, -width % 8)), "edge")
        blocks = luma.reshape(len(luma) // 8, 8, -1, 8).transpose(0, 2, 1, 3)
        return dctn(blocks, axes=(2, 3), norm="ortho")

    ours, theirs = coefficients(first), coefficients(second)
    allowed = np.minimum(theirs**2, 30) + np.minimum(ours**2, 500)
    for band, inside in ((1, (FREQUENCY > 2) & (FREQUENCY <= 6)), (2, FREQUENCY > 6)):
        for plane, squares in ((band, (ours - theirs) ** 2), (3 + band, allowed)):
            np.testing.assert_allclose(sums[plane], squares[..., inside].mean(-1), 1e-3, 1e-2)
    np.testing.assert_allclose(sums[6:8], [ours[..., 0, 0] / 8, theirs[..., 0, 0] / 8], atol=1e-2)
