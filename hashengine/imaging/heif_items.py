"""The items of a HEIF or AVIF file (ISO/IEC 23008-12): pictures, tiles and metadata."""

from collections import defaultdict
from dataclasses import dataclass

from hashengine.imaging.boxes import FULL_BOX_HEAD, Box, Fields, boxes, child

_IN_FILE, _IN_IDAT = 0, 1
_METADATA = (b"Exif", b"mime")


@dataclass(frozen=True, slots=True, eq=False)
class Item:
    id: int
    kind: bytes  # such as hvc1, av01, grid, Exif or mime
    content_type: bytes
    properties: tuple[Box, ...]
    references: dict[bytes, list[int]]  # to other items, by kind
    parts: tuple[memoryview, ...]
    spans: tuple[tuple[int, int], ...]  # of those parts that lie in the file itself

    def properties_named(self, name: bytes) -> list[memoryview]:
        return [box.body for box in self.properties if box.name == name]


@dataclass(frozen=True, slots=True, eq=False)
class Items:
    primary: int
    by_id: dict[int, Item]

    def picture(self, number: int) -> list[Item]:
        """An item, followed by the tiles or other items that it is put together from."""
        found = [self.by_id[number]]
        for item in found:
            sources = (self.by_id[one] for one in item.references.get(b"dimg", ()))
            found += [source for source in sources if source not in found]
        return found

    def primary_properties(self, name: bytes) -> list[memoryview]:
        return [body for item in self.picture(self.primary) for body in item.properties_named(name)]


def _versioned(body: memoryview) -> tuple[int, int, Fields]:
    fields = Fields(body)
    return fields.number(1), fields.number(3), fields


def _kinds(meta: memoryview) -> dict[int, tuple[bytes, bytes]]:
    version, _, fields = _versioned(child(meta, b"iinf"))
    fields.take(4 if version else 2)
    kinds = {}
    for box in boxes(fields.rest):
        version, _, entry = _versioned(box.body)
        if version < 2:
            raise ValueError("an item has no type")
        number, _, kind = (
            entry.number(2 if version == 2 else 4),
            entry.take(2),
            bytes(entry.take(4)),
        )
        entry.string()  # its name
        kinds[number] = kind, entry.string() if kind == b"mime" else b""
    return kinds


def _properties(meta: memoryview) -> dict[int, list[Box]]:
    both = child(meta, b"iprp")
    listed = list(boxes(child(both, b"ipco")))
    found = defaultdict(list)
    for box in boxes(both):
        if box.name == b"ipma":
            version, flags, fields = _versioned(box.body)
            width = 2 if flags & 1 else 1
            for _ in range(fields.number(4)):
                number = fields.number(4 if version else 2)
                for _ in range(fields.number(1)):
                    # The top bit says whether a reader must know the property.
                    if place := fields.number(width) & ~(1 << 8 * width - 1):
                        found[number].append(listed[place - 1])
    return found


def _references(meta: memoryview) -> dict[int, dict[bytes, list[int]]]:
    found: dict[int, dict[bytes, list[int]]] = defaultdict(dict)
    if body := child(meta, b"iref"):
        version, _, fields = _versioned(body)
        width = 4 if version else 2
        for box in boxes(fields.rest):
            entry = Fields(box.body)
            targets = found[entry.number(width)].setdefault(box.name, [])
            targets += [entry.number(width) for _ in range(entry.number(2))]
    return found


def _places(meta: memoryview) -> dict[int, tuple[int, list[tuple[int, int]]]]:
    """For each item, what its offsets count from, and the offset and length of each part."""
    version, _, fields = _versioned(child(meta, b"iloc"))
    offset_bytes, length_bytes = divmod(fields.number(1), 16)
    base_bytes, index_bytes = divmod(fields.number(1), 16)
    width = 4 if version == 2 else 2
    places = {}
    for _ in range(fields.number(width)):
        number, method = fields.number(width), fields.number(2) & 15 if version else _IN_FILE
        is_elsewhere, base, count = fields.number(2), fields.number(base_bytes), fields.number(2)
        if is_elsewhere or method not in (_IN_FILE, _IN_IDAT) or (count > 1 and not length_bytes):
            raise ValueError("an item lies outside the file")
        extents = []
        for _ in range(count):
            fields.take(index_bytes if version else 0)
            extents.append((base + fields.number(offset_bytes), fields.number(length_bytes)))
        places[number] = method, extents
    return places


def heif_items(data: bytes) -> Items:
    """Raises `ValueError` if the table of items is broken."""
    meta = child(data, b"meta")[FULL_BOX_HEAD:]
    version, _, fields = _versioned(child(meta, b"pitm"))
    try:
        properties, references, places = _properties(meta), _references(meta), _places(meta)
        by_id = {}
        for number, kinds in _kinds(meta).items():
            method, extents = places.get(number, (_IN_FILE, []))
            source = memoryview(data) if method == _IN_FILE else child(meta, b"idat")
            # No length stands for all the rest, but ExifTool also empties metadata that way.
            rest = 0 if kinds[0] in _METADATA else len(source)
            spans = tuple((at, at + length if length else max(at, rest)) for at, length in extents)
            parts = tuple(source[start:end] for start, end in spans)
            related = tuple(properties[number]), references[number]
            by_id[number] = Item(number, *kinds, *related, parts, () if method else spans)
        items = Items(fields.number(4 if version else 2), by_id)
        for number in (items.primary, *by_id):
            items.picture(number)
    except LookupError as error:
        raise ValueError("an item refers to one that is not there") from error
    return items
