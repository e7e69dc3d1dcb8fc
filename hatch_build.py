"""Compiles the kernels into each wheel, and in place for an editable install."""

import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags


class KernelHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        kernels = runpy.run_path(str(Path(self.root, "hashengine", "kernels", "build.py")))
        with ThreadPoolExecutor() as pool:
            libraries = list(pool.map(kernels["build"], kernels["variants"]()))
        if version != "editable":
            build_data["artifacts"] += [f"/hashengine/kernels/built/{it.name}" for it in libraries]
            # They use no part of Python, so one wheel serves all of its versions.
            system = next(tag for tag in platform_tags() if not tag.startswith(("many", "musl")))
            build_data["tag"], build_data["pure_python"] = f"py3-none-{system}", False
