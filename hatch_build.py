"""Compiles the kernels into each wheel, and in place for an editable install.

HASHENGINE_WHEEL_TAG, such as `win_amd64`, asks for a wheel for another system than this one.
"""

import os
import runpy
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        kernels = runpy.run_path(str(Path(self.root, "hashengine", "kernels", "build.py")))
        tag = None if version == "editable" else os.environ.get("HASHENGINE_WHEEL_TAG") or None
        if tag is not None and tag not in kernels["TARGETS"]:
            raise ValueError(f"HASHENGINE_WHEEL_TAG must be one of {', '.join(kernels['TARGETS'])}")
        with ThreadPoolExecutor() as pool:
            libraries = list(pool.map(partial(kernels["build"], tag=tag), kernels["variants"](tag)))
        if version != "editable":
            for library in libraries:
                inside = f"hashengine/kernels/built/{library.name}"
                build_data["force_include"][str(library)] = inside
            # They use no part of Python, so one wheel serves all of its versions.
            tag = tag or next(it for it in platform_tags() if not it.startswith(("many", "musl")))
            build_data["tag"], build_data["pure_python"] = f"py3-none-{tag}", False
