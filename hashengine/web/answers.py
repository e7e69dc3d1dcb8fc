"""JSON answers, and every failure as one with an `error`."""

import json
from dataclasses import dataclass, fields
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.responses import JSONResponse

from hashengine.errors import HashEngineError, UsageError

_CLIENT_LEFT = 499


@dataclass(frozen=True, slots=True)
class Problem:
    error: str


def _fields(record: Any) -> dict[str, Any]:
    """Several times quicker than `asdict`, which copies every value."""
    return {field.name: getattr(record, field.name) for field in fields(record)}


class Json(JSONResponse):
    """ASCII, so that a file name that is not UTF-8 survives, as it does in `--json`."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, default=_fields, allow_nan=False, separators=(",", ":")).encode()


def refusal(status: int, message: str) -> Json:
    return Json(Problem(message), status)


def _explain(_: Request, error: Exception) -> Json:
    if isinstance(error, HTTPException):
        return Json(Problem(error.detail), error.status_code, error.headers)
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return refusal(422, f"{'.'.join(map(str, first['loc']))}: {first['msg']}")
    if isinstance(error, UsageError):
        return refusal(422, str(error))
    if isinstance(error, HashEngineError):
        return refusal(409, str(error))
    if isinstance(error, ClientDisconnect):
        return refusal(_CLIENT_LEFT, "the client left")
    if isinstance(error, OSError):
        return refusal(500, f"{error.filename or 'the server'}: {error.strerror or error}")
    return refusal(500, "an unexpected error: the server's terminal has the details")


def explain_errors(app: FastAPI) -> None:
    expected = (HTTPException, RequestValidationError, HashEngineError, ClientDisconnect, OSError)
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, _explain)
