"""One text names any picture, and says where its bytes are. It can go to any worker.

=======  ==========================================================================
file     ``/photos/a.jpg``
object   ``s3://bucket/photos/a.jpg``
member   ``zip://photos/a.jpg::/takeout.zip`` or ``tar://a.jpg::s3://bucket/0.tar``
key      ``key:`` and then the key
=======  ==========================================================================

Objects and members are written as fsspec writes them. A root is the address of what to list: it
covers all that lies beneath it, and unless it is a plain path, `*` and `**` in it are wildcards.
"""

import os
import re
from functools import lru_cache
from typing import NamedTuple

from hashengine.errors import UsageError

KEY_PREFIX = "key:"
NOT_FILES = "keyed pictures, objects and members of archives are never moved or relied on"
ARCHIVE_SUFFIXES = {
    "zip": (".zip", ".cbz"),
    "tar": (".tar", ".tgz", ".tar.gz", ".tbz2", ".tar.bz2", ".txz", ".tar.xz"),
}
# One letter is a Windows drive, and the key `//host/a` is no URL.
_URL = re.compile(rf"(?!{KEY_PREFIX})(\w+::)*[A-Za-z][A-Za-z0-9+]+://|(zip|tar)::")
_MEMBER = re.compile(r"(zip|tar)(?:://(.*?))?::(.+)", re.DOTALL)
_PASSWORD = re.compile(r"(?s)[^/:]*:(?!\d+/).*@")  # before the host; a name may hold `@` too
_SIGNED = re.compile(r"(?is)\?.*(sig|token|key|secret|pass|auth|credential)[^&]*=")
_HAS_CREDENTIALS = (
    "this URL seems to hold credentials, which would be stored and shown:"
    " give them in the environment instead"
)
_WILDCARDS = {"**/": "(?:.*/)?", "**": ".*", "*": "[^/]*"}


class Member(NamedTuple):
    """`archive` is the address of a file or an object."""

    kind: str
    name: str
    archive: str

    @property
    def address(self) -> str:
        return f"{self.kind}://{self.name}::{self.archive}"


def is_url(address: object) -> bool:
    """Whether it names objects or members."""
    return isinstance(address, str) and _URL.match(address) is not None


def is_file(address: str) -> bool:
    """Only files can be moved, and only files can be relied on to stay."""
    return not (address.startswith(KEY_PREFIX) or is_url(address))


def address_of_key(key: str) -> str:
    if not isinstance(key, str):
        raise UsageError(f"a key is a string, not {type(key).__name__}")
    return KEY_PREFIX + key


def key_of(address: str) -> str | None:
    return address.removeprefix(KEY_PREFIX) if address.startswith(KEY_PREFIX) else None


def member_of(address: str) -> Member | None:
    found = _MEMBER.fullmatch(address)
    return Member(found[1], found[2] or "", found[3]) if found else None


def archive_kind(name: str) -> str | None:
    kinds = (kind for kind, ends in ARCHIVE_SUFFIXES.items() if name.lower().endswith(ends))
    return next(kinds, None)


def address_of(name: str | os.PathLike[str]) -> str:
    """What a person wrote for a file, an object or a member, in its one absolute form."""
    if not (isinstance(name, str) and is_url(name)):
        return os.path.abspath(name)
    if member := member_of(name):
        if member_of(archive := address_of(member.archive)):
            raise UsageError("an archive inside an archive cannot be read")
        return Member(member.kind, member.name.strip("/"), archive).address
    protocol, _, rest = name.partition("://")
    if (protocol := protocol.lower()) in ARCHIVE_SUFFIXES:
        return address_of(f"{protocol}://::{rest}")
    if protocol in ("file", "local"):
        return os.path.abspath(re.sub(r"^/(?=[A-Za-z]:)", "", rest))
    is_link = protocol in ("http", "https")
    if _PASSWORD.match(rest) or (is_link and ("@" in rest.split("/")[0] or _SIGNED.search(rest))):
        raise UsageError(_HAS_CREDENTIALS)
    return f"{protocol}://{rest.strip('/')}"


def refuse_signed(root: str) -> None:
    """For what a person wrote. A listed object may well be named `a.jpg?token=1`."""
    outer = member.archive if (member := member_of(root)) else root
    if is_url(outer) and _SIGNED.search(outer):
        raise UsageError(_HAS_CREDENTIALS)


def as_path(address: str) -> str:
    """The absolute path that it would have if archives and buckets were folders."""
    if member := member_of(address):
        return os.path.join(as_path(member.archive), *filter(None, member.name.split("/")))
    if is_url(address):
        return os.path.join(os.sep, *filter(None, address.split("/")))
    return address


def covers(root: str, address: str) -> bool:
    """Whether an object or a member is among what a root lists."""
    outer, inner = member_of(root), member_of(address)
    if outer is None or inner is None:
        return outer is inner and _pattern(root).fullmatch(address) is not None
    return (
        outer.kind == inner.kind
        and covers(outer.archive, inner.archive)
        and (not outer.name or _pattern(outer.name).fullmatch(inner.name) is not None)
    )


@lru_cache(maxsize=256)
def _pattern(root: str) -> re.Pattern[str]:
    parts = re.split(r"(\*\*/|\*\*|\*)", root)
    named = "".join(_WILDCARDS.get(part) or re.escape(part) for part in parts)
    return re.compile(rf"{named}(?:[/{re.escape(os.sep)}].*)?", re.DOTALL)
