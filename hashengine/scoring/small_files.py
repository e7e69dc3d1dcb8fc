"""Reading and writing the small files of quality mode: signatures, models and score tables."""

import os
import stat

from hashengine.errors import HashEngineError


def read_small_file(path: str | os.PathLike[str], kind: str, max_bytes: int) -> bytes:
    """The whole file. `kind` is what messages call it."""
    name = os.path.abspath(path)
    try:
        status = os.stat(name)
        if not stat.S_ISREG(status.st_mode):
            raise HashEngineError(f"{name}: not a {kind}: it is not a regular file")
        if status.st_size > max_bytes:
            raise HashEngineError(f"{name}: not a {kind}: it is over {max_bytes:,} bytes")
        with open(name, "rb") as file:
            return file.read(max_bytes)
    except OSError as error:
        raise HashEngineError(f"{name}: cannot read the {kind}: {error.strerror}") from error


def check_replaceable(path: str | os.PathLike[str], kind: str, magic: bytes) -> None:
    """Refuse to write over a file of another kind, such as a photo named by mistake."""
    name = os.path.abspath(path)
    if not os.path.isdir(os.path.dirname(name)):
        raise HashEngineError(f"{name}: cannot write the {kind}: its folder does not exist")
    if os.path.isdir(name):
        raise HashEngineError(f"{name}: cannot write the {kind}: it is a folder")
    if os.path.isfile(name):
        with open(name, "rb") as file:
            if not magic.startswith(file.read(len(magic))):
                raise HashEngineError(f"{name}: it exists and is not a {kind}; use another name")


def write_small_file(path: str | os.PathLike[str], kind: str, magic: bytes, data: bytes) -> None:
    name = os.path.abspath(path)
    try:
        check_replaceable(name, kind, magic)
        with open(name, "wb") as file:
            file.write(data)
    except OSError as error:
        raise HashEngineError(f"{name}: cannot write the {kind}: {error.strerror}") from error
