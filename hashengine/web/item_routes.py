"""The routes for programs: pictures by key, and whether the server is well."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated
from urllib.parse import unquote_to_bytes

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool
from starlette.convertors import PathConvertor, register_url_convertor

from hashengine.collection.group_reports import IndexedFile
from hashengine.errors import HashEngineError, UsageError
from hashengine.web import tasks
from hashengine.web.answers import Json, refusal
from hashengine.web.bodies import saved_upload
from hashengine.web.picture_routes import UPLOAD, with_files
from hashengine.web.review import Review
from hashengine.web.schemas import Found
from hashengine.web.workers import Workers

ITEMS_PATH = "/items/"
HEALTH_PATH = "/health"
_NO_ITEM = "no picture has this key"


@dataclass(frozen=True, slots=True)
class Item:
    key: str
    file: IndexedFile


@dataclass(frozen=True, slots=True)
class PutAnswer:
    """`matches` are the other pictures that were there, best first."""

    key: str
    replaced: bool
    matches: list[Found]


@dataclass(frozen=True, slots=True)
class Health:
    status: str = "ok"


class _AnyText(PathConvertor):
    regex = r"[\s\S]*"  # a path stops at a line break


register_url_convertor("hashengine_text", _AnyText())


async def _key(
    request: Request, key: Annotated[str, Path(description="Any text, percent-encoded.")]
) -> str:
    """From the URL's own bytes: in `key`, all that are not UTF-8 have become one character."""
    encoded = unquote_to_bytes(request.scope["raw_path"]).partition(ITEMS_PATH.encode())[2]
    try:
        return encoded.decode("utf-8", "surrogatepass")
    except UnicodeDecodeError:
        raise UsageError("a key is percent-encoded UTF-8") from None


_Key = Annotated[str, Depends(_key)]


def item_routes(review: Review, workers: Workers) -> APIRouter:
    router = APIRouter(tags=["items"])
    route = ITEMS_PATH + "{key:hashengine_text}"

    @router.put(route, response_model=PutAnswer, openapi_extra=UPLOAD)
    async def put_item(
        request: Request,
        key: _Key,
        limit: Annotated[int | None, Query(ge=1, description="At most this many matches.")] = None,
        name: Annotated[str, Query(description="The file's name. Camera RAW needs it.")] = "",
    ) -> Json:
        """Store the picture in the body under a key, and answer with its matches."""
        async with workers.upload_slots, saved_upload(request, name or key) as path:
            task = partial(tasks.put, review.settings.db, key, path, limit=limit)
            is_new, matches = await workers.run(request, task)
        review.note_change()
        found = await run_in_threadpool(with_files, review, matches) if matches else []
        return Json(PutAnswer(key, not is_new, found))

    @router.get(route, response_model=Item)
    def get_item(key: _Key) -> Json:
        """What is stored under a key."""
        if (file := review.collection.item(key)) is None:
            raise HTTPException(404, _NO_ITEM)
        return Json(Item(key, file))

    @router.delete(route, status_code=204)
    def delete_item(key: _Key) -> Response:
        """Drop the picture with this key from the index."""
        if not review.collection.remove(key):
            raise HTTPException(404, _NO_ITEM)
        review.note_change()
        return Response(status_code=204)

    return router


def health_routes(review: Review) -> APIRouter:
    router = APIRouter(tags=["items"])

    @router.get(HEALTH_PATH, response_model=Health)
    def health() -> Json:
        """Whether the database answers. It needs no token, and so tells nothing else."""
        try:
            review.collection.item("")
        except HashEngineError:
            return refusal(503, "the database does not answer")
        return Json(Health())

    return router
