import importlib
import re
import subprocess
import sys
from pathlib import Path

import hashengine
from hashengine.cli.app import COMMANDS
from tests.public_surface import surface
from tests.support import run


def test_all_that_was_released_is_still_there():
    """Programs rely on every line: add to the list, and never take from it."""
    released = Path(__file__).with_name("public_surface.txt").read_text("utf-8").splitlines()
    assert len(released) > 500
    assert sorted(set(released) - surface()) == []


def test_every_module_that_is_named_in_a_string_imports():
    """Workers and lazy commands are given names, which no type checker follows."""
    sources = (path.read_text("utf-8") for path in Path(hashengine.__file__).parent.rglob("*.py"))
    names = {name for text in sources for name in re.findall(r'"(hashengine(?:\.\w+){2,})"', text)}
    assert "hashengine.fingerprints.extraction" in names
    for name in names:
        importlib.import_module(name)


def test_every_public_name_loads():
    for name in hashengine.__all__:
        assert getattr(hashengine, name).__name__ == name


def test_help_lists_every_command_and_loads_no_heavy_library():
    shown = run("--help").stdout
    assert all(command.split()[0] in shown for command in COMMANDS)
    script = "import sys, hashengine.cli.app as app; app.build_app(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "PIL", "cv2", "faiss", "sqlalchemy", "fastapi"} & set(loaded)
