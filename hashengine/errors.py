"""The errors that users are meant to see, and the guard for optional dependencies."""

import importlib
from types import ModuleType


class HashEngineError(Exception):
    """An expected failure. Its message names the cause and is fit to show to a person."""


class UsageError(HashEngineError, ValueError):
    """An argument that cannot work, such as an unknown method."""


class MissingExtraError(HashEngineError):
    """An optional dependency is not installed."""


class PictureError(HashEngineError):
    """A picture that cannot be read. `reason` is a short category, a colon, then details."""

    def __init__(self, name: str, reason: str) -> None:
        super().__init__(name, reason)
        self.name = name
        self.reason = reason

    def __str__(self) -> str:
        return f"{self.name}: {self.reason}"


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra: install hashengine[{extra}]"
        ) from error
