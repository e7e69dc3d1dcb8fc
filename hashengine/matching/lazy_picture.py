"""One side of a comparison: a picture that is decoded and described only as far as needed."""

import hashlib
import os
from dataclasses import replace
from functools import cached_property
from typing import Self

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image

from hashengine.disk.files import Reader, read_file, read_indexed
from hashengine.errors import PictureError
from hashengine.fingerprints.extraction import preview_pixels
from hashengine.fingerprints.fingerprint import Fingerprint
from hashengine.fingerprints.local_codes import STORED, LocalCodes, local_codes, unpack
from hashengine.fingerprints.views import PLAIN, View, ViewedCodes, all_views
from hashengine.hashes.ccwt_cs import ccwt_cs_hash
from hashengine.hashes.global_code import global_code, global_variants
from hashengine.imaging.coding import Coding, coding_of
from hashengine.imaging.colour import grey
from hashengine.imaging.decodes import Decodes
from hashengine.imaging.deep_samples import deep_samples, in_common_form
from hashengine.imaging.loader import source_name
from hashengine.imaging.picture import ANALYSIS_SIDE, Picture, PictureInfo, Pixels, Source
from hashengine.imaging.resample import Size, size_of
from hashengine.limits import Limits, admitting


class LazyPicture:
    """A source, a stored fingerprint, or both. Without a source it is offline."""

    def __init__(
        self, name: str, source: Source | None, fingerprint: Fingerprint | None = None
    ) -> None:
        self.name = name
        self.fingerprint = fingerprint
        self._source = source

    @classmethod
    def of(cls, source: Source, *, name: str | None = None) -> Self:
        """A picture given by the user. Raises `PictureError` if its file cannot be read."""
        name = name or source_name(source)
        is_path = isinstance(source, str | os.PathLike)
        return cls(name, read_file(source_name(source)) if is_path else source)

    @classmethod
    def indexed(cls, path: str, fingerprint: Fingerprint, reader: Reader | None = None) -> Self:
        """An indexed file as it is now: offline if it is gone, and taken afresh if it changed."""
        try:
            lazy = cls(path, read_indexed(path, fingerprint.digest, reader), fingerprint)
            if lazy.digest != fingerprint.digest:
                lazy.fingerprint = None
                lazy.picture()
        except PictureError:
            return cls(path, None, fingerprint)
        return lazy

    @property
    def offline(self) -> bool:
        return self._source is None

    @property
    def data(self) -> bytes:
        """The bytes of its file; empty if it has none."""
        return self._source if isinstance(self._source, bytes) else b""

    @cached_property
    def digest(self) -> bytes | None:
        if isinstance(self._source, bytes):
            return hashlib.sha256(self._source).digest()
        return self.fingerprint.digest if self.fingerprint else None

    @cached_property
    def info(self) -> PictureInfo:
        return self.fingerprint.info if self.fingerprint else self.picture().info

    @property
    def size(self) -> Size:
        return self.info.width, self.info.height

    @cached_property
    def coding(self) -> Coding:
        """From the file itself where there is one, since older indexes understate some depths."""
        found = coding_of(
            self._source if isinstance(self._source, bytes) else b"", self.info.format
        )
        return replace(found, bit_depth=max(found.bit_depth, self.info.bit_depth))

    @property
    def is_lossy(self) -> bool:
        return self.coding.is_lossy

    def deep_samples(self) -> NDArray[np.generic] | None:
        """Its samples as stored, at their full depth; None if they cannot be had."""
        if isinstance(self._source, np.ndarray | Image.Image):
            return in_common_form(np.asarray(self._source))
        if not isinstance(self._source, bytes):
            return None
        return deep_samples(self._source, self.info.format)

    def picture(self, min_side: int | None = ANALYSIS_SIDE, *, use_profile: bool = True) -> Picture:
        """The picture reduced to no less than `min_side`; offline, always the preview."""
        if self._source is None:
            return self._preview
        return self.decodes.picture(min_side, use_profile=use_profile)

    @cached_property
    def decodes(self) -> Decodes:
        if self._source is None:
            raise PictureError(self.name, "offline")
        limits = Limits()
        if self.fingerprint and isinstance(self._source, bytes):
            limits = admitting(pixels=self.size[0] * self.size[1], file_bytes=len(self._source))
        return Decodes(self._source, self.name, limits, self.info if self.fingerprint else None)

    @cached_property
    def _preview(self) -> Picture:
        assert self.fingerprint is not None
        return Picture(preview_pixels(self.fingerprint), self.fingerprint.info)

    @cached_property
    def luma(self) -> Pixels:
        return true_frame(self.picture(), grey(self.picture().pixels))

    @cached_property
    def ccwt_cs(self) -> NDArray[np.uint16]:
        if self.fingerprint:
            return np.frombuffer(self.fingerprint.ccwt_cs, "<u2")
        return ccwt_cs_hash(self.picture().pixels)

    @cached_property
    def global_code(self) -> NDArray[np.uint8]:
        if self.fingerprint:
            return np.frombuffer(self.fingerprint.global_code, np.uint8)
        return global_code(self.picture().pixels)

    @cached_property
    def global_variants(self) -> NDArray[np.uint8]:
        return global_variants((self._preview if self.fingerprint else self.picture()).pixels)

    @cached_property
    def reference_codes(self) -> LocalCodes:
        if self.fingerprint:
            return unpack(self.fingerprint.local_codes)
        return local_codes(self.luma, STORED)

    @cached_property
    def query_codes(self) -> LocalCodes:
        """Local codes, followed by those of the mirror image."""
        return self.reference_codes.with_mirror_image() if self.fingerprint else self.viewed[PLAIN]

    @cached_property
    def viewed(self) -> ViewedCodes:
        return ViewedCodes(self.luma)

    @cached_property
    def views(self) -> tuple[View, ...]:
        """The other views to try when the plain one finds nothing. A search sets its own.

        Indexed pictures are linked by their stored codes, so those are enough to align them.
        """
        return () if self.fingerprint else all_views(self.size)


def true_frame(picture: Picture, plane: Pixels | None = None) -> Pixels:
    """Its pixels, or another plane of it, spanning exactly the frame.

    Reducing a side that does not divide leaves a last pixel that is only partly inside it.
    """
    pixels, reduction = picture.pixels if plane is None else plane, picture.reduction
    width, height = size_of(pixels)
    if reduction == 1 or picture.info.width % reduction == picture.info.height % reduction == 0:
        return pixels
    across, down = (
        picture.info.width / (width * reduction),
        picture.info.height / (height * reduction),
    )
    stretch = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
    flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
    return np.asarray(
        cv2.warpAffine(pixels, stretch, (width, height), None, flags, cv2.BORDER_REPLICATE)
    )
