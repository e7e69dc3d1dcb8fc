"""The start of a JPEG XL codestream (ISO/IEC 18181-1), which its Pillow plugin keeps to itself.

The plugin decodes a whole picture on opening it, before its size could be checked.
"""

from dataclasses import dataclass

_SIGNATURE = b"\xff\x0a"
_BYTES_NEEDED = 32
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
# A number is one of four (offset, extra bits) forms, chosen by its first two bits.
_SIDE = ((1, 9), (1, 13), (1, 18), (1, 30))
_PREVIEW_SIDE = ((1, 6), (65, 8), (321, 10), (1345, 12))
_PREVIEW_EIGHTHS = ((16, 0), (32, 0), (1, 5), (33, 9))


@dataclass(frozen=True, slots=True)
class JxlHeader:
    size: tuple[int, int]
    orientation: int = 1
    is_animated: bool = False


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._left = int.from_bytes(data, "little")

    def take(self, count: int) -> int:
        value = self._left & ((1 << count) - 1)
        self._left >>= count
        return value

    def number(self, forms: tuple[tuple[int, int], ...]) -> int:
        offset, count = forms[self.take(2)]
        return offset + self.take(count)


def jxl_header(data: bytes) -> JxlHeader:
    bits = _Bits(_codestream(data)[len(_SIGNATURE) :])
    size = _size(bits)
    if bits.take(1) or not bits.take(1):  # all defaults, or no extra fields
        return JxlHeader(size)
    orientation = 1 + bits.take(3)
    if bits.take(1):  # a size to display it at
        _size(bits)
    if bits.take(1):  # the size of a preview
        forms = _PREVIEW_EIGHTHS if bits.take(1) else _PREVIEW_SIDE
        bits.number(forms)
        if bits.take(3) == 0:
            bits.number(forms)
    return JxlHeader(size, orientation, is_animated=bool(bits.take(1)))


def _size(bits: _Bits) -> tuple[int, int]:
    in_eighths = bits.take(1)

    def side() -> int:
        return 8 * (1 + bits.take(5)) if in_eighths else bits.number(_SIDE)

    height = side()
    if ratio := bits.take(3):
        across, down = _RATIOS[ratio - 1]
        return height * across // down, height
    return side(), height


def _codestream(data: bytes) -> bytes:
    """Its first bytes: from a bare file, from one box, or from a series of partial boxes."""
    if data.startswith(_SIGNATURE):
        return data[:_BYTES_NEEDED]
    found, start = b"", 0
    while start < len(data) and len(found) < _BYTES_NEEDED:
        length, name = int.from_bytes(data[start : start + 4], "big"), data[start + 4 : start + 8]
        body = start + 8
        if length == 1:  # the real length follows
            length, body = int.from_bytes(data[body : body + 8], "big"), body + 8
        end = start + length if length else len(data)
        if name in (b"jxlc", b"jxlp"):
            body += 4 if name == b"jxlp" else 0  # a part's number
            found += data[body : min(end, body + _BYTES_NEEDED)]
        start = max(end, body)
    if not found.startswith(_SIGNATURE):
        raise ValueError("broken JXL header")
    return found
