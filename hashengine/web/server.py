"""Listening on a port until told to stop."""

import ipaddress
import os
import socket
from contextlib import ExitStack, closing
from typing import Self

import uvicorn

from hashengine.errors import HashEngineError
from hashengine.web.app import create_app
from hashengine.web.review import Review
from hashengine.web.settings import Settings
from hashengine.web.workers import Workers

_SECONDS_TO_FINISH_REQUESTS = 10
# Longer than clients keep an idle connection, so that none is closed just as it is used again.
_SECONDS_TO_KEEP_CONNECTIONS = 75


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:  # a name that cannot be encoded is a TypeError
        number = getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number > 0 else "no such host"
        raise HashEngineError(
            f"cannot listen on {host} port {port}: {cause} (see --host and --port)"
        ) from error
    # Connections inherit this. Without it, each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


class Server:
    """It accepts connections from the moment that it exists, and answers them during `run`."""

    def __init__(self, settings: Settings) -> None:
        with ExitStack() as parts:
            self.review = parts.enter_context(closing(Review(settings)))
            self._listener = parts.enter_context(_listen(settings.host, settings.port))
            workers = parts.enter_context(closing(Workers(settings.workers)))
            self._server = uvicorn.Server(
                uvicorn.Config(
                    create_app(self.review, workers),
                    log_level="warning",
                    access_log=False,  # addresses hold the token
                    proxy_headers=False,
                    server_header=False,
                    ws="none",
                    lifespan="off",
                    timeout_keep_alive=_SECONDS_TO_KEEP_CONNECTIONS,
                    timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS,
                )
            )
            self._parts = parts.pop_all()
        self.address: str = self._listener.getsockname()[0]
        self.port: int = self._listener.getsockname()[1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._parts.close()

    @property
    def url(self) -> str:
        """The page, with its token."""
        address = ipaddress.ip_address(self.address)
        if address.version == 6:
            host = "[::1]" if address.is_unspecified else f"[{address}]"
        else:
            host = "127.0.0.1" if address.is_unspecified else str(address)
        return f"http://{host}:{self.port}/?token={self.review.settings.token}"

    def run(self) -> None:
        if self.review.settings.scan:
            self.review.start_scan()
        self._server.run([self._listener])

    def stop(self) -> None:
        """Make `run` return, from any thread."""
        self._server.should_exit = True
