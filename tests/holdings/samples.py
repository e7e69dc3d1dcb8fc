"""One small picture in every format, and the things that files carry besides."""

import json
import struct
from functools import cache

import pillow_heif
import pillow_jxl  # noqa: F401

from tests.support import encode, photo

pillow_heif.register_heif_opener()

PICTURE = photo().resize((48, 32))
VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256))
_OPTIONS = {"AVIF": {"speed": 10}, "JXL": {"effort": 1, "use_container": True}}


@cache
def plain(kind):
    return encode(PICTURE, kind, **_OPTIONS.get(kind, {}))


def with_segment(jpeg, marker, body):
    return jpeg[:2] + struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body + jpeg[2:]


def box(name, body):
    return struct.pack(">I", len(body) + 8) + name + body


def xmp(properties):
    return (
        '<x:xmpmeta xmlns:x="adobe:ns:meta/">'
        '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        '<rdf:Description rdf:about="" xmlns:dc="http://purl.org/dc/elements/1.1/"'
        ' xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmlns:acme="http://acme.example/1/">'
        f"{properties}</rdf:Description></rdf:RDF></x:xmpmeta>"
    ).encode()


def keywords(*words):
    items = "".join(f"<rdf:li>{word}</rdf:li>" for word in words)
    return f"<dc:subject><rdf:Bag>{items}</rdf:Bag></dc:subject>"


def caption(text):
    item = f'<rdf:li xml:lang="x-default">{text}</rdf:li>'
    return f"<dc:description><rdf:Alt>{item}</rdf:Alt></dc:description>"


def with_xmp(jpeg, properties):
    return with_segment(jpeg, 0xE1, b"http://ns.adobe.com/xap/1.0/\0" + xmp(properties))


def takeout(**fields):
    return json.dumps({"title": "IMG.jpg", "imageViews": "7", **fields}).encode()
