"""XMP's own syntax: from RDF to plain values, and back."""

import re
from collections.abc import Iterator
from typing import TypeAlias
from xml.dom import minidom
from xml.parsers.expat import ExpatError

from hashengine.holdings.values import tidy

# A structure is a dict, and so is a text with its language. A list stands in a dict of its own,
# whose one key names its kind.
Value: TypeAlias = "str | dict[str, Value] | list[Value]"

_ADOBE = "http://ns.adobe.com/"
_MICROSOFT = "http://ns.microsoft.com/photo/"
_IPTC = "http://iptc.org/std/"
NAMESPACES = {
    "rdf": "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
    "xml": "http://www.w3.org/XML/1998/namespace",
    "xmlns": "http://www.w3.org/2000/xmlns/",
    "x": "adobe:ns:meta/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "xmp": f"{_ADOBE}xap/1.0/",
    "xmpMM": f"{_ADOBE}xap/1.0/mm/",
    "xmpNote": f"{_ADOBE}xmp/note/",
    "tiff": f"{_ADOBE}tiff/1.0/",
    "exif": f"{_ADOBE}exif/1.0/",
    "aux": f"{_ADOBE}exif/1.0/aux/",
    "exifEX": "http://cipa.jp/exif/1.0/",
    "photoshop": f"{_ADOBE}photoshop/1.0/",
    "crs": f"{_ADOBE}camera-raw-settings/1.0/",
    "lr": f"{_ADOBE}lightroom/1.0/",
    "stArea": f"{_ADOBE}xmp/sType/Area#",
    "stDim": f"{_ADOBE}xap/1.0/sType/Dimensions#",
    "Iptc4xmpCore": f"{_IPTC}Iptc4xmpCore/1.0/xmlns/",
    "Iptc4xmpExt": f"{_IPTC}Iptc4xmpExt/2008-02-29/",
    "mwg-rs": "http://www.metadataworkinggroup.com/schemas/regions/",
    "MicrosoftPhoto": f"{_MICROSOFT}1.0/",
    "MP": f"{_MICROSOFT}1.2/",
    "MPRI": f"{_MICROSOFT}1.2/t/RegionInfo#",
    "MPReg": f"{_MICROSOFT}1.2/t/Region#",
    "apple-fi": "http://ns.apple.com/faceinfo/1.0/",
    "digiKam": "http://www.digikam.org/ns/1.0/",
    "darktable": "http://darktable.sf.net/",
    "GIMP": "http://www.gimp.org/xmp/",
}
_PREFIXES = {uri.rstrip("/"): prefix for prefix, uri in NAMESPACES.items()}
LISTS = ("rdf:Bag", "rdf:Seq", "rdf:Alt")
LANGUAGE, TEXT = "xml:lang", "rdf:value"
_SYNTAX = ("rdf:about", "rdf:parseType", "rdf:datatype", "rdf:nodeID", "rdf:ID", "about")
_MAX_DEPTH = 32
_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def parse(data: bytes) -> minidom.Document:
    """Raises `ValueError` unless it is well-formed, and declares no entities to expand."""
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    text = data.decode("utf-16" if is_wide else "utf-8-sig").strip("\0 \t\r\n")
    if "<!DOCTYPE" in text:
        raise ValueError("XMP has no document type")
    try:
        return minidom.parseString(text)
    except (ExpatError, LookupError) as error:
        raise ValueError(f"broken XML: {error}") from error


def name_of(node: minidom.Element | minidom.Attr) -> str:
    """With the usual prefix, whichever one the file chose, or else with the namespace in full."""
    uri = node.namespaceURI or ""
    prefix = _PREFIXES.get(uri.rstrip("/"), uri)
    return f"{prefix}:{node.localName}" if uri else str(node.localName)


def children(node: minidom.Element | minidom.Document) -> list[minidom.Element]:
    return [child for child in node.childNodes if isinstance(child, minidom.Element)]


def rdf_root(document: minidom.Document) -> minidom.Element:
    """Raises `ValueError` if the document is anything more or less than one `rdf:RDF`."""
    found = children(document)
    if [name_of(one) for one in found] in (["x:xmpmeta"], ["x:xapmeta"]):
        found = children(found[0])
    if [name_of(one) for one in found] != ["rdf:RDF"]:
        raise ValueError("it is not XMP")
    return found[0]


def members(element: minidom.Element, depth: int = 0) -> Iterator[tuple[str, Value]]:
    """The properties of a description or structure, as attributes or as elements."""
    for attribute in element.attributes.values():
        name = name_of(attribute)
        if name not in _SYNTAX and not name.startswith("xmlns:"):
            yield name, tidy(attribute.value)
    for child in children(element):
        if name_of(child) == "rdf:Description" and depth < _MAX_DEPTH:
            yield from members(child, depth + 1)
        else:
            yield name_of(child), _value(child, depth + 1)


def _value(element: minidom.Element, depth: int) -> Value:
    if depth > _MAX_DEPTH:
        raise ValueError("it is nested too deeply")
    if name_of(element) in LISTS:
        return [_value(item, depth + 1) for item in children(element)]
    text = tidy("".join(node.data for node in element.childNodes if isinstance(node, minidom.Text)))
    pairs = list(members(element, depth))
    if len(parts := dict(pairs)) != len(pairs):
        raise ValueError("a property stands twice")
    return text if not parts else parts | ({TEXT: text} if text else {})


def is_writable(value: Value) -> bool:
    """Whether XML can carry its text, and all its namespaces are known here."""
    if isinstance(value, str):
        return not _NOT_IN_XML.search(value)
    if isinstance(value, list):
        return all(map(is_writable, value))
    prefixes = {name.rpartition(":")[0] for name in value}
    return prefixes <= NAMESPACES.keys() and all(map(is_writable, value.values()))


def append(parent: minidom.Element, name: str, value: Value) -> minidom.Element:
    """Add a property that `is_writable`. It declares its own namespace, wherever it is put."""
    document, prefix = parent.ownerDocument, name.partition(":")[0]
    assert document is not None
    element = document.createElementNS(NAMESPACES[prefix], name)
    if not _declares(parent, prefix):
        element.setAttributeNS(NAMESPACES["xmlns"], f"xmlns:{prefix}", NAMESPACES[prefix])
    parent.appendChild(element)
    if isinstance(value, str):
        element.appendChild(document.createTextNode(value))
    elif isinstance(value, list):
        for item in value:
            append(element, "rdf:li", item)
    elif set(value) == {LANGUAGE, TEXT}:
        element.setAttributeNS(NAMESPACES["xml"], LANGUAGE, str(value[LANGUAGE]))
        element.appendChild(document.createTextNode(str(value[TEXT])))
    else:
        if name != "rdf:Description" and value.keys().isdisjoint(LISTS):
            element.setAttributeNS(NAMESPACES["rdf"], "rdf:parseType", "Resource")
        for inner, part in value.items():
            append(element, inner, part)
    return element


def _declares(element: object, prefix: str) -> bool:
    while isinstance(element, minidom.Element):
        if element.hasAttribute(f"xmlns:{prefix}"):
            return element.getAttribute(f"xmlns:{prefix}") == NAMESPACES[prefix]
        element = element.parentNode
    return False
