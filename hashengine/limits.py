"""Limits on what the loader accepts."""

import os
from dataclasses import dataclass, field, replace

from hashengine.errors import UsageError

# Above 200-megapixel phones and 240-megapixel pixel-shift composites.
DEFAULT_MAX_PIXELS = 300_000_000
DEFAULT_MAX_FILE_BYTES = 2 * 1024**3
DEFAULT_MAX_SECONDS = 120


def from_environment(variable: str, default: int) -> int:
    """A positive whole number from an environment variable, or the default if it is unset."""
    text = os.environ.get(variable, "").strip()
    if not text:
        return default
    if not text.isdecimal() or int(text) == 0:
        raise UsageError(f"{variable} must be a positive whole number, not {text!r}")
    return int(text)


@dataclass(frozen=True, slots=True)
class Limits:
    """Caps for one file. `max_seconds` applies where a worker process does the decoding."""

    max_pixels: int = field(
        default_factory=lambda: from_environment("HASHENGINE_MAX_PIXELS", DEFAULT_MAX_PIXELS)
    )
    max_file_bytes: int = field(
        default_factory=lambda: from_environment(
            "HASHENGINE_MAX_FILE_BYTES", DEFAULT_MAX_FILE_BYTES
        )
    )
    max_seconds: float = field(
        default_factory=lambda: from_environment("HASHENGINE_MAX_SECONDS", DEFAULT_MAX_SECONDS)
    )


def admitting(*, pixels: int = 0, file_bytes: int = 0) -> Limits:
    """The usual limits, raised for a file that is known to have been indexed under higher ones."""
    usual = Limits()
    return replace(
        usual,
        max_pixels=max(usual.max_pixels, pixels),
        max_file_bytes=max(usual.max_file_bytes, file_bytes),
    )
