"""The `hashengine` command: its table of subcommands, and errors as exit codes."""

import atexit
import gc
import importlib
import io
import os
import sys
from typing import Annotated

import typer

from hashengine import __version__
from hashengine.cli.common import expand_wildcards, warn
from hashengine.errors import HashEngineError, UsageError

# Each command is the function of that name in a module of this package.
COMMANDS = {
    "review": "review:review",
    "index": "index:index",
    "query": "query:query",
    "compare": "compare:compare",
    "duplicates": "duplicates:duplicates",
    "clean": "clean:clean",
    "undo": "clean:undo",
    "leaks": "leaks:leaks",
    "serve": "serve:serve",
    "hash": "hash:hash_files",
    "quality": "quality:quality",
    "signature": "quality:signature",
    "status": "index:status",
    "forget": "index:forget",
    "evaluate roc": "evaluate_hashes:roc",
    "evaluate copies": "evaluate_hashes:copies",
    "evaluate quality": "evaluate_quality:quality",
    "evaluate verdicts": "evaluate_verdicts:verdicts",
    "train codes": "train_codes:codes",
    "train nrhc": "train_quality:nrhc",
    "train distortion": "train_quality:distortion",
}
GROUPS = {
    "evaluate": "Measure hashes, copy detection, verdicts or quality methods on your own photos.",
    "train": "Train the learned parameters again.",
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hashengine {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Find copies of photos, say what was done to each, and keep the best one."""


def build_app(first_argument: str | None = None) -> typer.Typer:
    """The application. Given the name of a command, it leaves out the others to start sooner."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_options)
    groups = {"": app}
    named = [command for command in COMMANDS if command.split()[0] == first_argument]
    for command in named or COMMANDS:
        group, _, name = command.rpartition(" ")
        module, function = COMMANDS[command].split(":")
        if group not in groups:
            groups[group] = typer.Typer(no_args_is_help=True, help=GROUPS[group])
            app.add_typer(groups[group], name=group)
        handler = getattr(importlib.import_module(f"hashengine.cli.{module}"), function)
        groups[group].command(name)(handler)
    return app


def main() -> None:
    # The work is spread over processes; BLAS threads would only spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Most objects come from imports and live to the end, so collecting often finds nothing.
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = expand_wildcards(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
    try:
        build_app(words[0] if words else None)(words, prog_name="hashengine")
    except HashEngineError as error:
        warn(error)
        sys.exit(2 if isinstance(error, UsageError) else 1)
    except OSError as error:
        warn(f"{error.filename}: {error.strerror}" if error.filename else error)
        sys.exit(1)
