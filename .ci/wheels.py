"""Builds wheels and checks what is in them:  wheels.py FOLDER [TAG...]"""

import base64
import csv
import hashlib
import os
import re
import runpy
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from email import message_from_bytes
from pathlib import Path

import lief
from packaging.utils import parse_wheel_filename

lief.logging.disable()  # it grumbles at sections that are empty

CHECKOUT = Path(__file__).parent.parent
BUILD = runpy.run_path(str(CHECKOUT / "hashengine" / "kernels" / "build.py"))
BUILT = "hashengine/kernels/built/"
# All that a kernel library may need of the system.
SYSTEM_LIBRARY = re.compile(
    r"lib(c|m|pthread)\.so\.\d|ld-linux-[\w-]+\.so\.\d|/usr/lib/libSystem\.B\.dylib"
    r"|(kernel32|ntdll|api-ms-win-crt-[\w-]+)\.dll",
    re.IGNORECASE,
)
# The oldest systems that docs/install.md promises: all dependencies must have wheels for them.
OLDEST_SYSTEMS = {
    "manylinux_2_17_x86_64": "x86_64-manylinux_2_28",
    "manylinux_2_17_aarch64": "aarch64-manylinux_2_28",
    "macosx_11_0_x86_64": "x86_64-apple-darwin",
    "macosx_11_0_arm64": "aarch64-apple-darwin",
    "win_amd64": "x86_64-pc-windows-msvc",
}
OLDEST_MACOS = "13.0"


def build_wheel(folder: Path, tag: str) -> Path:
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    environment = os.environ | {"HASHENGINE_WHEEL_TAG": tag}
    subprocess.run(command, cwd=CHECKOUT, env=environment, check=True)
    return max(folder.glob(f"hashengine-*-{tag}.whl"), key=os.path.getmtime)


def packaging_faults(wheel: Path, archive: zipfile.ZipFile, tag: str) -> Iterator[str]:
    name, version, _, named_tags = parse_wheel_filename(wheel.name)
    about = f"{name}-{version}.dist-info"
    headers = message_from_bytes(archive.read(f"{about}/WHEEL"))
    if (tags := {*map(str, named_tags), *headers.get_all("Tag")}) != {f"py3-none-{tag}"}:
        yield f"its tags are {tags}"
    if headers["Root-Is-Purelib"] != "false":
        yield "it claims to be pure Python"
    record = csv.reader(archive.read(f"{about}/RECORD").decode().splitlines())
    digests = {path: digest for path, digest, _ in record}
    for path in set(archive.namelist()) - {f"{about}/RECORD"}:
        digest = base64.urlsafe_b64encode(hashlib.sha256(archive.read(path)).digest())
        if digests.get(path) != f"sha256={digest.decode().rstrip('=')}":
            yield f"{path} does not match the RECORD"

    listing = ["git", "ls-files", "-zco", "--exclude-standard", "hashengine", "migrations"]
    sources = subprocess.check_output(listing, cwd=CHECKOUT, text=True).split("\0")[:-1]
    expected = {re.sub("^migrations/", "hashengine/migrations/", path) for path in sources}
    expected |= {BUILT + BUILD["library_name"](one, tag) for one in BUILD["variants"](tag)}
    found = {path for path in archive.namelist() if not path.startswith(about)}
    yield from (f"{path} is missing" for path in sorted(expected - found))
    yield from (f"{path} does not belong in it" for path in sorted(found - expected))


def library_faults(path: str, tag: str) -> Iterator[str]:
    library = lief.parse(path)
    kind = {"many": lief.ELF, "maco": lief.MachO, "win_": lief.PE}[tag[:4]]
    if not isinstance(library, kind.Binary):
        yield f"is a {type(library)}"
        return
    processor = library.abstract.header.architecture.name
    if processor != ("ARM64" if tag.endswith(("arm64", "aarch64")) else "X86_64"):
        yield f"is for {processor}"
    sources = "\n".join(BUILD["source_texts"]().values())
    kernels = set(re.findall(r"^KERNEL (\w+)\(", sources, re.MULTILINE))
    exported = {function.name.removeprefix("_") for function in library.exported_functions}
    yield from (f"does not export {name}" for name in sorted(kernels - exported))
    for needed in library.abstract.libraries:
        is_itself = os.path.basename(needed) == os.path.basename(path)  # Mach-O lists its own name
        if not is_itself and not SYSTEM_LIBRARY.fullmatch(needed):
            yield f"needs {needed}"

    promised = tuple(map(int, re.findall(r"_(\d+)(?=_)", tag)[:2]))
    if kind is lief.ELF:
        for needed in library.symbols_version_requirement:
            for version in needed.get_auxiliary_symbols():
                if tuple(map(int, re.findall(r"\d+", version.name)[:2])) > promised:
                    yield f"needs {version.name}"
    elif kind is lief.MachO:
        if tuple(library.build_version.minos[:2]) > promised:
            yield f"needs macOS {library.build_version.minos}"
        if processor == "ARM64" and not library.has_code_signature:
            yield "is not signed, so Apple's processors will refuse it"


def dependency_faults(wheel: Path, tag: str) -> Iterator[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "-", "--quiet", "--only-binary=:all:"]
    command += ["--python-platform", OLDEST_SYSTEMS[tag], "--python-version", "3.12"]
    environment = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    wanted = f"hashengine @ {wheel.as_uri()}"
    done = subprocess.run(command, input=wanted, env=environment, capture_output=True, text=True)
    if done.returncode:
        yield f"it cannot be installed from wheels alone:\n{done.stderr}"


def faults(wheel: Path, tag: str) -> Iterator[str]:
    with zipfile.ZipFile(wheel) as archive, tempfile.TemporaryDirectory() as scratch:
        yield from packaging_faults(wheel, archive, tag)
        for name in archive.namelist():
            if name.startswith(BUILT):
                found = library_faults(archive.extract(name, scratch), tag)
                yield from (f"{name} {fault}" for fault in found)
    yield from dependency_faults(wheel, tag)


def main(folder: str, *tags: str) -> int:
    status = 0
    for tag in tags or BUILD["TARGETS"]:
        wheel = build_wheel(Path(folder).absolute(), tag)
        found = list(faults(wheel, tag))
        print(f"{wheel.name}: {wheel.stat().st_size / 1e6:.1f} MB", *found, sep="\n  FAULT: ")
        status |= bool(found)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
