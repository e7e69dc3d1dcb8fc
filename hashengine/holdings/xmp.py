"""The facts in an XMP packet or sidecar."""

import json
import re
from collections.abc import Generator, Iterator

from hashengine.holdings import rdf, values
from hashengine.holdings.facts import Fact, named
from hashengine.holdings.fields import DESCRIPTIVE, EDITS, OTHER
from hashengine.holdings.rdf import Value
from hashengine.holdings.tags import camera_tag, descriptive, rating_in_percent

DEFAULT_LANGUAGE = "x-default"
_FIELD_OF = {
    name: field
    for field, known in DESCRIPTIVE.items()
    if known.shape not in ("place", "height")
    for name in known.xmp
}
_FIELD_OF["MicrosoftPhoto:LastKeywordIPTC"] = "Windows tag"
_FIELD_OF["lr:weightedFlatSubject"] = "keyword"
# Which program saved the file, when and from what, and how the picture is stored.
_HARMLESS = re.compile(
    r"xmp:(CreatorTool|ModifyDate|MetadataDate|Thumbnails)|dc:(format|Format)|GIMP:\w+"
    r"|xmpMM:(DocumentID|InstanceID|OriginalDocumentID|History|DerivedFrom)|xmpNote:HasExtendedXMP"
    r"|photoshop:(ColorMode|ICCProfile|LegacyIPTCDigest|EmbeddedXMPDigest|SidecarForExtension)"
    r"|photoshop:DocumentAncestors|xmp:creatortool"
)
_MIRRORS_OF_EXIF = ("tiff", "exif", "exifEX", "aux")
_EDITORS = ("crs", "darktable")
_NAMES_OF_FACES = ("mwg-rs:Name", "MPReg:PersonDisplayName")
# XMP spells out what EXIF packs into one number.
_FLASH_BITS = {"Fired": 0, "Return": 1, "Mode": 3, "Function": 5, "RedEyeMode": 6}
_FLASH_STATES = {"false": 0, "true": 1, "0": 0, "1": 1, "2": 2, "3": 3}


def xmp_facts(data: bytes) -> Iterator[Fact]:
    if not data.strip(b"\0 \t\r\n"):
        return
    properties = list(rdf.members(rdf.rdf_root(rdf.parse(data))))
    texts = {name: value for name, value in properties if value and isinstance(value, str)}
    used = yield from _place(texts)
    for name, value in properties:
        if not _HARMLESS.fullmatch(name) and (name, value) not in used:
            yield from _property(name, value)


def _place(texts: dict[str, str]) -> Generator[Fact, None, list[tuple[str, Value]]]:
    """Its facts span several properties. Returns those that it has accounted for."""
    used: tuple[str, ...] = ()
    if texts.keys() >= set(names := DESCRIPTIVE["place"].xmp):
        angles = (re.split(r"([NSEW]?)$", texts[name], maxsplit=1) for name in names)
        position = (values.degrees(angle.split(","), side) for angle, side, _ in angles)
        yield from descriptive("place", values.place(*position))
        used += (*names, *(f"{name}Ref" for name in names if texts[name][-1] in "NSEW"))
    level, side = names = DESCRIPTIVE["height above sea level"].xmp
    if metres := values.setting(texts.get(level, "")):
        sign = -1 if texts.get(side) == "1" else 1
        yield from descriptive(
            "height above sea level", values.height(sign * values.number(metres))
        )
    return [(name, texts[name]) for name in (*used, *names) if name in texts]


def _items(value: Value) -> list[Value]:
    """Of a list; any other value is its own one item."""
    if isinstance(value, dict) and len(value) == 1 and not value.keys().isdisjoint(rdf.LISTS):
        [items] = value.values()
        return items if isinstance(items, list) else [items]
    return [value]


def _language_and_text(item: Value) -> tuple[str, str] | None:
    """None for a structure."""
    if isinstance(item, str):
        return DEFAULT_LANGUAGE, item
    if isinstance(item, dict) and item.keys() <= {rdf.LANGUAGE, rdf.TEXT}:
        language, text = item.get(rdf.LANGUAGE, DEFAULT_LANGUAGE), item.get(rdf.TEXT, "")
        return (str(language), text) if isinstance(text, str) else None
    return None


def _property(name: str, value: Value) -> Iterator[Fact]:
    prefix, _, tag = name.rpartition(":")
    items = [_language_and_text(item) for item in _items(value)]
    texts = [item for item in items if item is not None]
    field, kind = _FIELD_OF.get(name), EDITS if prefix in _EDITORS else OTHER
    if field is not None and DESCRIPTIVE[field].shape == "xml" and isinstance(value, dict):
        yield Fact(field, _spelled(value))
        for person in _faces(value):
            yield from descriptive("person", person)
    elif name == "exif:Flash" and (flash := _flash(value)) is not None:
        yield from camera_tag(tag, [str(flash)])
    elif len(texts) < len(items) or (field is not None and DESCRIPTIVE[field].shape == "xml"):
        yield from named(kind, name, _spelled(value) if value else "")
    elif field is not None:
        main = min(texts, key=lambda item: item[0] != DEFAULT_LANGUAGE, default=("", ""))
        for language, text in texts:
            if language == main[0] or text == main[1]:
                yield from descriptive(field, text)
            else:
                yield from named(kind, f"{field} in {language}", text)
    elif name == "MicrosoftPhoto:Rating":
        for _, text in texts:
            yield from rating_in_percent(text or "0")
    elif prefix in _MIRRORS_OF_EXIF:
        yield from camera_tag(tag, [text for _, text in texts])
    elif isinstance(value, dict) and "rdf:Seq" in value:  # whose order matters
        yield from named(kind, name, _spelled(value) if texts else "")
    else:
        for _, text in texts:
            yield from named(kind, name, text)


def _flash(value: Value) -> int | None:
    if not isinstance(value, dict):
        return None
    try:
        return sum(
            _FLASH_STATES[str(state).lower()] << _FLASH_BITS[name.removeprefix("exif:")]
            for name, state in value.items()
        )
    except KeyError:
        return None


def _spelled(value: Value) -> str:
    return json.dumps(value, sort_keys=True, ensure_ascii=False)


def _faces(value: Value) -> Iterator[str]:
    if isinstance(value, dict):
        if value.get("mwg-rs:Type", "Face") == "Face":
            yield from (one for key in _NAMES_OF_FACES if isinstance(one := value.get(key), str))
        value = list(value.values())
    if isinstance(value, list):
        for part in value:
            yield from _faces(part)
