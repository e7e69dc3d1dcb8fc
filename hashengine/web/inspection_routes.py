"""The routes that take a closer look at files: metadata, evidence, and the best of a burst."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Path, Query, Request
from starlette.concurrency import run_in_threadpool

from hashengine.collection import inspection
from hashengine.collection.viewing import IndexedPicture
from hashengine.web.answers import Json
from hashengine.web.review import Review
from hashengine.web.schemas import MAX_FILE_ID, FileId, MetadataAnswer
from hashengine.web.workers import Workers

_MAX_SHOTS = 60  # as in burst.js; they are decoded in one task, under one time limit

_Id = Annotated[int, Path(ge=1, le=MAX_FILE_ID)]


def inspection_routes(review: Review, workers: Workers) -> APIRouter:
    router = APIRouter()

    async def indexed(file_id: int) -> IndexedPicture:
        if (found := await run_in_threadpool(review.viewer.picture, file_id)) is None:
            raise HTTPException(404, "no indexed file has this id")
        return found

    @router.get("/pictures/{file_id}/metadata/{other_id}", response_model=MetadataAnswer)
    async def metadata(request: Request, file_id: _Id, other_id: _Id) -> Json:
        """The metadata in which two files differ, their sidecars included."""
        pair = await indexed(file_id), await indexed(other_id)
        task = partial(inspection.metadata_differences, *pair)
        return Json(MetadataAnswer(await workers.run(request, task)))

    @router.get("/pictures/{file_id}/evidence/{other_id}", response_model=inspection.Grounds)
    async def evidence(request: Request, file_id: _Id, other_id: _Id) -> Json:
        """The other picture's relation to this one, with the measurements that led to it."""
        pair = await indexed(file_id), await indexed(other_id)
        return Json(await workers.run(request, partial(inspection.explain, *pair)))

    @router.get("/burst", response_model=inspection.Burst)
    async def burst(
        request: Request, ids: Annotated[list[FileId], Query(min_length=2, max_length=_MAX_SHOTS)]
    ) -> Json:
        """The sharpest and best exposed of several shots of one scene, and the reason."""
        shots = [(file_id, await indexed(file_id)) for file_id in ids]
        return Json(await workers.run(request, partial(inspection.judge_burst, shots)))

    return router
