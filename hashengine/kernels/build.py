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


def variants() -> tuple[str, ...]:
    """The instruction sets that are built for this kind of processor, widest first."""
    return tuple(_X86_LEVELS) if _is_x86() else ("portable",)


def _is_x86() -> bool:
    return platform.machine().lower() in ("x86_64", "amd64")


def source_texts() -> dict[str, str]:
    return {path.name: path.read_text("utf-8") for path in sorted(SOURCES.glob("*.[ch]"))}


def library_path(variant: str) -> Path:
    """Named after the sources, so that a library of older ones is never loaded."""
    digest = hashlib.sha256(repr((source_texts(), _FLAGS)).encode()).hexdigest()[:12]
    return BUILT / f"{variant}-{digest}{'.dll' if sys.platform == 'win32' else '.so'}"


def _compiler(variant: str, with_zig: bool) -> list[str]:
    """Zig's C compiler, which pip can fetch, or else the system's own."""
    level = _X86_LEVELS[variant]
    if with_zig:
        processor = level.replace("-", "_") if _is_x86() else "baseline"
        command = [sys.executable, "-m", "ziglang", "cc", f"-mcpu={processor}"]
    else:
        command = ["cc", f"-march={level}"] if _is_x86() else ["cc"]
    return [*command, "-mprefer-vector-width=512"] if variant == "avx512" else command


def compile_to(target: Path, variant: str, *, with_zig: bool, flags: Sequence[str] = ()) -> None:
    """Raises `OSError`. The library appears whole or not at all, so processes may race."""
    from tempfile import TemporaryDirectory  # slow to import, and rarely needed

    target.parent.mkdir(exist_ok=True)
    with TemporaryDirectory(dir=target.parent) as scratch:
        output = Path(scratch, target.name)
        sources = map(str, sorted(SOURCES.glob("*.c")))
        command = [*_compiler(variant, with_zig), *_FLAGS, *flags, *sources, "-lm", f"-o{output}"]
        # Zig would otherwise keep its cache in the home folder, which a builder may not have.
        caches = {"ZIG_GLOBAL_CACHE_DIR": scratch, "ZIG_LOCAL_CACHE_DIR": scratch}
        done = subprocess.run(command, env=caches | os.environ, capture_output=True, text=True)
        if done.returncode:
            raise OSError(f"the compiler failed:\n{done.stderr}")
        output.replace(target)


def build(variant: str) -> Path:
    """The library of this variant, compiled unless it is there. Older ones are removed."""
    target = library_path(variant)
    if not target.exists():
        compile_to(target, variant, with_zig=find_spec("ziglang") is not None)
        for outdated in set(BUILT.glob(f"{variant}-*")) - {target}:
            outdated.unlink(missing_ok=True)
    return target
