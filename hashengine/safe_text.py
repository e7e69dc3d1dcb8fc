"""File names and metadata as text that can be encoded, and that no spreadsheet runs."""

import os
import re

_FORMULA_STARTS = ("=", "+", "-", "@")


def encodable(value: object) -> str:
    """Text in which the undecodable bytes of a file name are spelled out."""
    return re.sub("[\ud800-\udfff]", lambda byte: f"\\x{ord(byte[0]) & 0xFF:02x}", str(value))


def inert(cell: object) -> object:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if not isinstance(cell, str | os.PathLike):
        return cell
    text = encodable(cell)
    is_risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if is_risky else text
