"""The versions of the libraries that stand between a file and its fingerprint."""

import importlib
from functools import cache

_ALWAYS = ("PIL", "cv2")
_BY_FORMAT = {"JPEG": "simplejpeg", "HEIF": "pillow_heif", "JXL": "pillow_jxl", "RAW": "rawpy"}


@cache
def decoder_versions(kind: str) -> str:
    """Such as "PNG: PIL 12.0.0, cv2 4.12.0"."""
    modules = (*_ALWAYS, _BY_FORMAT[kind]) if kind in _BY_FORMAT else _ALWAYS
    return f"{kind}: " + ", ".join(f"{module} {_version(module)}" for module in modules)


def are_installed(versions: str) -> bool:
    """Whether what `decoder_versions` once said is still true."""
    return versions == decoder_versions(versions.partition(":")[0])


def _version(module: str) -> str:
    try:
        return str(getattr(importlib.import_module(module), "__version__", "unknown"))
    except ImportError:
        return "absent"
