"""A shortcut for the commonest large file: a sound baseline JPEG, wanted at an eighth of its size.

At that scale nearly all coefficients only have to be passed over, which kernels/jpeg_eighth.c does
several at a time. The pixels equal libjpeg's, and any other file is left to libjpeg.
"""

import struct
from collections.abc import Iterator

import numpy as np

from hashengine.imaging.picture import Pixels
from hashengine.kernels.library import run

_BASELINE, _HUFFMAN, _SCAN, _QUANTISATION, _RESTARTS, _ADOBE = 0xC0, 0xC4, 0xDA, 0xDB, 0xDD, 0xEE
_METADATA = {*range(0xE0, 0xF0), 0xFE}
_CODE_LENGTHS, _MAX_SYMBOLS = 16, 256
_MAX_BYTES = 2**31 - 1


def _segments(data: bytes) -> Iterator[tuple[int, bytes, int]]:
    """The marker, body and end of each, up to the header of the first scan."""
    end, marker = 2, 0
    while marker != _SCAN:
        prefix, marker, length = struct.unpack_from(">BBH", data, start := end)
        end += 2 + length
        if prefix != 0xFF or length < 2 or end > len(data):
            raise ValueError("a broken segment")
        yield marker, data[start + 4 : end], end


def _huffman_tables(body: bytes) -> Iterator[tuple[int, bytes]]:
    while body:
        symbols = sum(body[1 : 1 + _CODE_LENGTHS])
        if symbols > _MAX_SYMBOLS or (end := 1 + _CODE_LENGTHS + symbols) > len(body):
            raise ValueError("a broken table")
        is_dc = body[0] < 4 and max(body[1 + _CODE_LENGTHS : end], default=0) < 16
        if not is_dc and not 0x10 <= body[0] < 0x14:
            raise ValueError("neither a DC nor an AC table")
        yield body[0], body[1:end].ljust(_CODE_LENGTHS + _MAX_SYMBOLS, b"\0")
        body = body[end:]


def _decode(data: bytes, size: tuple[int, int]) -> Pixels | None:
    tables: dict[int, bytes] = {}
    steps: dict[int, bytes] = {}
    frames, interval = [], 0
    *header, (_, scan, start) = _segments(data)
    for marker, body, _ in header:
        if marker == _HUFFMAN:
            tables.update(_huffman_tables(body))
        elif marker == _QUANTISATION:
            steps.update(struct.iter_unpack("B64s", body))
        elif marker == _RESTARTS:
            (interval,) = struct.unpack(">H", body)
        elif marker == _BASELINE:
            frames.append(body)
        elif marker not in _METADATA or (marker == _ADOBE and body[11] != 1):  # 1 is YCbCr
            return None
    [frame] = frames
    is_ordinary = (
        frame[:6] == struct.pack(">BHHB", 8, size[1], size[0], 3)
        and frame[6::3] == scan[1:7:2] == b"\1\2\3"
        and frame[7] in (0x11, 0x12, 0x21, 0x22)
        and frame[10::3] == b"\x11\x11"
        and (scan[0], *scan[7:]) == (3, 0, 63, 0)
        and max(steps) < 4  # higher numbers mark 16-bit steps
    )
    if not is_ordinary:
        return None
    codes = b"".join(tables[pair >> 4] + tables[0x10 | pair & 15] for pair in scan[2:7:2])
    scales = np.array([list(steps[number]) for number in frame[8::3]], np.int32).reshape(3, 64)
    width, height = (-(-side // 8) for side in size)
    pixels = np.empty((height, width, 3), np.uint8)
    entropy, layout = np.frombuffer(data, np.uint8)[start:], (*divmod(frame[7], 16), interval)
    coding = (np.frombuffer(codes, np.uint8), scales, *layout)
    is_whole = run("jpeg_eighth", entropy, len(entropy), *coding, width, height, pixels)
    return pixels if is_whole else None


def decode_eighth(data: bytes, size: tuple[int, int]) -> Pixels | None:
    """RGB pixels of a JPEG whose full size is `size`, or None if anything in it is unusual."""
    try:
        return _decode(data, size) if len(data) <= _MAX_BYTES else None
    except (ValueError, LookupError, struct.error):
        return None
