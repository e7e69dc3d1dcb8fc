"""The facts in the JSON that Google Takeout puts beside each photo."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from hashengine.holdings import values
from hashengine.holdings.facts import Fact, named
from hashengine.holdings.fields import OTHER
from hashengine.holdings.tags import descriptive

# The file's name, and Google's own records of its upload and use.
_HARMLESS = frozenset(
    {"title", "imageViews", "creationTime", "modificationTime", "photoLastModifiedTime"}
    | {"url", "googlePhotosOrigin", "appSource"}
)
_STARS_OF_A_FAVOURITE = "5"


def takeout_facts(data: bytes) -> Iterator[Fact]:
    try:
        record = json.loads(data)
        if not isinstance(record["title"], str):
            raise ValueError("it is not from Takeout")
        for key, value in record.items():
            if value and key not in _HARMLESS:
                yield from _facts(key, value)
    except (
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        OSError,
        RecursionError,
    ) as error:
        raise ValueError("it is not from Takeout") from error


def _facts(key: str, value: Any) -> Iterator[Fact]:
    if key == "description":
        yield from descriptive("caption", value)
    elif key == "favorited":
        yield from descriptive("rating", _STARS_OF_A_FAVOURITE)
    elif key == "people" and all(person.keys() == {"name"} for person in value):
        for person in value:
            yield from descriptive("person", person["name"])
    elif key == "photoTakenTime":
        if seconds := int(value["timestamp"]):
            yield Fact("date taken", f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}Z")
    elif key in ("geoData", "geoDataExif"):
        yield from descriptive("place", values.place(value["latitude"], value["longitude"]))
        level = values.number(str(value.get("altitude", 0)))
        yield from descriptive("height above sea level", values.height(level))
    else:
        yield from named(OTHER, f"Takeout {key}", json.dumps(value, sort_keys=True))
