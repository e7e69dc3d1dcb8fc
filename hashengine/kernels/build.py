"""Compiling the kernels. The build hook runs this file alone, so it imports no other of ours."""

import hashlib
import os
import platform
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

SOURCES = Path(__file__).parent
BUILT = SOURCES / "built"

_FLAGS = ("-std=gnu11", "-O3", "-g0", "-fPIC", "-shared", "-fvisibility=hidden", "-fno-math-errno")
_X86_LEVELS = {"avx512": "x86-64-v4", "avx2": "x86-64-v3", "portable": "x86-64-v2"}
# What Zig builds for, by wheel tag. The numbers are the oldest glibc or macOS that will load it.
TARGETS = {
    "manylinux_2_17_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux_2_17_aarch64": "aarch64-linux-gnu.2.17",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "win_amd64": "x86_64-windows-gnu",
}


def variants(tag: str | None = None) -> tuple[str, ...]:
    """The instruction sets that are built, widest first. With no wheel tag, for this machine."""
    return tuple(_X86_LEVELS) if _is_x86(tag) else ("portable",)


def _is_x86(tag: str | None) -> bool:
    return (tag or platform.machine()).lower().endswith(("x86_64", "amd64"))


def _is_windows(tag: str | None) -> bool:
    return (tag or sys.platform).startswith("win")


def source_texts() -> dict[str, str]:
    return {path.name: path.read_text("utf-8") for path in sorted(SOURCES.glob("*.[ch]"))}


def library_name(variant: str, tag: str | None = None) -> str:
    """Named after the sources, so that a library of older ones is never loaded."""
    digest = hashlib.sha256(repr((source_texts(), _FLAGS)).encode()).hexdigest()[:12]
    return f"{variant}-{digest}{'.dll' if _is_windows(tag) else '.so'}"


def _compiler(variant: str, with_zig: bool, tag: str | None) -> list[str]:
    """Zig's C compiler, which pip can fetch, or else the system's own."""
    level = _X86_LEVELS[variant]
    if with_zig:
        processor = level.replace("-", "_") if _is_x86(tag) else "baseline"
        command = [sys.executable, "-m", "ziglang", "cc", f"-mcpu={processor}"]
        command += ["-target", TARGETS[tag]] if tag else []
    else:
        command = ["cc", f"-march={level}"] if _is_x86(tag) else ["cc"]
    return [*command, "-mprefer-vector-width=512"] if variant == "avx512" else command


def compile_to(
    target: Path, variant: str, *, with_zig: bool, flags: Sequence[str] = (), tag: str | None = None
) -> None:
    """Raises `OSError`. The library appears whole or not at all, so processes may race."""
    from tempfile import TemporaryDirectory  # slow to import, and rarely needed

    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(dir=target.parent) as scratch:
        output = Path(scratch, target.name)
        inputs = sorted(SOURCES.glob("*.c"))
        compiler = _compiler(variant, with_zig, tag)
        steps: list[list[str | Path]] = []
        if with_zig and _is_windows(tag):
            # Zig takes minutes to build a C runtime for each processor that it links for.
            objects = {source: Path(scratch, f"{source.stem}.obj") for source in inputs}
            steps += ([*compiler, "-c", source, f"-o{objects[source]}"] for source in inputs)
            inputs, compiler = list(objects.values()), _compiler("portable", with_zig, tag)
        steps.append([*compiler, *inputs, "-lm", f"-o{output}"])
        # Zig would otherwise keep its cache in the home folder, which a builder may not have.
        caches = {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch}
        for step in steps:
            command = [*step, *_FLAGS, *flags]
            done = subprocess.run(command, env=caches | os.environ, capture_output=True, text=True)
            if done.returncode:
                raise OSError(f"the compiler failed:\n{done.stderr}")
        output.replace(target)


def build(variant: str, tag: str | None = None) -> Path:
    """The library of this variant, compiled unless it is there. Older ones are removed."""
    folder = BUILT / tag if tag else BUILT
    target = folder / library_name(variant, tag)
    if not target.exists():
        with_zig = tag is not None or find_spec("ziglang") is not None
        compile_to(target, variant, with_zig=with_zig, tag=tag)
        for outdated in set(folder.glob(f"{variant}-*")) - {target}:
            outdated.unlink(missing_ok=True)
    return target
