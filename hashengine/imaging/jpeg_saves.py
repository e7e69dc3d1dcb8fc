"""Repeating a JPEG save, to see what it does to a picture."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, JpegImagePlugin

from hashengine.imaging.loader import load
from hashengine.imaging.picture import Pixels

HALVED_COLOUR = 2  # Pillow's number for 4:2:0, which most encoders write


@dataclass(frozen=True, slots=True)
class JpegSettings:
    tables: dict[int, list[int]]
    subsampling: int = HALVED_COLOUR
    is_grey: bool = False

    @property
    def luma_steps(self) -> NDArray[np.float32]:
        """All 64, row by row."""
        return np.array(self.tables[min(self.tables)], np.float32).clip(1)


def jpeg_settings(image: Image.Image) -> JpegSettings | None:
    if not isinstance(image, JpegImagePlugin.JpegImageFile) or image.mode not in ("L", "RGB"):
        return None
    tables = {number: list(table) for number, table in image.quantization.items()}
    if not tables:
        return None
    return JpegSettings(tables, JpegImagePlugin.get_sampling(image), image.mode == "L")


def resaved(pixels: Pixels, settings: JpegSettings) -> Pixels:
    """After a save with these settings; unchanged if the encoder does not take them."""
    image, saved = Image.fromarray(np.ascontiguousarray(pixels)), io.BytesIO()
    try:
        (image.convert("L") if settings.is_grey else image).save(
            saved, "JPEG", qtables=settings.tables, subsampling=settings.subsampling
        )
    except (OSError, ValueError):
        return pixels
    return load(saved.getvalue()).pixels
