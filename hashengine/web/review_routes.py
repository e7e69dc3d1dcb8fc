"""The routes for groups, decisions, clean and undo."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from hashengine.web.answers import Json
from hashengine.web.review import Review
from hashengine.web.schemas import (
    CleanAnswer,
    CleanRequest,
    Decision,
    GroupPage,
    GroupRelation,
    ServerStatus,
    UndoAnswer,
)
from hashengine.web.workers import Workers

_MAX_GROUPS_PER_PAGE = 1000


class _Csv(Response):
    media_type = "text/csv"


def review_routes(review: Review, workers: Workers) -> APIRouter:
    router = APIRouter(tags=["review"])

    @router.get("/status", response_model=ServerStatus)
    async def status() -> Json:
        """The server's limits, and the progress of a scan, clean or undo."""
        return Json(review.status())

    @router.post("/scan", response_model=ServerStatus, status_code=202)
    async def scan() -> Json:
        """Start judging the photos that were indexed since the last scan."""
        review.start_scan()
        return Json(review.status(), 202)

    @router.get("/groups", response_model=GroupPage)
    def groups(
        relation: Annotated[
            GroupRelation | None, Query(description="Only groups with such a member.")
        ] = None,
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int, Query(ge=0, le=_MAX_GROUPS_PER_PAGE)] = 100,
    ) -> Json:
        """Groups of duplicates, largest saving first."""
        return Json(review.page(relation, offset, limit))

    @router.get("/groups.csv", response_class=_Csv)
    def groups_csv() -> Response:
        """All groups, as `hashengine duplicates` writes them."""
        return _Csv(review.csv())

    @router.post("/decisions", status_code=204)
    def decide(decision: Decision) -> Response:
        """Record that two files are different pictures. It outlasts rescans and renames."""
        path_of = review.viewer.paths_of([decision.first, decision.second])
        if not {decision.first, decision.second} <= path_of.keys():
            raise HTTPException(404, "no indexed file has this id")
        first, second = path_of[decision.first], path_of[decision.second]
        review.decide(first, second, different=decision.different)
        return Response(status_code=204)

    @router.post("/clean", response_model=CleanAnswer)
    def clean(request: CleanRequest) -> Json:
        """Plan a clean-up, or with `apply` move the chosen files into the quarantine."""
        return Json(review.clean(request))

    @router.post("/undo", response_model=UndoAnswer)
    def undo() -> Json:
        """Restore the files of the last clean-up that is not yet undone."""
        return Json(UndoAnswer(review.undo()))

    return router
