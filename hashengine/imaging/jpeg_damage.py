"""Whether libjpeg lost data. It tells only its first warning, which may be a harmless one."""

import re

import simplejpeg

_LOST_DATA_WARNINGS = ("premature end", "bad huffman", "bad arithmetic", "instead of rst")
_SEGMENT = re.compile(rb"\xff([^\x00\x01\xd0-\xd9\xff])(..)", re.DOTALL)
_SCAN, _END = b"\xda", b"\xff\xd9"
_SEQUENTIAL = (b"\xc0", b"\xc1")
_ALL_COEFFICIENTS = bytes((0, 63, 0))


def lost_data(data: bytes, *, is_cmyk: bool = False) -> bool:
    header, scans = _without_oddities(data)
    try:
        colours = "cmyk" if is_cmyk else "gray"
        simplejpeg.decode_jpeg(header + scans, colours, min_width=1, min_height=1)
    except ValueError as warning:
        said = str(warning).lower()
        return any(words in said for words in _LOST_DATA_WARNINGS) or _END not in scans
    return False


def _without_oddities(data: bytes) -> tuple[bytes, bytes]:
    """A header with no metadata or stray bytes and a regular scan header, and all after it."""
    header, at, is_sequential = data[:2], 2, False
    while found := _SEGMENT.search(data, at):
        marker, at = found[1], found.start(2) + max(2, int.from_bytes(found[2]))
        segment = data[found.start() : at]
        is_sequential |= marker in _SEQUENTIAL
        if marker == _SCAN:  # Samsung's phones leave its last three bytes at zero
            regular = segment[:-3] + _ALL_COEFFICIENTS if is_sequential else segment
            return header + regular, data[at:]
        if marker < b"\xe0":
            header += segment
    return header, b""
