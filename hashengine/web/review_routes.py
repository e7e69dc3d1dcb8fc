"""The routes for groups, folders, marks, clean and undo."""

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Query, Response

from hashengine.collection.group_reports import FolderPair
from hashengine.web.answers import Json
from hashengine.web.inspection_routes import inspection_routes
from hashengine.web.review import Review
from hashengine.web.schemas import (
    CleanAnswer,
    CleanRequest,
    Decision,
    Filter,
    FolderRequest,
    GroupPage,
    MarksAnswer,
    MarksRequest,
    Overview,
    QuarantinesAnswer,
    ServerStatus,
    UndoAnswer,
)
from hashengine.web.workers import Workers

_MAX_GROUPS_PER_PAGE = 1000

_Wanted = Annotated[Filter, Depends()]
_Place = Annotated[int, Path(ge=0, description="In the overview's `folders`.")]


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
        wanted: _Wanted,
        offset: Annotated[int, Query(ge=0)] = 0,
        limit: Annotated[int, Query(ge=0, le=_MAX_GROUPS_PER_PAGE)] = 100,
    ) -> Json:
        """Groups of duplicates, largest saving first."""
        return Json(review.page(wanted, offset, limit))

    @router.get("/groups.csv", response_class=_Csv)
    def groups_csv() -> Response:
        """All groups, as `hashengine duplicates` writes them."""
        return _Csv(review.csv())

    @router.get("/overview", response_model=Overview)
    def overview() -> Json:
        """The space to free, the folders that are elsewhere, and what is held back."""
        return Json(review.listing().overview)

    @router.get("/folders/{number}", response_model=FolderPair)
    def folder(number: _Place, revision: int) -> Json:
        """A folder with its other files, which may have to be read for this."""
        return Json(review.folder_pair(number, revision))

    @router.post("/folders/{number}/clean", response_model=CleanAnswer)
    def clean_folder(number: _Place, request: FolderRequest) -> Json:
        """Plan to settle a pair of folders, or with `apply` do so."""
        return Json(CleanAnswer(review.clean_folder(number, request), []))

    @router.get("/marks", response_model=MarksAnswer)
    def marks() -> Json:
        """The files that are marked or spared, unless they have changed since."""
        return Json(MarksAnswer(review.marks()))

    @router.get("/marks/suggested", response_model=MarksAnswer)
    def suggested_marks(wanted: _Wanted, merge_metadata: bool = False) -> Json:
        """The copies in these groups that `clean` would move. This marks nothing."""
        return Json(MarksAnswer(review.suggested_marks(wanted, merge_metadata=merge_metadata)))

    @router.post("/marks", status_code=204)
    def save_marks(request: MarksRequest) -> Response:
        """Remember marks. No file moves for being marked."""
        review.save_marks(request)
        return Response(status_code=204)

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

    @router.get("/quarantines", response_model=QuarantinesAnswer)
    def quarantines() -> Json:
        """The clean-ups that can be undone, newest first."""
        return Json(QuarantinesAnswer(review.viewer.quarantines()))

    @router.post("/quarantines/{name}/undo", response_model=UndoAnswer)
    def undo_quarantine(name: str) -> Json:
        """Restore the files of one clean-up."""
        return Json(UndoAnswer(review.undo_quarantine(name)))

    router.include_router(inspection_routes(review, workers))
    return router
