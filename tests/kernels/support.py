import numpy as np
from hypothesis import strategies as st
from PIL import Image

from tests.support import photo

# Kernels work on whole vectors, so lengths near a multiple of one are the likeliest to go wrong.
lengths = st.integers(1, 150) | st.sampled_from([1, 2, 3, 15, 16, 17, 31, 33, 63, 64, 65])


def noise(*shape):
    return np.random.default_rng(shape).integers(256, size=shape, dtype=np.uint8)


def picture(width, height, name="coffee", mode="RGB"):
    return np.asarray(photo(name).convert(mode).resize((width, height), Image.Resampling.BICUBIC))
