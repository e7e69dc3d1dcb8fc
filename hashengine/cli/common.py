"""Options and output that all commands share."""

import dataclasses
import glob
import io
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Table

Paths = Annotated[
    list[Path],
    typer.Argument(metavar="PATH...", help="Files, or folders to search.", readable=False),
]
Database = Annotated[
    str | None,
    typer.Option(
        "--db",
        help="A file or a SQLAlchemy URL. Default: $HASHENGINE_DB, then your data folder.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON Lines.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Work on the pixels on this Dask cluster, not here."),
]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, help="Worker processes. Default: one per core.")
]


def expand_wildcards(words: Sequence[str]) -> list[str]:
    """What the shells of Windows leave to each program: `~`, `*` and `?`.

    Typer's own way would also expand the pattern of `--exclude`, and take the folder
    `Trip [2021]` for `Trip 2`.
    """
    expanded = []
    for before, word in zip(["", *words], words, strict=False):
        if before != "--exclude" and not os.path.lexists(word):
            word = os.path.expanduser(word)
            expanded += sorted(glob.glob(word.replace("[", "[[]"), recursive=True)) or [word]
        else:
            expanded.append(word)
    return expanded


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")


def print_json(record: object) -> None:
    """One line of ASCII, so that any file name survives any locale."""
    sys.stdout.write(json.dumps(record, default=_plain, allow_nan=False) + "\n")
    sys.stdout.flush()


def csv_output() -> TextIO:
    """Standard output as UTF-8 with line ends left alone, neither of which Windows does."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")
    return sys.stdout


def printable(text: object) -> str:
    """Text with control characters and undecodable bytes escaped."""
    return "".join(_escape(char) for char in str(text))


def _escape(char: str) -> str:
    if "\udc80" <= char <= "\udcff":
        return f"\\x{ord(char) - 0xDC00:02x}"
    return char if char.isprintable() else char.encode("unicode_escape").decode()


def console(*, stderr: bool = False) -> "Console":
    """A console that never reads markup or emoji codes in what it prints."""
    from rich.console import Console

    is_terminal = (sys.stderr if stderr else sys.stdout).isatty()
    width = None if is_terminal or "COLUMNS" in os.environ else 400
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def table(*headings: str, title: str | None = None) -> "Table":
    from rich import box
    from rich.table import Column, Table

    columns = (Column(heading, overflow="fold") for heading in headings)
    return Table(*columns, title=title, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)


def warn(message: object) -> None:
    print(f"hashengine: {printable(message)}", file=sys.stderr)


def human_bytes(count: float) -> str:
    for unit in ("bytes", "KB", "MB", "GB"):
        if count < 1000:
            return f"{count:.0f} {unit}" if unit == "bytes" else f"{count:.1f} {unit}"
        count /= 1000
    return f"{count:.1f} TB"


@contextmanager
def progress_bar(label: str, *, quiet: bool) -> Iterator[Callable[[int, int], None]]:
    """Yields a `progress(done, total)` callback that draws on a terminal's standard error."""
    if quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=console(stderr=True), transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
