"""Facts, and which of them another file lacks."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from hashengine.holdings.fields import DESCRIPTIVE, EQUIVALENT, UNREADABLE

# Raised whenever a file may give other facts, so that stored comparisons are made again.
HOLDINGS_VERSION = 3

Data: TypeAlias = bytes | memoryview
_LONGEST_SHOWN = 120  # characters of a value that is only ever compared


class Fact(NamedTuple):
    """`field` is a key of `DESCRIPTIVE`, or else a kind, a colon and a name."""

    field: str
    value: str


class Lack(NamedTuple):
    """A fact that the keeper does not have. It `conflicts` if the keeper says otherwise."""

    field: str
    value: str
    conflicts: bool = False


def digest_of(data: Data) -> str:
    return f"{len(data):,} bytes, {hashlib.sha256(data).hexdigest()[:32]}"


def named(kind: str, name: str, text: str) -> Iterator[Fact]:
    """A fact that has no field of its own, unless it is empty."""
    if len(text) > _LONGEST_SHOWN:
        text = f"{text[:40]}… {digest_of(text.encode(errors='surrogatepass'))}"
    if text:
        yield Fact(f"{kind}:{name}", text)


def opaque(kind: str, name: str, data: Data) -> Iterator[Fact]:
    """Bytes that are only compared, unless they are padding."""
    if all(bytes(data).strip(filler) for filler in (b"\0", b"\xff", b" \t\r\n")):
        yield Fact(f"{kind}:{name}", digest_of(data))


def guarded(read: Callable[[bytes], Iterable[Fact]], data: Data, name: str) -> Iterator[Fact]:
    """The facts of one block, as far as it can be read; a broken block is a fact itself."""
    try:
        yield from read(bytes(data))
    except ValueError:
        yield Fact(f"{UNREADABLE}:{name}", digest_of(data))


def lacking(facts: Iterable[Fact | Lack], kept: Iterable[Fact]) -> list[Lack]:
    """Those facts that do not follow from the kept ones, sorted."""
    values: dict[str, set[str]] = defaultdict(set)
    for field, value in kept:
        values[field].add(value)
    lacks = set()
    for field, value, *conflicted in facts:
        ours, known = values[field], DESCRIPTIVE.get(field)
        if value in ours:
            continue
        if known is None:
            if field in EQUIVALENT and any(EQUIVALENT[field](one, value) for one in ours):
                continue
            conflicts = bool(ours)
        else:
            if any(known.implies(one, value) for one in ours | values[known.implied_by]):
                continue
            conflicts = known.is_single and not all(known.implies(value, one) for one in ours)
        lacks.add(Lack(field, value, conflicts or any(conflicted)))
    return sorted(lacks)
