"""`hashengine review`."""

import os
import signal
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from hashengine.cli.common import Database, Json, Paths, Workers, print_json
from hashengine.cli.duplicates import Prefer, Protect, WithinFolders
from hashengine.cli.index import Exclude

# Without one of these, Linux would start a text browser in this very terminal.
_SIGNS_OF_A_BROWSER = ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")


def _open_in_browser(url: str) -> None:
    import webbrowser

    if sys.platform in ("win32", "darwin") or any(map(os.environ.get, _SIGNS_OF_A_BROWSER)):
        # Some browsers return only when they are closed.
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


def review(
    paths: Paths,
    db: Database = None,
    prefer: Prefer = None,
    protect: Protect = None,
    exclude: Exclude = None,
    within_folders: WithinFolders = False,
    quarantine: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where moved files go, as for clean.")
    ] = None,
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 0,
    browser: Annotated[bool, typer.Option(help="Open the page in your browser.")] = True,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Index these folders, find their duplicates, and review them in the browser."""
    from hashengine.disk.discovery import absolute_paths
    from hashengine.web.server import Server
    from hashengine.web.settings import Settings

    settings = Settings(
        db=db,
        port=port,
        workers=workers,
        index=True,
        paths=tuple(absolute_paths(paths)),
        prefer=tuple(absolute_paths(prefer or ())),
        protect=tuple(absolute_paths(protect or ())),
        exclude=tuple(exclude or ()),
        within_folders=within_folders,
        quarantine=None if quarantine is None else absolute_paths(quarantine)[0],
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), Server(settings) as server:
        if as_json:
            where = {"host": server.address, "port": server.port}
            print_json({"url": server.url, **where, "token": settings.token})
        else:
            print(f"Open {server.url}\nThe page shows the progress. Ctrl-C stops.", flush=True)
        if browser:
            _open_in_browser(server.url)
        server.run()
