from concurrent.futures import ThreadPoolExecutor
from urllib.parse import quote

import pytest

from hashengine import HashEngineError, UsageError
from hashengine.web.settings import Settings
from tests.support import encode, photo
from tests.web.support import contents, serving

COFFEE = encode(photo("coffee"), quality=95)


def url(key):
    return "/items/" + quote(key, safe="", errors="surrogatepass")


def keys(answer):
    return [match["key"] for match in answer.raise_for_status().json()["matches"]]


def test_uploads_to_an_empty_database(tmp_path, db):
    with serving(tmp_path, db=db, workers=2) as site:
        assert site.stranger.get("/api/v1/health").json() == {"status": "ok"}
        assert keys(site.api.post("/query", content=COFFEE)) == []
        first = site.api.put("/items/a/1", content=COFFEE).json()
        assert first == {"key": "a/1", "replaced": False, "matches": []}
        assert site.api.put("/items/a%2F1", content=COFFEE).json() == first | {"replaced": True}
        crop = encode(photo("coffee").crop((150, 100, 510, 340)))
        assert keys(site.api.put("/items/b", content=crop)) == ["a/1"]
        assert site.api.put("/items/b", content=b"some text").status_code == 422
        file = site.api.get("/items/b").json()["file"]
        assert (file["key"], file["width"], file["bytes"]) == ("b", 360, len(crop))
        assert site.api.get(f"/pictures/{file['id']}").headers["content-type"] == "image/jpeg"
        assert site.scan()["scan_error"] is None and site.groups() == {"1": ["key:b"]}
        assert site.api.delete("/items/b").status_code == 204
        assert (
            site.api.get("/items/b").status_code == site.api.delete("/items/b").status_code == 404
        )
        assert site.groups() == {}

        with ThreadPoolExecutor(2) as threads:
            for name in ("chelsea", "rocket", "astronaut"):
                picture, pair = encode(photo(name)), (f"{name}-1", f"{name}-2")
                puts = [threads.submit(site.api.put, url(key), content=picture) for key in pair]
                seen = [keys(one.result()) for one in puts]
                assert seen[0] == [pair[1]] or seen[1] == [pair[0]]


def test_keys_stay_text_and_nothing_that_a_client_names_is_opened(tmp_path, bucket):
    (file := tmp_path / "coffee.jpg").write_bytes(COFFEE)
    named = [bucket.put("coffee.jpg", COFFEE), str(file), f"file://{file}"]
    odd = ["", "a\n", "a\nb", "a\0", "?a#b%2F +", "<b>é", "\ud83d", "/items/", "../status"]
    tiny = encode(photo("rocket").resize((48, 32)))
    with serving(tmp_path, max_upload_bytes=100_000) as site:
        for key in named + odd:
            assert site.api.put(url(key), content=tiny).json()["replaced"] is False
            assert site.api.get(url(key)).json()["key"] == key
        assert sorted(keys(site.api.post("/query", content=tiny))) == sorted(named + odd)
        for name in named:
            assert site.api.put("/items/a", content=name, params={"name": name}).status_code == 422
        assert site.api.put("/items/%FF", content=tiny).status_code == 422
        assert site.api.put("/items/a", content=tiny + bytes(100_000)).status_code == 413
    assert bucket.requests == []


def test_the_read_only_token_changes_nothing(site):
    reader = {"authorization": f"Bearer {site.server.review.settings.read_token}"}
    site.api.put("/items/a", content=COFFEE).raise_for_status()
    before = contents(site.photos)
    assert "a" in keys(site.api.post("/query", content=COFFEE, headers=reader))
    assert site.api.get("/items/a", headers=reader).status_code == 200
    paths = site.stranger.get("/openapi.json", headers=reader).json()["paths"]
    writing = {(method, path) for path in paths for method in paths[path] if method != "get"}
    writing.remove(("post", "/api/v1/query"))
    assert {("put", "/api/v1/items/{key}"), ("post", "/api/v1/clean")} <= writing
    for method, path in writing:
        answer = site.stranger.request(method, path.replace("{key}", "a"), headers=reader)
        assert (answer.status_code, answer.json()) == (403, {"error": "this token is read-only"})
    assert site.stranger.get("/api/v1/items/a").status_code == 401
    assert site.api.get("/items/a").status_code == 200 and contents(site.photos) == before
    with pytest.raises(UsageError, match="must differ"):
        Settings(token="a" * 16, read_token="a" * 16)


def test_health_fails_with_the_database_and_does_not_name_it(shared_site, monkeypatch):
    def fail(key):
        raise HashEngineError("database /somewhere/photos.db: disk I/O error")

    monkeypatch.setattr(shared_site.server.review.collection, "item", fail)
    answer = shared_site.stranger.get("/api/v1/health")
    assert answer.status_code == 503 and "photos.db" not in answer.text
