"""Parameters learned from human scores, and a record of the photos that they were learned on."""

import io
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError
from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels
from hashengine.imaging.resample import resize
from hashengine.scoring.small_files import check_replaceable, read_small_file, write_small_file

FORMAT_VERSION = 1
_SHIPPED = Path(__file__).with_name("trained")
_KIND = "model file"
_MAGIC = b"PK\x03\x04"
_MAX_BYTES = 64 << 20
_MARK_SIDE = 32
_MARK_FREQUENCIES = 12
_MARK_BYTES = _MARK_FREQUENCIES**2 // 8
_SAME_PHOTO_BITS = 28  # of 144; unrelated photos differ in 72, give or take 6


def photo_mark(pixels: Pixels) -> NDArray[np.uint8]:
    """A few bytes that recognise a photo again after conversion, resizing or damage."""
    small = resize(grey(pixels), (_MARK_SIDE, _MARK_SIDE)).astype(np.float32)
    return np.packbits(cv2.dct(small)[:_MARK_FREQUENCIES, :_MARK_FREQUENCIES] > 0)


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class Model:
    method: str
    arrays: Mapping[str, NDArray[np.float32]]
    trained_on: NDArray[np.uint8]  # one `photo_mark` a row
    credit: str = ""
    name: str = "the model"  # how messages refer to it

    def has_seen(self, mark: NDArray[np.uint8]) -> bool:
        distances = np.bitwise_count(self.trained_on ^ mark).sum(axis=1)
        return bool((distances <= _SAME_PHOTO_BITS).any())

    def array(self, key: str, *shape: int | None) -> NDArray[np.float32]:
        """A parameter that must have this shape. None stands for any length."""
        array = self.arrays.get(key)
        if (
            array is None
            or array.ndim != len(shape)
            or array.size == 0
            or any(want not in (None, got) for want, got in zip(shape, array.shape, strict=True))
            or not np.isfinite(array).all()
        ):
            raise HashEngineError(f"{self.name}: damaged {_KIND}: '{key}' is missing or malformed")
        return array


def check_model_path(path: str | os.PathLike[str]) -> None:
    check_replaceable(path, _KIND, _MAGIC)


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        allow_pickle=False,
        format=FORMAT_VERSION,
        method=model.method,
        credit=model.credit,
        trained_on=model.trained_on,
        **model.arrays,
    )
    write_small_file(path, _KIND, _MAGIC, buffer.getvalue())


def load_model(path: str | os.PathLike[str]) -> Model:
    name = os.path.abspath(path)
    data = read_small_file(name, _KIND, _MAX_BYTES)
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            if sum(entry.file_size for entry in file.zip.infolist()) > _MAX_BYTES:
                raise ValueError("too large once unpacked")
            stored = dict(file)
        if (version := int(stored.pop("format"))) != FORMAT_VERSION:
            raise HashEngineError(f"{name}: model format {version} needs a newer hashengine")
        return Model(
            method=str(stored.pop("method")),
            credit=str(stored.pop("credit")),
            trained_on=stored.pop("trained_on").astype(np.uint8).reshape(-1, _MARK_BYTES),
            arrays={key: array.astype(np.float32) for key, array in stored.items()},
            name=name,
        )
    except HashEngineError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy each raise their own kinds
        raise HashEngineError(
            f"{name}: not a {_KIND}, or a damaged one; `hashengine train` writes them"
        ) from error


@cache
def shipped_model(method: str) -> Model:
    return load_model(_SHIPPED / f"{method}.npz")
