"""Adding facts to an XMP sidecar, and keeping all that it had."""

import io
import json
from collections.abc import Iterable
from xml.dom import minidom

from PIL import ExifTags, Image

from hashengine.holdings import rdf
from hashengine.holdings.facts import Fact, Lack, lacking
from hashengine.holdings.fields import DESCRIPTIVE
from hashengine.holdings.rdf import NAMESPACES, Value
from hashengine.holdings.xmp import DEFAULT_LANGUAGE, xmp_facts

_EMPTY = (
    f'<x:xmpmeta xmlns:x="{NAMESPACES["x"]}">\n'
    f'<rdf:RDF xmlns:rdf="{NAMESPACES["rdf"]}">\n</rdf:RDF>\n</x:xmpmeta>'
).encode()


def is_mergeable(lack: Lack) -> bool:
    if lack.conflicts or lack.field not in DESCRIPTIVE:
        return False
    return rdf.is_writable(_properties(lack.field, lack.value))


def faces_fit(facts: Iterable[Fact], copy: bytes, keeper: bytes) -> bool:
    """Regions count from a corner of the stored picture, so both must be the same way up."""
    if all(DESCRIPTIVE[fact.field].shape != "xml" for fact in facts):
        return True
    try:
        return _way_up(copy) == _way_up(keeper)
    except Exception:  # Pillow raises almost anything
        return False


def _way_up(data: bytes) -> tuple[int, bool]:
    """And whether the format turns pictures by its own means, which its plugin does not tell."""
    with Image.open(io.BytesIO(data)) as image:
        return image.getexif().get(ExifTags.Base.Orientation, 1), image.format in ("HEIF", "JXL")


def merged(sidecar: bytes | None, facts: Iterable[Fact]) -> bytes:
    """Raises `ValueError` unless the result reads back with all of the old and the new."""
    sidecar = sidecar if sidecar and sidecar.strip() else _EMPTY
    wanted = list(xmp_facts(sidecar))
    document = rdf.parse(sidecar)
    root = rdf.rdf_root(document)
    descriptions = rdf.children(root)
    ours = rdf.append(root, "rdf:Description", {})
    about = next((one.getAttributeNS(NAMESPACES["rdf"], "about") for one in descriptions), "")
    ours.setAttributeNS(NAMESPACES["rdf"], "rdf:about", about)  # all must name one resource
    for fact in sorted(facts):
        if lacking([fact], wanted):
            wanted.append(fact)
            for name, value in _properties(*fact).items():
                _put(
                    root,
                    ours,
                    name,
                    value,
                    None if DESCRIPTIVE[fact.field].is_single else fact.value,
                )
    if not ours.childNodes:
        root.removeChild(ours)
    result = document.toxml("utf-8") + b"\n"
    if lacking(wanted, xmp_facts(result)):
        raise ValueError("it would not read back whole")
    return result


def _put(
    root: minidom.Element, ours: minidom.Element, name: str, value: Value, item: str | None
) -> None:
    """Extend a list by `item`. Any other value that is there can only be empty or less precise."""
    for description in rdf.children(root):
        for attribute in list(description.attributes.values()):
            if rdf.name_of(attribute) == name:
                description.removeAttributeNode(attribute)
        for old in rdf.children(description):
            if rdf.name_of(old) != name:
                continue
            lists = [one for one in rdf.children(old) if rdf.name_of(one) in rdf.LISTS]
            if item is not None and lists:
                rdf.append(lists[0], "rdf:li", item)
                return
            description.removeChild(old)
    rdf.append(ours, name, value)


def _angle(degrees: float, sides: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 7), 60)
    return f"{whole:.0f},{minutes:.7f}{sides[degrees < 0]}"


def _properties(field: str, text: str) -> dict[str, Value]:
    names, shape = DESCRIPTIVE[field].xmp, DESCRIPTIVE[field].shape
    parts: list[Value]
    if shape == "place":
        parts = [*map(_angle, map(float, text.split(",")), ("NS", "EW"))]
    elif shape == "height":
        parts = [f"{round(abs(float(text)) * 100)}/100", str(int(float(text) < 0))]
    elif shape == "xml":
        parts = [json.loads(text)]
    elif shape == "Alt":
        parts = [{"rdf:Alt": [{rdf.LANGUAGE: DEFAULT_LANGUAGE, rdf.TEXT: text}]}]
    else:
        parts = [text if shape == "text" else {f"rdf:{shape}": [text]}]
    return dict(zip(names, parts, strict=False))
