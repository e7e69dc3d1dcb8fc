"""The facts in a HEIF or AVIF file."""

from collections.abc import Iterator

from hashengine.holdings.exif import exif_facts
from hashengine.holdings.facts import Fact, guarded, opaque
from hashengine.holdings.fields import PICTURE, UNKNOWN, VIDEO
from hashengine.holdings.trailers import trailer_facts
from hashengine.holdings.xmp import xmp_facts
from hashengine.imaging.boxes import FULL_BOX_HEAD, Box, Fields, boxes
from hashengine.imaging.heif_items import Item, Items, heif_items

_TABLES = frozenset({b"hdlr", b"dinf", b"pitm", b"iinf", b"iloc", b"iref", b"iprp", b"idat"})
# How a picture is coded, sized, turned and coloured.
_HARMLESS_PROPERTIES = frozenset(
    {b"hvcC", b"av1C", b"ispe", b"pixi", b"colr", b"irot", b"imir", b"pasp", b"clli", b"mdcv"}
    | {b"auxC", b"a1op", b"a1lx", b"lsel"}
)
_ALPHA = (b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha", b"urn:mpeg:hevc:2015:auxid:1")
_CODED_PICTURES = (b"hvc1", b"av01", b"grid", b"iden", b"iovl", b"tmap", b"jpeg")
_MAX_PADDING_PIXELS = 64  # that encoders add to a side, and crop away again


def heif_facts(data: bytes) -> Iterator[Fact]:
    items = heif_items(data)
    yield from _item_facts(items)
    spans = sorted(span for item in items.by_id.values() for span in item.spans)
    end = 0
    try:
        for box in boxes(data):
            end = box.start + len(box.body)
            yield from _box_facts(box, spans)
    except ValueError:
        yield from trailer_facts(data[end:])


def boxed_exif_facts(data: bytes) -> Iterator[Fact]:
    """EXIF in a box starts with the distance to its header."""
    return exif_facts(data[4 + int.from_bytes(data[:4]) :])


def _box_facts(box: Box, spans: list[tuple[int, int]]) -> Iterator[Fact]:
    if box.name == b"meta":
        for inner in boxes(box.body[FULL_BOX_HEAD:]):
            if inner.name not in _TABLES:
                yield from opaque(UNKNOWN, f"box {inner.name.decode('latin-1')}", inner.body)
    elif box.name == b"mdat":
        at = 0
        for start, end in spans:
            if box.start <= start <= box.start + len(box.body):
                yield from trailer_facts(box.body[at : start - box.start])
                at = max(at, end - box.start)
        yield from trailer_facts(box.body[at:])
    elif box.name != b"ftyp":
        kind = VIDEO if box.name in (b"mpvd", b"moov") else UNKNOWN
        yield from opaque(kind, f"box {box.name.decode('latin-1')}", box.body)


def _is_alpha(item: Item) -> bool:
    kinds = item.properties_named(b"auxC")
    return any(Fields(kind[FULL_BOX_HEAD:]).string() in _ALPHA for kind in kinds)


def _item_facts(items: Items) -> Iterator[Fact]:
    shown = items.picture(items.primary)
    for item in items.by_id.values():
        owners = {*item.references.get(b"auxl", ())} if _is_alpha(item) else set()
        owners.update(item.references.get(b"thmb", ()))
        if any(one.id in owners for one in shown):
            shown += items.picture(item.id)
    for item in items.by_id.values():
        data = b"".join(item.parts)
        is_about_the_picture = items.primary in item.references.get(b"cdsc", [items.primary])
        if not data and item not in shown:
            continue
        if item in shown:
            yield from _property_facts(item, data)
        elif item.kind == b"Exif" and is_about_the_picture:
            yield from guarded(boxed_exif_facts, data, "EXIF")
        elif item.content_type == b"application/rdf+xml" and is_about_the_picture:
            yield from guarded(xmp_facts, data, "XMP")
        elif item.kind in _CODED_PICTURES:
            yield from opaque(PICTURE, "second picture", data)
        else:
            yield from opaque(UNKNOWN, f"item {item.kind.decode('latin-1')}", data)


def _property_facts(item: Item, data: bytes) -> Iterator[Fact]:
    for name, body, _ in item.properties:
        if name == b"clap":
            if _cropped_away(item, Fields(body)) > _MAX_PADDING_PIXELS:
                yield from opaque(PICTURE, "uncropped picture", data)
        elif name not in _HARMLESS_PROPERTIES:
            yield from opaque(UNKNOWN, f"property {name.decode('latin-1')}", body)


def _cropped_away(item: Item, crop: Fields) -> float:
    whole = Fields(b"".join(item.properties_named(b"ispe"))[FULL_BOX_HEAD:])
    return max(whole.number(4) - crop.number(4) / max(1, crop.number(4)) for _ in "xy")
