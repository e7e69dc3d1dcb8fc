"""Who may ask: the checks of Host, Origin and token, and the headers of every answer."""

import ipaddress
import secrets
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hashengine.web.answers import refusal

# Scripts and styles are the same for everyone, and a module's imports cannot carry a token.
STATIC_PREFIX = "/static/"
_SAFETY_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:;"
        " connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none';"
        " require-trusted-types-for 'script'"
    ),
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}
_NO_TOKEN = "the token is missing or wrong: use the address that `hashengine serve` printed"


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = _address(name)
    return name == "localhost" if address is None else address.is_loopback


def _name_in(host_header: str) -> str:
    try:
        parts = urlsplit(f"//{host_header}")
        _ = parts.port  # raises unless it is a number
    except ValueError:
        return ""
    is_plain = parts.netloc == host_header and "@" not in host_header
    return (parts.hostname or "") if is_plain else ""


@dataclass(frozen=True, slots=True)
class Access:
    token: str
    names: frozenset[str]
    any_address: bool
    read_token: str | None = None

    @classmethod
    def of(
        cls, token: str, host: str, other_names: Iterable[str] = (), read_token: str | None = None
    ) -> Self:
        """For a server that listens on `host`."""
        names = frozenset(name.lower() for name in (host, *other_names) if name)
        return cls(token, names, not is_loopback(host.lower()), read_token)

    def allows_host(self, header: str) -> bool:
        """A foreign page can point its own name at this machine, but it cannot be an address."""
        name = _name_in(header)
        is_address = _address(name) is not None
        return name in self.names or is_loopback(name) or (self.any_address and is_address)

    def allows_token(self, offered: str) -> bool:
        return _is_same(offered, self.token)

    def allows_reading(self, offered: str) -> bool:
        return self.read_token is not None and _is_same(offered, self.read_token)


def _is_same(offered: str, token: str) -> bool:
    return secrets.compare_digest(offered.encode(errors="replace"), token.encode())


def _offered_token(request: HTTPConnection) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else request.query_params.get("token", "")


class Guard:
    """Runs before any route, and before a byte of the body is read.

    `open_path` needs no token. The read-only token may POST to `query_path`, and else only GET.
    """

    def __init__(self, app: ASGIApp, access: Access, *, open_path: str, query_path: str) -> None:
        self._open_path = open_path
        self._query_path = query_path
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_SAFETY_HEADERS)
                headers.setdefault("cache-control", "no-store")
            await send(message)

        refused = self._refusal(HTTPConnection(scope)) if scope["type"] != "lifespan" else None
        await (refused or self._app)(scope, receive, send_safely)

    def _refusal(self, request: HTTPConnection) -> Response | None:
        host, path = request.headers.get("host", ""), request.scope["path"]
        if not self._access.allows_host(host):
            return refusal(403, "this host name is not allowed: add it with --allow-host")
        own_origins = (None, f"http://{host}", f"https://{host}")
        if request.headers.get("origin") not in own_origins:
            return refusal(403, "requests from other sites are not allowed")
        token, method = _offered_token(request), request.scope.get("method")
        if path.startswith(STATIC_PREFIX) or path == self._open_path:
            return None
        if self._access.allows_token(token):
            return None
        if self._access.allows_reading(token):
            only_reads = method in ("GET", "HEAD") or (method, path) == ("POST", self._query_path)
            return None if only_reads else refusal(403, "this token is read-only")
        answer = PlainTextResponse(_NO_TOKEN, 401) if path == "/" else refusal(401, _NO_TOKEN)
        answer.headers["www-authenticate"] = "Bearer"
        return answer
