"""The start of a JPEG XL codestream (ISO/IEC 18181-1), which its Pillow plugin keeps to itself.

The plugin decodes a whole picture on opening it, before its size could be checked.
"""

from contextlib import suppress
from dataclasses import dataclass

from hashengine.imaging.boxes import boxes

_SIGNATURE = b"\xff\x0a"
_BYTES_NEEDED = 4096  # the names of extra channels may be long
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
# A number is one of four (offset, extra bits) forms, chosen by its first two bits.
_SIDE = ((1, 9), (1, 13), (1, 18), (1, 30))
_PREVIEW_SIDE = ((1, 6), (65, 8), (321, 10), (1345, 12))
_PREVIEW_EIGHTHS = ((16, 0), (32, 0), (1, 5), (33, 9))
_ANIMATION = (
    ((100, 0), (1000, 0), (1, 10), (1, 30)),
    ((1, 0), (1001, 0), (1, 8), (1, 10)),
    ((0, 0), (0, 3), (0, 16), (0, 32)),
)
_INTEGER_BITS = ((8, 0), (10, 0), (12, 0), (1, 6))
_FLOAT_BITS = ((32, 0), (16, 0), (24, 0), (1, 6))
_CHANNEL_COUNT = ((0, 0), (1, 0), (2, 4), (1, 12))
_CHOICE = ((0, 0), (1, 0), (2, 4), (18, 6))
_SHIFT = ((0, 0), (3, 0), (4, 0), (1, 3))
_NAME_LENGTH = ((0, 0), (0, 4), (16, 5), (48, 10))
_FILTER_CHANNEL = ((1, 0), (0, 2), (3, 4), (19, 8))
_ALPHA, _SPOT_COLOUR, _BLACK, _COLOUR_FILTER = 0, 2, 4, 5


@dataclass(frozen=True, slots=True)
class JxlHeader:
    size: tuple[int, int]
    orientation: int = 1
    is_animated: bool = False
    bit_depth: int = 8
    other_channels: int = 0  # depth, masks, spot colours and the like
    is_xyb: bool = True  # in the colour space that only lossy coding uses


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
    """Raises `ValueError` if there is no codestream."""
    bits = _Bits(_codestream(data)[len(_SIGNATURE) :])
    size = _size(bits)
    if bits.take(1):  # all defaults
        return JxlHeader(size)
    orientation, is_animated = _presentation(bits) if bits.take(1) else (1, False)
    bit_depth = _bit_depth(bits)
    bits.take(1)  # whether 16-bit buffers will do
    channels = [_extra_channel(bits) for _ in range(bits.number(_CHANNEL_COUNT))]
    others = len(channels) - (_ALPHA in channels) - (_BLACK in channels)
    return JxlHeader(size, orientation, is_animated, bit_depth, others, bool(bits.take(1)))


def _presentation(bits: _Bits) -> tuple[int, bool]:
    orientation = 1 + bits.take(3)
    if bits.take(1):  # a size to display it at
        _size(bits)
    if bits.take(1):  # the size of a preview
        forms = _PREVIEW_EIGHTHS if bits.take(1) else _PREVIEW_SIDE
        bits.number(forms)
        if bits.take(3) == 0:
            bits.number(forms)
    if is_animated := bool(bits.take(1)):
        for timing in _ANIMATION:
            bits.number(timing)
        bits.take(1)
    return orientation, is_animated


def _bit_depth(bits: _Bits) -> int:
    is_float = bits.take(1)
    depth = bits.number(_FLOAT_BITS if is_float else _INTEGER_BITS)
    bits.take(4 if is_float else 0)
    return depth


def _extra_channel(bits: _Bits) -> int:
    """Its kind."""
    if bits.take(1):
        return _ALPHA
    kind = bits.number(_CHOICE)
    _bit_depth(bits)
    bits.number(_SHIFT)
    bits.take(8 * bits.number(_NAME_LENGTH))
    if kind == _COLOUR_FILTER:
        bits.number(_FILTER_CHANNEL)
    bits.take({_ALPHA: 1, _SPOT_COLOUR: 64}.get(kind, 0))
    return kind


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
    found = b""
    with suppress(ValueError):
        for box in boxes(data, may_be_cut=True):
            if box.name in (b"jxlc", b"jxlp"):
                start = 4 if box.name == b"jxlp" else 0  # a part's number
                found += box.body[start : start + _BYTES_NEEDED - len(found)]
    if not found.startswith(_SIGNATURE):
        raise ValueError("broken JXL header")
    return found
