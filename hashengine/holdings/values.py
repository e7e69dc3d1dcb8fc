"""One spelling for values that each carrier writes in its own way."""

import math
import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta

_DATE = re.compile(
    r"(\d{4})(?:[-:]?(\d\d)(?:[-:]?(\d\d)"
    r"(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:\.(\d+))?)? ?(?:(Z)|([-+]\d\d):?(\d\d))?)?)?)?",
    re.ASCII,
)
_ZONE = re.compile(r"(T[\d:.]+)(Z|[-+]\d\d:\d\d)$")
_ZONE_STEP, _FARTHEST_ZONE = timedelta(minutes=15), timedelta(hours=14)
_SAME_PLACE_DEGREES = 2e-5  # two metres: more than rewriting a fraction moves it
_SAME_HEIGHT_METRES = 0.5


def decoded(data: bytes) -> str:
    """Text of no declared encoding. Windows has quotes and dashes where Latin-1 has nothing."""
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return tidy(data.decode(encoding))
    return tidy(data.decode("latin-1"))


def tidy(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text.strip("\0\ufeff \t\n"))


def number(text: str) -> float:
    """A decimal or a fraction. Raises `ValueError` for anything else."""
    top, slash, bottom = text.partition("/")
    divisor = float(bottom) if slash else 1.0
    if not divisor or not math.isfinite(value := float(top) / divisor):
        raise ValueError(f"{text!r} is no number")
    return value


def setting(text: str) -> str:
    """Programs rewrite 1/125 as 8/1000 or 0.008000001."""
    if not re.fullmatch(r"-?\d+/\d+", text):
        return text
    try:
        value = number(text)
    except ValueError:
        return ""  # 0/0 stands for unknown
    return str(int(value)) if value.is_integer() else f"{value:.6g}"


def is_near(kept: str, other: str, *, share: float = 0, amount: float = 0) -> bool:
    try:
        return math.isclose(number(kept), number(other), rel_tol=share, abs_tol=amount)
    except ValueError:
        return False


def share_a_spelling(kept: str, other: str) -> bool:
    """For values that list their spellings, one a line."""
    return not set(kept.splitlines()).isdisjoint(other.splitlines())


def date(text: str) -> str:
    """In ISO 8601, as precisely as it was given. What is no date stays as it is."""
    if not text.strip("0:-.TZ +"):
        return ""  # how cameras say that their clock was not set
    if (found := _DATE.fullmatch(text)) is None:
        return text
    *parts, fraction, utc, hours, minutes = found.groups()
    marks = ("", "-", "-", "T", ":", ":")
    stamp = "".join(mark + part for mark, part in zip(marks, parts, strict=True) if part)
    fraction = (fraction or "").rstrip("0")
    zone = "+00:00" if utc else f"{hours}:{minutes}" if hours else ""
    return stamp + (f".{fraction}" if fraction else "") + zone


def is_date(text: str) -> bool:
    return _DATE.fullmatch(text) is not None


def _local_and_zone(stamp: str) -> tuple[str, str]:
    found = _ZONE.search(stamp)
    return (stamp[: found.start(2)], found[2]) if found else (stamp, "")


def date_implies(kept: str, other: str) -> bool:
    """Whether `other` is `kept`, or the same with less precision.

    A stamp that ends in Z is an instant whose time zone is not known, as Google Takeout gives it.
    """
    (ours, our_zone), (theirs, their_zone) = _local_and_zone(kept), _local_and_zone(other)
    if their_zone != "Z":
        return is_date(other) and ours.startswith(theirs) and their_zone in ("", our_zone)
    try:
        apart = datetime.fromisoformat(ours[:19] + (our_zone or "Z")) - datetime.fromisoformat(
            other
        )
    except (ValueError, TypeError):
        return False
    return not apart if our_zone else abs(apart) <= _FARTHEST_ZONE and not apart % _ZONE_STEP


def place(latitude: float, longitude: float) -> str:
    """Empty at 0, 0, which is what a receiver without a fix records."""
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise ValueError("a place is not on Earth")
    return f"{latitude:.7f}, {longitude:.7f}" if latitude or longitude else ""


def degrees(parts: list[str], hemisphere: str) -> float:
    """From degrees, and perhaps minutes and seconds."""
    known = (0 if part == "0/0" else number(part) for part in parts[:3])
    total = sum(part / 60**rank for rank, part in enumerate(known))
    return float(-total if hemisphere.upper() in ("S", "W") else total)


def height(metres: float) -> str:
    return f"{metres:.2f}" if metres else ""


def place_implies(kept: str, other: str) -> bool:
    pairs = zip(kept.split(","), other.split(","), strict=True)
    return all(abs(float(ours) - float(theirs)) < _SAME_PLACE_DEGREES for ours, theirs in pairs)


def height_implies(kept: str, other: str) -> bool:
    return abs(float(kept) - float(other)) < _SAME_HEIGHT_METRES
