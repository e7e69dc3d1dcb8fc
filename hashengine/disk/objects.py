"""Objects in buckets, through fsspec. They are only ever listed and read.

Every failure is an `OSError` in our own words, since a library's message may quote a credential.
"""

import errno
import io
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, TypeVar

from hashengine.disk.addresses import covers
from hashengine.errors import HashEngineError, UsageError, import_extra

Answer = TypeVar("Answer")

OBJECTS_PER_PAGE = 1000  # the most that S3 gives
_PAUSES_SECONDS = (0.2, 0.6, 1.8)  # between tries
# A store that did not answer is left alone this long, so that not every object waits for it.
_REST_SECONDS = 15
# Whichever a store has: each changes when an object is written.
_EDITION_FIELDS = ("ETag", "etag", "generation", "mtime", "LastModified", "modified", "created")
_UNREACHABLE = "the store cannot be reached"
_NO_ANSWER = ("Connect", "Timeout")  # in the names of many libraries' errors


@dataclass(frozen=True, slots=True)
class Listed:
    """An object or a member. Its `edition` changes whenever its bytes may have."""

    address: str
    size: int
    edition: str


@dataclass(slots=True)
class _Bucket:
    url: str
    filesystem: Any
    resting_until: float = 0


def _bucket_of(url: str) -> _Bucket:
    settings = sorted(item for item in os.environ.items() if item[0].startswith("AWS_"))
    return _bucket("/".join(url.split("/")[:3]), os.getpid(), tuple(settings))


@lru_cache(maxsize=16)
def _bucket(url: str, *_: object) -> _Bucket:
    """A client is kept for as long as the process and its settings stay the same."""
    return _Bucket(url, _filesystem(url.partition("://")[0]))


def _filesystem(protocol: str) -> Any:
    purpose = f"{protocol}://"
    fsspec = import_extra("fsspec", extra="s3", purpose=purpose)
    if protocol != "s3":
        try:
            return fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError, TypeError) as error:
            raise UsageError(f"cannot open {purpose}: {error}") from None
    s3fs = import_extra("s3fs", extra="s3", purpose=purpose)
    # Both libraries would retry too, for minutes in all.
    config = {"retries": {"total_max_attempts": 1}}
    config |= fsspec.config.conf.get("s3", {}).get("config_kwargs", {})
    filesystem = s3fs.S3FileSystem(
        config_kwargs=config, use_listings_cache=False, skip_instance_cache=True
    )
    filesystem.retries = 1
    return filesystem


def _lasting(error: Exception) -> OSError | None:
    """What to report of an error that another try would only repeat."""
    if isinstance(error, FileNotFoundError):
        return FileNotFoundError(errno.ENOENT, "no such bucket or object")
    if isinstance(error, PermissionError):
        return PermissionError(errno.EACCES, "access denied")
    if "Credential" in type(error).__name__:
        return PermissionError(errno.EACCES, "no credentials were found")
    return None


def _patiently(bucket: _Bucket, request: Callable[[], Answer]) -> Answer:
    if time.monotonic() < bucket.resting_until:
        raise ConnectionError(errno.EHOSTUNREACH, _UNREACHABLE)
    for pause in (*_PAUSES_SECONDS, 0):
        try:
            return request()
        except HashEngineError:
            raise
        except Exception as error:
            if lasting := _lasting(error):
                raise lasting from None
            kind = type(error.__cause__ or error).__name__
        time.sleep(pause)
    if any(word in kind for word in _NO_ANSWER):
        bucket.resting_until = time.monotonic() + _REST_SECONDS
        raise ConnectionError(errno.EHOSTUNREACH, _UNREACHABLE)
    raise OSError(errno.EIO, f"the store keeps failing ({kind})")


def _listed(url: str, facts: dict[str, Any]) -> Listed:
    edition = next((facts[name] for name in _EDITION_FIELDS if facts.get(name)), "")
    size = facts.get("size", facts.get("Size"))
    return Listed(url, int(size or 0), str(edition).strip('"'))


def describe_object(url: str) -> Listed:
    bucket = _bucket_of(url)
    facts = _patiently(bucket, partial(bucket.filesystem.info, url))
    if facts["type"] != "file":
        raise FileNotFoundError(errno.ENOENT, "no such object")
    return _listed(url, facts)


def list_objects(root: str) -> Iterator[Listed]:
    """The objects that a root covers. An `OSError` may come at any page."""
    bucket = _bucket_of(root)
    bucket.resting_until = 0  # a person asked, so it is worth another try
    start, wildcard, _ = root.partition("*")
    if not wildcard and root != bucket.url:
        try:
            yield describe_object(root)
            return
        except (FileNotFoundError, PermissionError):  # a policy may cover only what is beneath
            pass
    start = start if wildcard else f"{root}/"
    listing = _pages if root.startswith("s3://") else _found
    for one in listing(bucket, start):
        if not one.address.endswith("/") and covers(root, one.address):  # not a folder's marker
            yield one


def _pages(bucket: _Bucket, start: str) -> Iterator[Listed]:
    """A page at a time: fsspec's own `find` holds them all, and starts over after an error."""
    request = {
        "Bucket": bucket.url.removeprefix("s3://"),
        "Prefix": start[len(bucket.url) + 1 :],
        "MaxKeys": OBJECTS_PER_PAGE,
    }
    while True:
        page = _patiently(bucket, partial(bucket.filesystem.call_s3, "list_objects_v2", **request))
        yield from (_listed(f"{bucket.url}/{one['Key']}", one) for one in page.get("Contents", ()))
        if not page.get("IsTruncated"):
            return
        request["ContinuationToken"] = page["NextContinuationToken"]


def _found(bucket: _Bucket, start: str) -> Iterator[Listed]:
    protocol, folder = start.partition("://")[0], start.rpartition("/")[0]
    found = _patiently(bucket, partial(bucket.filesystem.find, folder, detail=True))
    if not found:  # which is also how most of them answer when they cannot list
        raise FileNotFoundError(errno.ENOENT, "nothing is there")
    for name in sorted(found):
        yield _listed(f"{protocol}://{name.split('://')[-1].lstrip('/')}", found[name])


class ObjectStream(io.RawIOBase):
    """An object as a file. Each read is one request, so read much at a time."""

    def __init__(self, listed: Listed) -> None:
        self._listed = listed
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = (0, self._position, self._listed.size)[whence] + offset
        if position < 0:
            raise OSError(errno.EINVAL, "it is too short")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        data = read_object(self._listed, self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def read_object(listed: Listed, start: int, length: int) -> bytes:
    """Some of its bytes, and never more than it was listed with."""
    if (end := min(start + length, listed.size)) <= start:
        return b""
    bucket = _bucket_of(listed.address)
    request = partial(bucket.filesystem.cat_file, listed.address, start=start, end=end)
    return bytes(_patiently(bucket, request))
