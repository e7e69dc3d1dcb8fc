"""A small library with known groups, and a real server on loopback."""

import io
import threading
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import httpx
import numpy as np
from PIL import Image

from hashengine import Collection
from hashengine.web.server import Server
from hashengine.web.settings import Settings
from tests.support import photo

MARKUP_NAME = "<img src=x onerror=alert(1)>.jpg"
FORMULA_NAME = "=SUM(1).jpg"
CROP = (150, 100, 510, 340)  # of coffee, which is 600 x 400
PATIENCE_SECONDS = 120


def make_library(folder, db=None):
    """Coffee has a copy and a crop, the cat has a copy, and the rocket stands alone."""
    photos = folder / "photos"
    photos.mkdir()
    photo("coffee").save(photos / "coffee.png")
    photo("coffee").save(photos / "coffee-copy.jpg", quality=85)
    photo("coffee").crop(CROP).save(photos / "coffee-crop.jpg", quality=90)
    photo("chelsea").save(photos / FORMULA_NAME, quality=95)
    photo("chelsea").resize((300, 200)).save(photos / MARKUP_NAME, quality=75)
    photo("rocket").save(photos / "rocket.jpg", quality=90)
    with Collection(db or folder / "photos.db") as collection:
        collection.index(photos, workers=0)
        collection.duplicates(workers=0)


def contents(folder):
    return {
        path.name: (path.read_bytes(), path.stat().st_mtime_ns)
        for path in folder.iterdir()
        if path.is_file()
    }


def pixels_of(answer):
    assert answer.status_code == 200, answer.text
    assert answer.headers["content-type"] == "image/jpeg"
    return np.asarray(Image.open(io.BytesIO(answer.content))).astype(int)


def client_for(port, path="", **options):
    return httpx.Client(
        base_url=f"http://127.0.0.1:{port}{path}",
        timeout=PATIENCE_SECONDS,
        trust_env=False,
        verify=False,
        **options,
    )


@dataclass
class Site:
    server: Server
    api: httpx.Client  # with the token
    stranger: httpx.Client
    photos: Path

    @property
    def token(self):
        return self.server.review.settings.token

    def id_of(self, name):
        [file_id] = self.server.review.viewer.ids_of([str(self.photos / name)]).values()
        return file_id

    def index(self):
        self.server.review.collection.index(self.photos, workers=0)

    def groups(self, **parameters):
        """Each keeper's name, with the names of its members."""
        page = self.api.get("/groups", params=parameters).raise_for_status().json()
        return {
            Path(group["keep"]).name: [Path(member["path"]).name for member in group["members"]]
            for group in page["groups"]
        }

    def scan(self):
        assert self.api.post("/scan").status_code == 202
        deadline = time.monotonic() + PATIENCE_SECONDS
        while (status := self.api.get("/status").json())["activities"]:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return status


@contextmanager
def serving(folder, **options):
    options = {"db": str(folder / "photos.db"), "scan": False, "workers": 1} | options
    settings = Settings(**options)
    headers = {"authorization": f"Bearer {settings.token}"}
    with (
        Server(settings) as server,
        client_for(server.port, "/api/v1", headers=headers) as api,
        client_for(server.port) as stranger,
    ):
        thread = threading.Thread(target=server.run, daemon=True)
        thread.start()
        try:
            yield Site(server, api, stranger, folder / "photos")
        finally:
            server.stop()
            thread.join()
