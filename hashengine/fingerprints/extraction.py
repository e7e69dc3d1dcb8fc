"""From one decode of a file to all parts of its fingerprint."""

import hashlib

import cv2
import numpy as np
import simplejpeg

from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.fingerprints.local_codes import STORED, local_codes, pack
from hashengine.hashes.ccwt_cs import ccwt_cs_hash
from hashengine.hashes.global_code import global_code
from hashengine.imaging.colour import grey
from hashengine.imaging.loader import load
from hashengine.imaging.picture import ANALYSIS_SIDE, Pixels
from hashengine.imaging.resample import resize, scaled, side_of, size_of
from hashengine.limits import Limits
from hashengine.scoring.distortion_signature import make_signature

_PREVIEW_SIDE = 120
_PREVIEW_QUALITIES = (60, 40, 25)
_PREVIEW_BYTES = 3400
_MAX_PREVIEW_LENGTH = 1024


def _preview(pixels: Pixels) -> bytes:
    size = size_of(pixels)
    factor = min(1, _PREVIEW_SIDE / side_of(size), _MAX_PREVIEW_LENGTH / max(size))
    small = cv2.cvtColor(resize(pixels, scaled(size, factor)), cv2.COLOR_RGB2BGR)
    for quality in _PREVIEW_QUALITIES:
        options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
        encoded = cv2.imencode(".jpg", small, options)[1].tobytes()
        if len(encoded) <= _PREVIEW_BYTES:
            break
    return encoded


def preview_pixels(fingerprint: Fingerprint) -> Pixels:
    return np.asarray(simplejpeg.decode_jpeg(fingerprint.preview), np.uint8)


def fingerprint_of(data: bytes, *, name: str, limits: Limits | None = None) -> Fingerprint:
    """The fingerprint of a file's bytes. Pure, so that any worker anywhere can run it."""
    picture = load(data, name=name, min_side=ANALYSIS_SIDE, limits=limits)
    pixels = picture.pixels
    return Fingerprint(
        digest=hashlib.sha256(data).digest(),
        info=picture.info,
        ccwt_cs=ccwt_cs_hash(pixels).astype("<u2").tobytes(),
        global_code=global_code(pixels).tobytes(),
        local_codes=pack(local_codes(grey(pixels), STORED)),
        preview=_preview(pixels),
        signature=make_signature(pixels),
    )
