"""A shortcut for the commonest large file: a sound JPEG, wanted at an eighth of its size.

At that scale nearly all coefficients only have to be passed over, which kernels/jpeg_eighth.c and
kernels/jpeg_progressive.c do without working out their values. The pixels equal libjpeg's, and any
other file is left to libjpeg.
"""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hashengine.imaging.picture import Pixels
from hashengine.kernels.library import run

_BASELINE, _PROGRESSIVE, _HUFFMAN, _SCAN = 0xC0, 0xC2, 0xC4, 0xDA
_QUANTISATION, _RESTARTS, _ADOBE = 0xDB, 0xDD, 0xEE
_METADATA = {*range(0xE0, 0xF0), 0xFE}
_END_OF_IMAGE = b"\xff\xd9"
_CODE_LENGTHS, _MAX_SYMBOLS, _AC_TABLE = 16, 256, 0x10
_BLOCK = 64
_MAX_BYTES = 2**31 - 1
_MAX_SHIFT = 4  # a value of ten bits then still fits in sixteen


def _huffman_tables(body: bytes) -> Iterator[tuple[int, bytes]]:
    while body:
        symbols = sum(body[1 : 1 + _CODE_LENGTHS])
        if symbols > _MAX_SYMBOLS or (end := 1 + _CODE_LENGTHS + symbols) > len(body):
            raise ValueError("a broken table")
        is_dc = body[0] < 4 and max(body[1 + _CODE_LENGTHS : end], default=0) < 16
        if not is_dc and not _AC_TABLE <= body[0] < _AC_TABLE + 4:
            raise ValueError("neither a DC nor an AC table")
        yield body[0], body[1:end].ljust(_CODE_LENGTHS + _MAX_SYMBOLS, b"\0")
        body = body[end:]


class _File:
    """A place in a file, and what its segments have declared so far."""

    def __init__(self, data: bytes) -> None:
        self.data, self.at, self.interval = data, 2, 0
        self.frames: list[tuple[int, bytes]] = []
        self.steps: dict[int, bytes] = {}
        self._tables: dict[int, bytes] = {}

    def next_scan(self, *, is_first: bool = False) -> bytes:
        """Reads on to the header of a scan, and gives that."""
        while True:
            prefix, marker, length = struct.unpack_from(">BBH", self.data, start := self.at)
            self.at += 2 + length
            if prefix != 0xFF or length < 2 or self.at > len(self.data):
                raise ValueError("a broken segment")
            body = self.data[start + 4 : self.at]
            if marker == _SCAN:
                return body
            if marker == _HUFFMAN:
                self._tables.update(_huffman_tables(body))
            elif marker == _RESTARTS:
                (self.interval,) = struct.unpack(">H", body)
            elif marker == _QUANTISATION and is_first:
                self.steps.update(struct.iter_unpack("B64s", body))
            elif marker in (_BASELINE, _PROGRESSIVE) and is_first:
                self.frames.append((marker, body))
            elif marker not in _METADATA or (marker == _ADOBE and body[11] != 1):  # 1 is YCbCr
                raise ValueError("an unusual segment")

    def tables(self, *numbers: int) -> NDArray[np.uint8]:
        return np.frombuffer(b"".join(self._tables[number] for number in numbers), np.uint8)

    def read_scan(self, kernel: str, *arguments: NDArray[np.generic] | int | None) -> None:
        rest = np.frombuffer(self.data, np.uint8)[self.at :]
        if not (length := run(kernel, rest, len(rest), *arguments)):
            raise ValueError("an irregular scan")
        self.at += length


