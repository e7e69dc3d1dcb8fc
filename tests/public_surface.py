"""Everything that programs can rely on, one fact a line.

At a release, `python -m tests.public_surface > tests/public_surface.txt` records it.
"""

import dataclasses
import inspect
import tempfile
from pathlib import Path

import typer

import hashengine
from hashengine.cli.app import build_app
from tests.support import photo, run, run_json
from tests.web.support import make_library, serving


def _parameters(name, function):
    parameters = inspect.signature(function).parameters.values()
    needed = [one.name for one in parameters if one.default is one.empty]
    yield f"python {name}: needs only {needed}"
    for position, one in enumerate(parameters):
        if one.kind is not one.KEYWORD_ONLY:
            yield f"python {name}: argument {position} is {one.name}"
        if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
            yield f"python {name}: takes {one.name}="
        if one.default is not one.empty:
            yield f"python {name}: {one.name} is optional"


def python_surface():
    for name in hashengine.__all__:
        thing = getattr(hashengine, name)
        yield f"python {name}"
        if not inspect.isclass(thing):
            yield from _parameters(name, thing)
            continue
        yield from (f"python {name}: is a {base.__name__}" for base in thing.__mro__[1:-1])
        if inspect.isfunction(thing.__init__):
            yield from _parameters(name, thing)
        if dataclasses.is_dataclass(thing):
            yield from (f"python {name}.{field.name}" for field in dataclasses.fields(thing))
        for member, value in inspect.getmembers(thing):
            is_ours = inspect.isfunction(value) or inspect.ismethod(value)
            if not member.startswith("_") and (is_ours or isinstance(value, property)):
                yield f"python {name}.{member}"
                yield from _parameters(f"{name}.{member}", value) if is_ours else ()


def command_surface(command=None, name="hashengine"):
    command = command or typer.main.get_command(build_app())
    yield name
    yield f"{name}: needs only {[one.name for one in command.params if one.required]}"
    for one in command.params:
        flags = [flag for flag in (*one.opts, *one.secondary_opts) if flag.startswith("-")]
        for flag in flags or [f"<{one.name}>"]:
            yield f"{name} {flag}"
            if not one.required:
                yield f"{name} [{flag}]"
    for word, inner in getattr(command, "commands", {}).items():
        yield from command_surface(inner, f"{name} {word}")


def _fields(name, value):
    for one in value if isinstance(value, list) else [value]:
        for key, inner in one.items() if isinstance(one, dict) else ():
            yield f"{name}.{key}"
            yield from _fields(f"{name}.{key}", inner)


def json_surface(folder):
    """What the commands really print. The evaluations print their public dataclasses."""
    photos, db = folder / "photos", ("--db", folder / "json.db")
    photos.mkdir()
    first, second = photos / "a.png", photos / "b.jpg"
    for path in (first, second):
        photo().save(path)
    (photos / "empty.jpg").touch()
    for name, *arguments in (
        ("index", photos, *db),
        ("query", second, *db),
        ("compare", first, second),
        ("hash", first, "--method", "itq"),
        ("quality", second, "--reference", first),
        ("signature", first, "--method", "rris", "--out", folder / "a.sig"),
        ("duplicates", *db),
        ("clean", "--apply", *db),
        ("undo", *db),
        ("status", *db),
        ("forget", second, *db),
    ):
        yield from _fields(f"json {name}", run_json(name, *arguments))
    yield from _fields("json query", run_json("query", photos / "empty.jpg", *db, status=1))
    headings = run("duplicates", "--csv", *db).stdout.splitlines()[0].split(",")
    yield from (f"csv duplicates: column {at} is {name}" for at, name in enumerate(headings))


def http_surface(folder):
    make_library(folder)
    with serving(folder) as site:
        schema = site.stranger.get("/openapi.json", headers=site.api.headers).json()
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            yield (route := f"http {method.upper()} {path}")
            yield from (f"{route} ?{one['name']}" for one in operation.get("parameters", ()))
    for name, body in schema["components"]["schemas"].items():
        yield from (f"http {name}.{field}" for field in body.get("properties", ()))


def surface():
    with tempfile.TemporaryDirectory() as commands, tempfile.TemporaryDirectory() as server:
        printed, served = json_surface(Path(commands)), http_surface(Path(server))
        return {*python_surface(), *command_surface(), *printed, *served}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
