"""What a worker does with one picture, on this machine or in a cluster."""

import hashlib
import io
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from hashengine.disk.addresses import address_of, address_of_key, is_url
from hashengine.disk.files import NOT_A_PICTURE, read_file, read_with_status
from hashengine.errors import PictureError, UsageError
from hashengine.imaging.versions import decoder_versions
from hashengine.limits import Limits
from hashengine.storage.records import FileRecord, FingerprintRow

if TYPE_CHECKING:
    from hashengine.imaging.picture import Source

WORKER_MODULES = (__name__, "hashengine.fingerprints.extraction")


@dataclass(frozen=True, slots=True)
class Content:
    """What a file held when it was as `file` describes it."""

    file: FileRecord
    digest: bytes
    fingerprint: FingerprintRow | None = None


def digest_file(path: str, limits: Limits) -> Content:
    data, status = read_with_status(path, limits)
    return Content(FileRecord.of(path, status), hashlib.sha256(data).digest())


def fingerprint_file(address: str, limits: Limits) -> Content:
    """Of a file, an object or a member."""
    if is_url(address):
        return _content(None, read_file(address, limits), address, limits)
    data, status = read_with_status(address, limits)
    return _content(FileRecord.of(address, status), data, address, limits)


def _content(file: FileRecord | None, data: bytes, name: str, limits: Limits) -> Content:
    # Imported here, so that a process that only stores fingerprints loads no image library.
    from hashengine.fingerprints.extraction import fingerprint_of

    fingerprint = fingerprint_of(data, name=name, limits=limits)
    row = FingerprintRow.of(fingerprint, decoder_versions(fingerprint.info.format))
    return Content(file or FileRecord(name, len(data)), row.digest, row)


@dataclass(slots=True)
class Parcel:
    """A picture and the address of its key, in a form that can go to a worker.

    A picture that needs no decoding goes along as its `Content`, and so keeps its turn.
    """

    address: str
    picture: "Source | Content"

    @classmethod
    def of(cls, key: str, picture: object) -> Self:
        address = address_of_key(key)
        if isinstance(picture, bytes | bytearray | memoryview):
            return cls(address, bytes(picture))
        if isinstance(picture, str | os.PathLike):
            try:
                return cls(address, address_of(picture))
            except UsageError as error:
                raise PictureError(address, f"cannot read: {error}") from None
        import numpy as np
        from PIL import Image

        if isinstance(picture, np.ndarray) and not picture.dtype.hasobject:
            return cls(address, picture)
        if not isinstance(picture, Image.Image):
            raise PictureError(address, f"{NOT_A_PICTURE}: it is a {type(picture).__name__}")
        try:
            picture.load()  # sending it would, and one broken image would stop them all
        except Exception as error:
            raise PictureError(address, f"cannot decode: {error}") from error
        return cls(address, picture)


def fingerprint_parcel(parcel: Parcel, limits: Limits) -> Content:
    name, picture = parcel.address, parcel.picture
    if isinstance(picture, Content):
        return picture
    if isinstance(picture, str | os.PathLike):
        name, data = os.fspath(picture), read_file(picture, limits)  # RAW needs its suffix
    else:
        data = picture if isinstance(picture, bytes) else _as_file(picture, name, limits)
    return _content(FileRecord(parcel.address, len(data)), data, name, limits)


def _as_file(pixels: "Source", name: str, limits: Limits) -> bytes:
    """A fingerprint belongs to bytes, so pixels get the plainest file that holds them."""
    from PIL import Image

    from hashengine.imaging.loader import load

    buffer = io.BytesIO()
    Image.fromarray(load(pixels, name=name, limits=limits).pixels).save(buffer, "TIFF")
    return buffer.getvalue()
