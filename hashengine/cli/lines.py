"""Lines about files: paths relative to what they share, and never broken inside a name."""

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator

from hashengine.cli.common import console, printable

_HANGING_INDENT = 2


class Name(str):
    """A path that is ready to print. It breaks only after a separator, and only if it must."""


class Names:
    """Shortens the paths that it was made from."""

    def __init__(self, paths: Iterable[str]) -> None:
        try:
            shared = os.path.commonpath(list({os.path.dirname(path) for path in paths}))
        except ValueError:  # there are none, or they lie on several drives
            shared = ""
        is_worth_saying = os.path.isabs(shared) and os.path.dirname(shared) != shared
        self.shared = os.path.join(shared, "") if is_worth_saying else ""

    def __call__(self, path: str, then: str = "") -> Name:
        return Name(printable(path.removeprefix(self.shared)) + then)

    def say_where(self) -> None:
        if self.shared:
            say("Paths are in", Name(printable(self.shared)))


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def wrapped(parts: Iterable[str], width: int, lead: str = "") -> Iterator[str]:
    """Further lines start a little to the right of where `lead` ends."""
    from rich.cells import cell_len

    indent = " " * (len(lead) + _HANGING_INDENT)
    line, is_bare = lead, True
    for part in parts:
        for word in [part] if isinstance(part, Name) else printable(part).split():
            is_too_long = isinstance(word, Name) and cell_len(indent + word) > width
            pieces = re.split(f"(?<={re.escape(os.sep)})(?=.)", word) if is_too_long else [word]
            for number, piece in enumerate(pieces):
                gap = "" if is_bare or number else " "
                if not is_bare and cell_len(line + gap + piece) > width:
                    yield line
                    line, gap = indent, ""
                line, is_bare = line + gap + piece, False
    yield line


def say(*parts: str, lead: str = "") -> None:
    """Into a pipe, nothing is wrapped."""
    has_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    width = shutil.get_terminal_size().columns if has_width else sys.maxsize
    print(*wrapped(parts, width, lead), sep="\n")


def heading(text: str) -> None:
    print()
    console().print(text, style="bold", soft_wrap=True)
