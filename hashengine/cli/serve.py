"""`hashengine serve`."""

import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Database, Json, print_json, warn
from hashengine.cli.duplicates import WithinFolders
from hashengine.cli.index import Exclude

DEFAULT_PORT = 8765


def _absolute(paths: list[Path] | None) -> tuple[str, ...]:
    from hashengine.disk.discovery import absolute_paths

    return tuple(absolute_paths(paths or ()))


def serve(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="Review only these folders.", readable=False),
    ] = None,
    db: Database = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = DEFAULT_PORT,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Another name that this server is reached by."),
    ] = None,
    max_upload_bytes: Annotated[
        int | None,
        typer.Option(min=1, help="Default: $HASHENGINE_MAX_UPLOAD_BYTES, then 256 MiB."),
    ] = None,
    prefer: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="Keep the copy in this folder.")
    ] = None,
    protect: Annotated[
        list[Path] | None, typer.Option(metavar="DIR", help="Never move a file in this folder.")
    ] = None,
    exclude: Exclude = None,
    within_folders: WithinFolders = False,
    quarantine: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where moved files go, as for clean.")
    ] = None,
    scan: Annotated[bool, typer.Option(help="Look for new duplicates at the start.")] = True,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Worker processes. Default: one per core, up to 4.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Review duplicates in the browser, and query and add pictures over HTTP."""
    from hashengine.errors import UsageError
    from hashengine.storage.location import Location
    from hashengine.web.guard import is_loopback
    from hashengine.web.server import Server
    from hashengine.web.settings import Settings, default_max_upload_bytes

    if not host.strip("[]"):
        raise UsageError("--host is empty")  # which the system would take for every address
    settings = Settings(
        db=db,
        host=host.strip("[]"),
        port=port,
        allowed_hosts=tuple(allow_host or ()),
        max_upload_bytes=max_upload_bytes or default_max_upload_bytes(),
        workers=workers,
        scan=scan,
        paths=_absolute(paths),
        prefer=_absolute(prefer),
        protect=_absolute(protect),
        exclude=tuple(exclude or ()),
        within_folders=within_folders,
        quarantine=None if quarantine is None else _absolute([quarantine])[0],
    )
    if (location := Location.of(db)).is_plainly_new:
        warn(f"there is no database at {location}, so an empty one is made")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Server(settings) as server:
        if not is_loopback(server.address):
            warn("other machines can reach this server, and its traffic is not encrypted")
        if as_json:
            where = {"host": server.address, "port": server.port}
            print_json(
                {
                    "url": server.url,
                    **where,
                    "token": settings.token,
                    "read_token": settings.read_token,
                }
            )
        else:
            print(f"Open {server.url}\nPress Ctrl-C to stop.", flush=True)
        server.run()
