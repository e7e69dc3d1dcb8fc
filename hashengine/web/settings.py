"""How a server is set up."""

import os
import re
import secrets
from dataclasses import dataclass, field
from functools import partial

from hashengine.errors import UsageError
from hashengine.limits import from_environment

# Above the RAW files of 150-megapixel cameras.
DEFAULT_MAX_UPLOAD_BYTES = 256 << 20
_TOKEN_BYTES = 24
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,}")


def _token(variable: str) -> str:
    token = os.environ.get(variable) or secrets.token_urlsafe(_TOKEN_BYTES)
    if not _TOKEN.fullmatch(token):
        raise UsageError(f"{variable} must be 16 or more letters, digits, '-' or '_'")
    return token


def default_max_upload_bytes() -> int:
    return from_environment("HASHENGINE_MAX_UPLOAD_BYTES", DEFAULT_MAX_UPLOAD_BYTES)


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    db: str | None = field(default=None, repr=False)  # a URL may hold a password
    host: str = "127.0.0.1"
    port: int = 0
    allowed_hosts: tuple[str, ...] = ()
    token: str = field(default_factory=partial(_token, "HASHENGINE_TOKEN"), repr=False)
    read_token: str = field(default_factory=partial(_token, "HASHENGINE_READ_TOKEN"), repr=False)
    max_upload_bytes: int = field(default_factory=default_max_upload_bytes)
    workers: int | None = None
    scan: bool = True
    index: bool = False  # before each scan: the paths, and the preferred and protected folders
    paths: tuple[str, ...] = ()
    prefer: tuple[str, ...] = ()
    protect: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    within_folders: bool = False
    quarantine: str | None = None

    def __post_init__(self) -> None:
        if self.read_token == self.token:
            raise UsageError("HASHENGINE_READ_TOKEN must differ from HASHENGINE_TOKEN")