@dataclass(frozen=True, slots=True)
class _Layout:
    """Sizes in blocks of luma: those of a unit, and those of the picture."""

    wide: int
    tall: int
    width: int
    height: int

    @property
    def units(self) -> tuple[int, int]:
        return -(-self.height // self.tall), -(-self.width // self.wide)


class _Coefficients:
    """What the scans of a progressive file have given so far, as far as an eighth needs it."""

    def __init__(self, layout: _Layout) -> None:
        rows, columns = layout.units
        depth = _BLOCK if layout.wide * layout.tall == 4 else 1  # halved colour shows its detail
        self._layout = layout
        self._luma = np.zeros((rows * layout.tall, columns * layout.wide, 1), np.int16)
        self.planes = [self._luma, *np.zeros((2, rows, columns, depth), np.int16)]
        # A scan of one component leaves out the blocks that only fill up a unit.
        self._shown = [self._luma[: layout.height, : layout.width], *self.planes[1:]]
        self._nonzero = [np.zeros(plane.shape[:2], np.uint64) for plane in self._shown]
        self._lowest_bit = np.full((3, _BLOCK), -1)

    @property
    def is_complete(self) -> bool:
        return not self._lowest_bit.any()

    def read(self, file: _File, scan: bytes) -> None:
        count, *body, first, last, bits = scan
        channels, choices = [number - 1 for number in body[::2]], body[1::2]
        before, shift = divmod(bits, 16)
        is_regular = (
            channels in ([0], [1], [2], [1, 2], [0, 1, 2])
            and len(body) == 2 * count
            and (last == 0 if first == 0 else count == 1 and first <= last < _BLOCK)
            and before in (0, shift + 1)
            and shift <= _MAX_SHIFT
            and (self._lowest_bit[channels, first : last + 1] == (before or -1)).all()
            and (first == 0 or self._lowest_bit[channels[0], 0] >= 0)
        )
        if not is_regular:
            raise ValueError("an irregular order of scans")
        self._lowest_bit[channels, first : last + 1] = shift
        if first == 0:
            tables = [] if before else [choice >> 4 for choice in choices]
            self._read_levels(file, channels, tables, shift)
            return
        plane, nonzero = self.planes[channels[0]], self._nonzero[channels[0]]
        coding = file.tables(_AC_TABLE | choices[0] & 15), nonzero.size, file.interval, before
        kept = plane if plane.shape[2] == _BLOCK else None
        file.read_scan("jpeg_ac_scan", *coding, first, last, shift, nonzero, kept)

    def _read_levels(self, file: _File, channels: list[int], tables: list[int], shift: int) -> None:
        """With no tables, the scan has one more bit of each."""
        parts = [self._shown[channel][..., None] for channel in channels]
        if len(channels) == 3:
            (rows, columns), wide, tall = self._layout.units, self._layout.wide, self._layout.tall
            parts[0] = self._luma.reshape(rows, tall, columns, wide).swapaxes(1, 2)
        parts = [part[:, :, :1] if part.shape[2] == _BLOCK else part for part in parts]
        owners = np.repeat(np.arange(len(parts), dtype="i4"), [part[0, 0].size for part in parts])
        rows, columns = parts[0].shape[:2]
        values = np.empty((rows, columns, len(owners)), np.int16)
        coding = file.tables(*tables), len(tables), owners, len(owners), rows * columns
        file.read_scan("jpeg_dc_scan", *coding, file.interval, not tables, values)
        for number, part in enumerate(parts):
            part |= values[..., owners == number].reshape(part.shape) << shift


def _decode(data: bytes, size: tuple[int, int]) -> Pixels | None:
    file = _File(data)
    scan = file.next_scan(is_first=True)
    [(kind, frame)] = file.frames
    is_ordinary = (
        frame[:6] == struct.pack(">BHHB", 8, size[1], size[0], 3)
        and frame[6::3] == b"\1\2\3"
        and frame[7] in (0x11, 0x12, 0x21, 0x22)
        and frame[10::3] == b"\x11\x11"
        and max(file.steps) < 4  # higher numbers mark 16-bit steps
    )
    if not is_ordinary:
        return None
    steps = np.array([list(file.steps[one]) for one in frame[8::3]], np.int32).reshape(3, _BLOCK)
    (wide, tall), (width, height) = divmod(frame[7], 16), (-(-side // 8) for side in size)
    pixels = np.empty((height, width, 3), np.uint8)
    if kind == _BASELINE:
        if scan[1:7:2] != b"\1\2\3" or (scan[0], *scan[7:]) != (3, 0, _BLOCK - 1, 0):
            return None
        numbers = (one for pair in scan[2:7:2] for one in (pair >> 4, _AC_TABLE | pair & 15))
        coding = file.tables(*numbers), steps, wide, tall, file.interval
        file.read_scan("jpeg_eighth", *coding, width, height, pixels)
        return pixels
    found = _Coefficients(_Layout(wide, tall, width, height))
    found.read(file, scan)
    while not data.startswith(_END_OF_IMAGE, file.at):
        found.read(file, file.next_scan())
    if not found.is_complete:  # libjpeg would smooth it
        return None
    run("jpeg_block_means", *found.planes, steps, wide, tall, width, height, pixels)
    return pixels


def decode_eighth(data: bytes, size: tuple[int, int]) -> Pixels | None:
    """RGB pixels of a JPEG whose full size is `size`, or None if anything in it is unusual."""
    try:
        return _decode(data, size) if len(data) <= _MAX_BYTES else None
    except (ValueError, LookupError, struct.error):
        return None
