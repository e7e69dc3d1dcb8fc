"""Samples at a file's full depth, for telling apart pictures that are equal in their top 8 bits."""

import io
from contextlib import suppress
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

_FULL_SCALE = 65535
_EIGHT_TO_SIXTEEN_BITS = 257


def deep_samples(data: bytes, kind: str) -> NDArray[np.generic] | None:
    """The first frame as stored: RGB, and alpha if it is used. None if no decoder gives them.

    Whole numbers are 16-bit. Only for a file that the loader has accepted, as no limit applies.
    """
    with suppress(Exception):  # decoders raise almost anything
        if (samples := _decoded(data, kind)) is not None and samples.ndim in (2, 3):
            return in_common_form(samples)
    return None


def in_common_form(samples: NDArray[Any]) -> NDArray[np.generic]:
    if samples.dtype == np.uint8:
        samples = samples * np.uint16(_EIGHT_TO_SIXTEEN_BITS)
    samples = np.atleast_3d(samples)
    if samples.shape[2] < 3:
        samples = samples[..., [0, 0, 0, 1][: samples.shape[2] + 2]]
    is_opaque = samples.shape[2] == 4 and bool((samples[..., 3] == _FULL_SCALE).all())
    return samples[..., :3] if is_opaque else samples


def _decoded(data: bytes, kind: str) -> NDArray[np.generic] | None:
    if kind == "HEIF":
        from pillow_heif import open_heif

        return np.asarray(open_heif(io.BytesIO(data), convert_hdr_to_8bit=False))
    if kind == "TIFF":
        import tifffile

        # It reads every layout, but leaves some compressions to a package that we do without.
        with suppress(Exception), tifffile.TiffFile(io.BytesIO(data)) as file:
            page = file.pages[0].aspage()
            stored = page.asarray(maxworkers=1)
            return np.moveaxis(stored, 0, 2) if page.axes.startswith("S") else stored
    if kind not in ("PNG", "TIFF", "AVIF"):
        return None
    found = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED)
    if found is None or found.ndim == 2:
        return found
    return found[..., [2, 1, 0, 3][: found.shape[2]]]
