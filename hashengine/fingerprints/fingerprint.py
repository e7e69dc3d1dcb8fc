"""Everything that the index keeps about one picture's content."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hashengine.imaging.picture import PictureInfo

# Raised whenever extraction changes so that old and new fingerprints no longer compare.
FINGERPRINT_VERSION = 1


@dataclass(frozen=True, slots=True)
class Fingerprint:
    digest: bytes  # SHA-256 of the file
    info: "PictureInfo"
    ccwt_cs: bytes  # 80 little-endian uint16
    global_code: bytes
    local_codes: bytes
    preview: bytes  # a small JPEG
    signature: bytes  # for the distortion score when the file is offline
    version: int = FINGERPRINT_VERSION
