"""The application: the page, the routes, and the guards around them."""

import os
from pathlib import Path
from typing import Any

from fastapi import APIRouter, FastAPI, Response, Security
from fastapi.security import HTTPBearer
from starlette.responses import FileResponse
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp

from hashengine import __version__
from hashengine.web.answers import Problem, explain_errors
from hashengine.web.bodies import BodyLimit
from hashengine.web.guard import STATIC_PREFIX, Access, Guard
from hashengine.web.item_routes import HEALTH_PATH, ITEMS_PATH, health_routes, item_routes
from hashengine.web.picture_routes import QUERY_PATH, picture_routes
from hashengine.web.review import Review
from hashengine.web.review_routes import review_routes
from hashengine.web.workers import Workers

API_PREFIX = "/api/v1"
_STATIC = Path(__file__).with_name("static")
_FAILURES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Problem, "description": "The request was refused."}
}


class _Assets(StaticFiles):
    def lookup_path(self, path: str) -> tuple[str, os.stat_result | None]:
        # Older Starlettes answer a null byte with a server error.
        return ("", None) if "\0" in path else super().lookup_path(path)

    def file_response(self, full_path: Any, *args: Any, **options: Any) -> Response:
        answer = super().file_response(full_path, *args, **options)
        # Some Windows registries call scripts plain text, which browsers refuse as a module.
        if str(full_path).endswith(".js"):
            answer.headers["content-type"] = "text/javascript; charset=utf-8"
        return answer


def create_app(review: Review, workers: Workers) -> ASGIApp:
    settings = review.settings
    app = FastAPI(
        title="hashengine",
        summary="Find copies of photos, say what was done to each, and keep the best one.",
        version=__version__,
        docs_url=None,  # both pages load their scripts from other sites
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    explain_errors(app)
    # This only puts the token in the schema: `Guard` checks it.
    bearer = HTTPBearer(auto_error=False, description="The token that `hashengine serve` prints.")
    api = APIRouter(prefix=API_PREFIX, dependencies=[Security(bearer)], responses=_FAILURES)
    api.include_router(picture_routes(review, workers))
    api.include_router(review_routes(review, workers))
    api.include_router(item_routes(review, workers))
    app.include_router(api)
    app.include_router(health_routes(review), prefix=API_PREFIX)
    app.mount(STATIC_PREFIX.rstrip("/"), _Assets(directory=_STATIC))

    @app.get("/", include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    query, items, health = (API_PREFIX + path for path in (QUERY_PATH, ITEMS_PATH, HEALTH_PATH))
    limited = BodyLimit(
        app, upload_paths=(query, items), max_upload_bytes=settings.max_upload_bytes
    )
    access = Access.of(settings.token, settings.host, settings.allowed_hosts, settings.read_token)
    return Guard(limited, access, open_path=health, query_path=query)
