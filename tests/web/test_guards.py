"""Token, Host, Origin and size limits. Every request goes to the test's own loopback server."""

import re
import socket
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import hashengine.web
from hashengine.web.bodies import MAX_JSON_BYTES
from hashengine.web.guard import Access
from tests.generated import png
from tests.support import encode, photo


def test_every_route_but_health_needs_the_token(shared_site):
    schema = shared_site.stranger.get("/openapi.json", params={"token": shared_site.token}).json()
    routes = [(method, path) for path, methods in schema["paths"].items() for method in methods]
    routes.remove(("get", "/api/v1/health"))
    assert routes
    for method, path in [*routes, ("get", "/"), ("get", "/openapi.json"), ("get", "/nowhere")]:
        for options in ({}, {"params": {"token": "é"}}, {"headers": {"authorization": "Bearer x"}}):
            answer = shared_site.stranger.request(method, re.sub("{.*?}", "1", path), **options)
            assert answer.status_code == 401, (method, path)
            assert "token" in answer.text
            assert shared_site.token not in answer.text


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:1234", 200),
        ("[::1]:1234", 200),
        ("photos.test", 200),
        ("elsewhere.test", 403),
        ("127.0.0.1.elsewhere.test", 403),
        ("elsewhere.test@localhost", 403),
        ("localhost/path", 403),
        ("localhost:port", 403),
        ("192.0.2.1", 403),
        ("[", 403),
    ],
)
def test_host(shared_site, host, status):
    assert shared_site.api.get("/status", headers={"host": host}).status_code == status


def test_a_server_for_other_machines_takes_addresses_but_no_strange_names():
    access = Access.of("token", "0.0.0.0")
    assert access.allows_host("192.0.2.1:8765")
    assert not access.allows_host("elsewhere.test:8765")


@given(st.text())
def test_no_header_breaks_the_checks(text):
    access = Access.of("a-token-of-some-length", "127.0.0.1")
    assert not access.allows_host(text + ".test")
    assert not access.allows_token(text)


def test_origin(shared_site):
    own = f"http://127.0.0.1:{shared_site.server.port}"
    assert shared_site.api.get("/status", headers={"origin": own}).status_code == 200
    for origin in ("http://elsewhere.test", "null", "http://127.0.0.1:1", own + ".elsewhere.test"):
        for method in ("POST", "OPTIONS"):
            answer = shared_site.api.request(method, "/undo", headers={"origin": origin})
            assert answer.status_code == 403
            assert "access-control-allow-origin" not in answer.headers


def test_the_page_may_load_nothing_from_elsewhere(shared_site):
    answer = shared_site.stranger.get("/", params={"token": shared_site.token})
    policy = answer.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert answer.headers["referrer-policy"] == "no-referrer"
    for path in ("/docs", "/redoc"):
        answer = shared_site.stranger.get(path, params={"token": shared_site.token})
        assert answer.status_code == 404
    for file in Path(hashengine.web.__file__).with_name("static").iterdir():
        addresses = set(re.findall(r"https?://[^\"' )]+", file.read_text("utf-8")))
        assert addresses <= {"http://www.w3.org/2000/svg"}, file


def test_files_are_reached_only_by_indexed_id(shared_site):
    assert shared_site.stranger.get("/static/main.js").status_code == 200
    for path in ("/static/%2e%2e/app.py", "/static/%2e%2e/api/v1/groups", "/static/%00"):
        assert shared_site.stranger.get(path).status_code == 404
    assert shared_site.api.get("/pictures/999").status_code == 404
    for name in ("coffee.png", "0", "-1", "9" * 30):
        assert shared_site.api.get(f"/pictures/{name}").status_code == 422


def test_a_declared_size_is_refused_before_the_body_is_sent(shared_site):
    head = (
        f"POST /api/v1/query?token={shared_site.token} HTTP/1.1\r\n"
        "Host: localhost\r\nContent-Length: 1000001\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", shared_site.server.port), 60) as connection:
        connection.sendall(head.encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_an_undeclared_size_is_refused_on_the_way(shared_site):
    answer = shared_site.api.post("/query", content=iter([bytes(100_000)] * 11))
    assert answer.status_code == 413
    assert "1,000,000 bytes (--max-upload-bytes)" in answer.json()["error"]
    at_the_limit = encode(photo("rocket")).ljust(1_000_000, b"\0")
    assert shared_site.api.post("/query", content=at_the_limit).json()["matches"]


def test_json_bodies_are_limited_too(shared_site):
    answer = shared_site.api.post("/clean", content=iter([b" " * (MAX_JSON_BYTES + 1)]))
    assert answer.status_code == 413


def test_a_stalled_upload_gives_up_its_place(shared_site, monkeypatch):
    monkeypatch.setattr("hashengine.web.bodies._MAX_SILENCE_SECONDS", 0.1)
    head = (
        f"POST /api/v1/query?token={shared_site.token} HTTP/1.1\r\n"
        "Host: localhost\r\nContent-Length: 1000\r\n\r\nfew"
    )
    with socket.create_connection(("127.0.0.1", shared_site.server.port), 60) as connection:
        connection.sendall(head.encode())
        assert connection.recv(12) == b"HTTP/1.1 408"


def test_a_small_file_with_too_many_pixels_is_refused(shared_site):
    answer = shared_site.api.post("/query", content=png(60_000, 60_000, b""))
    assert answer.status_code == 413
    assert "too many pixels" in answer.json()["error"]
