"""Calling the kernels, with every array checked against the prototype in the C source."""

import ctypes
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from hashengine.errors import HashEngineError
from hashengine.kernels.build import build, source_texts, variants

_PROTOTYPE = re.compile(r"^KERNEL (\w+)\(([^)]*)\)", re.MULTILINE)
_SCALARS = {"int": ctypes.c_int, "float": ctypes.c_float}
_ELEMENTS = {
    "bool": np.bool_,
    "uint8_t": np.uint8,
    "int16_t": np.int16,
    "int32_t": np.int32,
    "int64_t": np.int64,
    "uint64_t": np.uint64,
    "float": np.float32,
    "double": np.float64,
}
# OpenCV's numbers for AVX2, FMA3 and the AVX-512 of Skylake servers.
_NEEDED_FEATURES = {"avx512": (11, 12, 256), "avx2": (11, 12), "portable": ()}
# Keeps a writeable array alive, and is four times quicker than `array.ctypes`.
_pointer_into = (ctypes.c_char * 0).from_buffer


def usable_variants() -> list[str]:
    """Those that this processor can run, quickest first."""
    return [v for v in variants() if all(map(cv2.checkHardwareSupport, _NEEDED_FEATURES[v]))]


def _bound(function: Any, parameters: str) -> Callable[..., int]:
    arrays, types = [], []
    for place, parameter in enumerate(parameters.split(",")):
        words = parameter.replace("*", " ").split()
        is_input = words[0] == "const"
        if "*" in parameter:
            arrays.append((place, np.dtype(_ELEMENTS[words[is_input]]), is_input))
        types.append(ctypes.c_void_p if "*" in parameter else _SCALARS[words[0]])
    function.argtypes = types

    def call(*arguments: Any) -> int:
        if len(arguments) != len(types):
            raise TypeError(f"{function.__name__} takes {len(types)} arguments")
        passed = list(arguments)
        for place, dtype, is_input in arrays:
            if (array := arguments[place]) is None:
                continue
            flags = array.flags
            if array.dtype != dtype or not (is_input or flags.carray):
                raise TypeError(f"{function.__name__}: argument {place} is no plain {dtype} array")
            if not (flags.c_contiguous and flags.aligned):
                array = array.copy()  # writeable, so its pointer keeps it alive
            passed[place] = _pointer_into(array) if array.flags.writeable else array.ctypes.data
        result: int = function(*passed)
        if result < 0:
            raise MemoryError(function.__name__)
        return result

    return call


def bind(path: Path) -> dict[str, Callable[..., int]]:
    """Each kernel of a library, by name."""
    library = ctypes.CDLL(str(path))
    prototypes = _PROTOTYPE.findall("\n".join(source_texts().values()))
    return {name: _bound(library[name], parameters) for name, parameters in prototypes}


def _load() -> dict[str, Callable[..., int]]:
    try:
        return bind(build(usable_variants()[0]))
    except OSError as error:
        raise HashEngineError(
            f"cannot load the compiled kernels; install hashengine again with pip: {error}"
        ) from error


_kernels = _load()


def run(name: str, *arguments: NDArray[Any] | float | None) -> int:
    """Run a kernel. Types and layouts are checked here; the caller answers for the shapes."""
    return _kernels[name](*arguments)
