"""Files of unusual kinds, built from parts."""

import io
import struct
import zlib

import numpy as np
import tifffile
from PIL import Image

_D50 = (0.9642, 1.0, 0.8249)
# The primaries of Adobe RGB (1998) as XYZ under D50, and its gamma.
_ADOBE_PRIMARIES = np.array(
    [[0.6097, 0.3111, 0.0195], [0.2053, 0.6257, 0.0609], [0.1492, 0.0632, 0.7446]]
)
_ADOBE_GAMMA = 563 / 256
_SRGB_PRIMARIES = np.array(
    [[0.4361, 0.2225, 0.0139], [0.3851, 0.7169, 0.0971], [0.1431, 0.0606, 0.7141]]
)


def _fixed(*numbers):
    return b"".join(struct.pack(">i", round(number * 65536)) for number in numbers)


def _icc(device_class, space, connection, tags):
    tags = {b"wtpt": b"XYZ \0\0\0\0" + _fixed(*_D50)} | tags
    table, body, start = b"", b"", 132 + 12 * len(tags)
    for name, data in tags.items():
        table += name + struct.pack(">II", start + len(body), len(data))
        body += data + bytes(-len(data) % 4)
    header = struct.pack(">I4xI", start + len(body), 0x02100000) + device_class + space + connection
    header = (header.ljust(36, b"\0") + b"acsp").ljust(68, b"\0") + _fixed(*_D50)
    return header.ljust(128, b"\0") + struct.pack(">I", len(tags)) + table + body


def light_of(image):
    levels = np.asarray(image) / 255
    return np.where(levels <= 0.04045, levels / 12.92, ((levels + 0.055) / 1.055) ** 2.4)


def in_adobe_rgb(image):
    """The same colours as other numbers, and the profile that says so."""
    linear = light_of(image) @ _SRGB_PRIMARIES @ np.linalg.inv(_ADOBE_PRIMARIES)
    levels = np.rint(255 * linear.clip(0, 1) ** (1 / _ADOBE_GAMMA)).astype(np.uint8)
    tags = {}
    for channel, primary in zip((b"r", b"g", b"b"), _ADOBE_PRIMARIES, strict=True):
        tags[channel + b"XYZ"] = b"XYZ \0\0\0\0" + _fixed(*primary)
        tags[channel + b"TRC"] = b"curv\0\0\0\0" + struct.pack(">IH", 1, round(_ADOBE_GAMMA * 256))
    return Image.fromarray(levels), _icc(b"mntr", b"RGB ", b"XYZ ", tags)


def black_ink_profile():
    """A CMYK profile for a press on which only the black ink shows."""
    ramp = bytes(range(256))
    corners = b"".join(bytes([0 if corner & 1 else 255, 128, 128]) for corner in range(16))
    table = b"mft1\0\0\0\0" + bytes([4, 3, 2, 0]) + _fixed(*np.eye(3).flat)
    return _icc(b"prtr", b"CMYK", b"Lab ", {b"A2B0": table + ramp * 4 + corners + ramp * 3})


def png(width, height, rows, *, depth=8, colour=0, chunks=()):
    """A PNG with any header. `rows` is its filtered data."""
    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, 0)
    parts = [(b"IHDR", header), *chunks, (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(*part) for part in parts)


def png_chunk(name, data):
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))


def deep_png(samples):
    """Of 16-bit RGB samples."""
    rows = b"".join(b"\0" + row.astype(">u2").tobytes() for row in samples)
    return png(*samples.shape[1::-1], rows, depth=16, colour=2)


def tiff(samples, **options):
    buffer = io.BytesIO()
    tifffile.imwrite(buffer, samples, **options)
    return buffer.getvalue()


def dng(image, orientation=1):
    """A Bayer mosaic of an image, behind a thumbnail, as cameras lay it out."""
    linear = light_of(image)[: image.height // 2 * 2, : image.width // 2 * 2]
    mosaic = linear[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = linear[::2, ::2, 0], linear[1::2, 1::2, 2]
    xyz_to_srgb = (3.2406, -1.5372, -0.4986, -0.9689, 1.8758, 0.0415, 0.0557, -0.2040, 1.0570)
    camera = [
        (271, "s", 0, "Acme"),
        (272, "s", 0, "One"),
        (274, "H", 1, orientation),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50721, "2i", 9, [part for value in xyz_to_srgb for part in (round(value * 1e4), 10000)]),
        (50728, "2I", 3, (1, 1) * 3),
    ]
    pattern = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2)), (50717, "H", 1, 65535)]
    buffer = io.BytesIO()
    with tifffile.TiffWriter(buffer) as file:
        file.write(np.asarray(image.reduce(8)), subfiletype=1, subifds=1, extratags=camera)
        file.write(np.rint(mosaic * 65535).astype(np.uint16), photometric="cfa", extratags=pattern)
    return buffer.getvalue()


def tall_jpeg(strip, repeats):
    """A JPEG of many strips, joined at restart markers, without holding it all in memory."""
    buffer = io.BytesIO()
    strip.save(buffer, "JPEG", restart_marker_rows=strip.height // 16, subsampling="4:2:0")
    data = buffer.getvalue()
    frame, scan = data.index(b"\xff\xc0"), data.index(b"\xff\xda") + 14
    head = data[: frame + 5] + struct.pack(">H", strip.height * repeats) + data[frame + 7 : scan]
    strips = (data[scan:-2] + bytes([0xFF, 0xD0 + number % 8]) for number in range(repeats))
    return head + b"".join(strips)[:-2] + b"\xff\xd9"
