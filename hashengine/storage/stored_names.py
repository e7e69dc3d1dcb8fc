"""An address as the bytes of `files.path`, in an order that keeps each root's rows together."""

import hashlib
import os

from hashengine.disk.addresses import KEY_PREFIX, Member, is_url, key_of, member_of

_MEMBER = "\x01"  # no path or URL starts with it


def key_bytes(address: str) -> bytes | None:
    """For `files.key`. Text columns could hold neither NUL nor half a surrogate pair."""
    key = key_of(address)
    return None if key is None else key.encode("utf-8", "surrogatepass")


def stored_name(address: str) -> bytes:
    """A key stands as its digest, since it may be longer than an index allows."""
    if (key := key_bytes(address)) is not None:
        return (KEY_PREFIX + hashlib.sha256(key).hexdigest()).encode()
    if member := member_of(address):
        address = f"{_MEMBER}{member.kind}\0{member.archive}\0{member.name}"
    elif not is_url(address):
        return os.fsencode(address)
    return address.encode("utf-8", "surrogatepass")


def address_from(name: bytes, key: bytes | None) -> str:
    if key is not None:
        return KEY_PREFIX + key.decode("utf-8", "surrogatepass")
    if name.startswith(_MEMBER.encode()):
        kind, archive, inner = name[1:].decode("utf-8", "surrogatepass").split("\0")
        return Member(kind, inner, archive).address
    return os.fsdecode(name)


def range_of_url(root: str) -> tuple[bytes, bytes]:
    """All that a root of objects or members covers lies between these, and a little more."""
    start = stored_name(root).partition(b"*")[0]
    if (member := member_of(root)) and not member.name:
        start = start.removesuffix(b"\0")  # its "archive" may be a folder of them
    return start[:-1] + bytes([start[-1] - 1]) + b"\xff", start + b"\xff"  # UTF-8 has no 0xff
