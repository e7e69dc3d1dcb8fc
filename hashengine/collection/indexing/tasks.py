"""What a worker does with one file, on this machine or in a cluster."""

import hashlib
from dataclasses import dataclass

from hashengine.disk.files import read_with_status
from hashengine.imaging.versions import decoder_versions
from hashengine.limits import Limits
from hashengine.storage.records import FileRecord, FingerprintRow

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


def fingerprint_file(path: str, limits: Limits) -> Content:
    # Imported here, so that a process that only stores fingerprints loads no image library.
    from hashengine.fingerprints.extraction import fingerprint_of

    data, status = read_with_status(path, limits)
    fingerprint = fingerprint_of(data, name=path, limits=limits)
    row = FingerprintRow.of(fingerprint, decoder_versions(fingerprint.info.format))
    return Content(FileRecord.of(path, status), row.digest, row)
