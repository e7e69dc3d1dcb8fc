"""The routes that decode pictures: search by upload, indexed pictures, and heat maps."""

import base64
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from hashengine.collection import viewing
from hashengine.errors import UsageError
from hashengine.matching.match import WHOLE_FRAME, Match, Region
from hashengine.web import tasks
from hashengine.web.answers import Json
from hashengine.web.bodies import saved_upload
from hashengine.web.review import Review
from hashengine.web.schemas import MAX_FILE_ID, Found, QueryAnswer
from hashengine.web.workers import Workers

QUERY_PATH = "/query"
_DEFAULT_SIDE = 2048
_MIN_SIDE = 16
_MAX_SIDE = 8192
_MAX_HEAT_MAP_SIDE = 4096
_BYTES = {"schema": {"type": "string", "format": "binary"}}
UPLOAD = {"requestBody": {"required": True, "content": {"application/octet-stream": _BYTES}}}
_JPEG: dict[int | str, dict[str, Any]] = {200: {"content": {"image/jpeg": _BYTES}}}

_Id = Annotated[int, Path(ge=1, le=MAX_FILE_ID)]


def _region(text: str | None) -> Region:
    if text is None:
        return WHOLE_FRAME
    try:
        numbers = [float(part) for part in text.split(",")]
        return tuple(zip(numbers[0::2], numbers[1::2], strict=True))
    except ValueError:
        raise UsageError("a region is eight numbers with commas between them") from None


def with_files(review: Review, matches: list[Match]) -> list[Found]:
    """Leaves out any file that was forgotten or moved since it matched."""
    id_of = review.viewer.ids_of(match.path for match in matches)
    files = {path: review.collection.file(file_id) for path, file_id in id_of.items()}
    return [Found(**asdict(one), file=file) for one in matches if (file := files.get(one.path))]


def _jpeg(content: bytes | None, tag: str) -> Response:
    """With no content, it tells the browser that its copy is still good."""
    headers = {"etag": tag, "cache-control": "private, no-cache"}
    if content is None:
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type="image/jpeg")


def picture_routes(review: Review, workers: Workers) -> APIRouter:
    router = APIRouter(tags=["pictures"])

    async def indexed(file_id: int) -> viewing.IndexedPicture:
        if (found := await run_in_threadpool(review.viewer.picture, file_id)) is None:
            raise HTTPException(404, "no indexed file has this id")
        return found

    @router.post(QUERY_PATH, response_model=QueryAnswer, openapi_extra=UPLOAD)
    async def query(
        request: Request,
        limit: Annotated[int | None, Query(ge=1, description="At most this many matches.")] = None,
        name: Annotated[str, Query(description="The file's name. Camera RAW needs it.")] = "",
        preview: Annotated[bool, Query(description="Return the upload as a JPEG too.")] = False,
    ) -> Json:
        """Find the indexed copies of the picture in the body, and say what was done to it."""
        async with workers.upload_slots, saved_upload(request, name) as path:
            task = partial(tasks.search, review.settings.db, path, limit=limit, preview=preview)
            matches, jpeg = await workers.run(request, task)
        url = None if jpeg is None else f"data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}"
        return Json(QueryAnswer(await run_in_threadpool(with_files, review, matches), url))

    @router.get("/pictures/{file_id}", response_class=Response, responses=_JPEG)
    async def picture(
        request: Request,
        file_id: _Id,
        side: Annotated[
            int, Query(ge=_MIN_SIDE, le=_MAX_SIDE, description="The longest side, at most.")
        ] = _DEFAULT_SIDE,
    ) -> Response:
        """An indexed picture, upright and in sRGB; its stored preview if it is out of reach."""
        found = await indexed(file_id)
        tag = f'"{found.version}"'
        if request.headers.get("if-none-match") == tag:
            return _jpeg(None, tag)
        if side <= viewing.THUMBNAIL_SIDE:
            return _jpeg(await run_in_threadpool(viewing.draw_thumbnail, found, side), tag)
        return _jpeg(await workers.run(request, partial(viewing.draw, found, side)), tag)

    @router.get(
        "/pictures/{file_id}/difference/{other_id}", response_class=Response, responses=_JPEG
    )
    async def difference(
        request: Request,
        file_id: _Id,
        other_id: _Id,
        region: Annotated[
            str | None,
            Query(description="A match's `region`, as x,y,x,y,x,y,x,y. Default: the whole frame."),
        ] = None,
        side: Annotated[
            int, Query(ge=_MIN_SIDE, le=_MAX_HEAT_MAP_SIDE, description="The longest side.")
        ] = _DEFAULT_SIDE,
    ) -> Response:
        """A heat map of where the other picture differs from this one, in this one's frame."""
        corners, reference, other = _region(region), await indexed(file_id), await indexed(other_id)
        tag = f'"{reference.version}-{other.version}"'
        if request.headers.get("if-none-match") == tag:
            return _jpeg(None, tag)
        task = partial(viewing.draw_difference, reference, other, corners, side)
        return _jpeg(await workers.run(request, task), tag)

    return router
