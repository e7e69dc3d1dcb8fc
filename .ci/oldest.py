"""Installs each dependency at its lower bound, and the tools for testing:  oldest.py PYTHON"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

UV_PIP = (sys.executable, "-m", "uv", "--quiet", "pip")
TOOL_EXTRAS = ("test", "dev")


def parsed(lines: list[str]) -> list[Requirement]:
    """Those that apply to this system, without the project's references to its own extras."""
    every = map(Requirement, lines)
    return [
        one
        for one in every
        if one.name != "hashengine" and (not one.marker or one.marker.evaluate())
    ]


def at_lower_bound(requirement: Requirement) -> str:
    """Held to the releases that start with the bound, so that none is raised without a word."""
    bounds = [one.version for one in requirement.specifier if one.operator == ">="]
    if not bounds:
        sys.exit(f"pyproject.toml gives {requirement.name} no lower bound")
    extras = f"[{','.join(requirement.extras)}]" if requirement.extras else ""
    return (
        f"{requirement.name}{extras}{requirement.specifier},=={Version(bounds[0]).base_version}.*"
    )


def main(python: str) -> None:
    project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    optional = [line for name in extras if name not in TOOL_EXTRAS for line in extras[name]]
    ours = parsed(project["dependencies"] + optional)
    resolved = subprocess.run(
        [*UV_PIP, "compile", "-", "--python", python, "--resolution", "lowest-direct"],
        input="\n".join(map(at_lower_bound, ours)),
        stdout=subprocess.PIPE,
        text=True,
    )
    if resolved.returncode:
        sys.exit("The lower bounds cannot be installed together.")
    versions = dict(re.findall(r"^([\w.-]+)==(\S+)", resolved.stdout, re.MULTILINE))
    pins = sorted({f"{one.name}=={versions[canonicalize_name(one.name)]}" for one in ours})
    print(*pins, flush=True)
    wanted = [*pins, *map(str, ours + parsed(extras["test"]))]
    subprocess.run([*UV_PIP, "install", "--exact", "--python", python, *wanted], check=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
