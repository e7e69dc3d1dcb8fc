"""Request bodies: limited in size and in time, and never held in memory if they are pictures."""

import asyncio
import tempfile
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path, PurePath

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from hashengine.disk.files import RAW_SUFFIXES

MAX_JSON_BYTES = 16 << 20  # a clean-up of about 300,000 files
_MAX_SILENCE_SECONDS = 30


class BodyLimit:
    """Refuses a body that is declared too large before it is read, and any other on the way."""

    def __init__(
        self, app: ASGIApp, *, upload_paths: tuple[str, ...], max_upload_bytes: int
    ) -> None:
        self._app = app
        self._upload_paths = upload_paths
        self._max_upload_bytes = max_upload_bytes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        is_upload = scope["path"].startswith(self._upload_paths)
        limit = self._max_upload_bytes if is_upload else MAX_JSON_BYTES
        declared = int(Headers(scope=scope).get("content-length", 0))
        received = 0

        def check(size: int) -> None:
            if size > limit:
                option = " (--max-upload-bytes)" if is_upload else ""
                raise HTTPException(413, f"too large: the limit is {limit:,} bytes{option}")

        async def receive_within_limits() -> Message:
            nonlocal received
            check(declared)
            try:
                async with asyncio.timeout(_MAX_SILENCE_SECONDS):
                    message = await receive()
            except TimeoutError:
                raise HTTPException(408, "the upload stalled") from None
            received += len(message.get("body", b""))
            check(received)
            return message

        return await self._app(scope, receive_within_limits, send)


@asynccontextmanager
async def saved_upload(request: Request, name: str) -> AsyncIterator[str]:
    """The body as a private temporary file. Of its name, only a camera RAW suffix is kept."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "send the picture's bytes as the body, not as a form")
    suffix = PurePath(name).suffix.lower()
    with tempfile.TemporaryDirectory(prefix="hashengine-upload-") as folder:
        path = Path(folder, "upload" + (suffix if suffix in RAW_SUFFIXES else ""))
        with path.open("wb") as file:
            async for chunk in request.stream():
                await run_in_threadpool(file.write, chunk)
        yield str(path)
