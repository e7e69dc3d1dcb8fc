"""The HTTP API, through a real server."""

import csv
import io
import os
import tempfile

import numpy as np
import pillow_heif
import pytest
from PIL import Image

from hashengine import Collection
from tests.generated import dng
from tests.support import encode, photo
from tests.web.support import CROP, FORMULA_NAME, MARKUP_NAME, contents, pixels_of, serving

GROUPS = {"coffee.png": ["coffee-copy.jpg", "coffee-crop.jpg"], FORMULA_NAME: [MARKUP_NAME]}


def test_the_routes_are_the_promised_ones(shared_site):
    schema = shared_site.stranger.get("/openapi.json", params={"token": shared_site.token}).json()
    assert {(method, path) for path, all_ in schema["paths"].items() for method in all_} == {
        ("post", "/api/v1/query"),
        ("put", "/api/v1/items/{key}"),
        ("get", "/api/v1/items/{key}"),
        ("delete", "/api/v1/items/{key}"),
        ("get", "/api/v1/health"),
        ("get", "/api/v1/pictures/{file_id}"),
        ("get", "/api/v1/pictures/{file_id}/difference/{other_id}"),
        ("get", "/api/v1/status"),
        ("post", "/api/v1/scan"),
        ("get", "/api/v1/groups"),
        ("get", "/api/v1/groups.csv"),
        ("post", "/api/v1/decisions"),
        ("post", "/api/v1/clean"),
        ("post", "/api/v1/undo"),
        ("get", "/api/v1/overview"),
        ("get", "/api/v1/folders/{number}"),
        ("post", "/api/v1/folders/{number}/clean"),
        ("get", "/api/v1/marks"),
        ("post", "/api/v1/marks"),
        ("get", "/api/v1/marks/suggested"),
        ("get", "/api/v1/quarantines"),
        ("post", "/api/v1/quarantines/{name}/undo"),
        ("get", "/api/v1/pictures/{file_id}/metadata/{other_id}"),
        ("get", "/api/v1/pictures/{file_id}/evidence/{other_id}"),
        ("get", "/api/v1/burst"),
    }
    page, described = shared_site.api.get("/groups").json(), schema["components"]["schemas"]
    assert page.keys() == described["GroupPage"]["properties"].keys()
    assert page["groups"][0]["members"][0].keys() == described["Member"]["properties"].keys()
    assert schema["components"]["securitySchemes"]["HTTPBearer"]["scheme"] == "bearer"


def test_groups_are_sorted_filtered_and_paged(shared_site):
    assert list(shared_site.groups().items()) == list(GROUPS.items())
    assert list(shared_site.groups(relation="edited")) == ["coffee.png"]
    assert list(shared_site.groups(offset=1, limit=1)) == [FORMULA_NAME]
    page = shared_site.api.get("/groups", params={"relation": "similar"}).json()
    assert (page["total"], page["files"], page["groups"]) == (0, 6, [])
    assert page["counts"] == {"all": 2, "identical": 0, "copy": 2, "edited": 1, "similar": 0}
    copies = [shared_site.photos / name for name in ("coffee-copy.jpg", MARKUP_NAME)]
    assert page["freeable_bytes"] == sum(path.stat().st_size for path in copies)


def test_names_stay_text_in_the_csv(shared_site):
    answer = shared_site.api.get("/groups.csv")
    assert answer.headers["content-type"].startswith("text/csv")
    cells = [cell for row in csv.reader(io.StringIO(answer.text)) for cell in row]
    assert {str(shared_site.photos / name) for name in (FORMULA_NAME, MARKUP_NAME)} <= set(cells)
    assert not any(cell.startswith("=") for cell in cells)


def test_an_upload_gets_the_answer_of_the_python_api(shared_site, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    upload = encode(photo("rocket").transpose(Image.Transpose.FLIP_LEFT_RIGHT))
    answer = shared_site.api.post("/query", content=upload, params={"preview": True}).json()
    [found], [expected] = answer["matches"], shared_site.server.review.collection.query(upload)
    assert (found["path"], found["relation"]) == (expected.path, "edited")
    assert found["edits"] == list(expected.edits)
    assert found["file"]["id"] == shared_site.id_of("rocket.jpg")
    assert answer["preview"].startswith("data:image/jpeg;base64,")
    assert not list(tmp_path.iterdir())


def test_strangers_limits_and_camera_raw(shared_site):
    def matches(upload, **parameters):
        return shared_site.api.post("/query", content=upload, params=parameters).json()["matches"]

    assert matches(encode(photo("flower"))) == []
    assert len(matches(encode(photo("coffee")))) == 3
    assert len(matches(encode(photo("coffee")), limit=1)) == 1
    assert matches(dng(photo("chelsea")), name="../A.DNG")


@pytest.mark.parametrize(
    ("path", "options", "status", "words"),
    [
        ("/query", {"content": b""}, 422, "empty file"),
        ("/query", {"content": b"some text"}, 422, "not a picture"),
        ("/query", {"content": b"\xff\xd8\xff and no more"}, 422, "cannot decode"),
        ("/query", {"files": {"file": b"x"}}, 415, "not as a form"),
        ("/query?limit=0", {}, 422, "limit"),
        ("/clean", {"json": {"choices": [], "aply": True}}, 422, "aply"),
        ("/clean", {"json": {"choices": [], "apply": "yes"}}, 422, "apply"),
        ("/clean", {"content": b"{", "headers": {"content-type": "application/json"}}, 422, "JSON"),
        ("/decisions", {"json": {"first": 1, "second": 999}}, 404, "id"),
        ("/groups", {}, 405, "Method"),
    ],
)
def test_bad_requests_are_explained(shared_site, path, options, status, words):
    answer = shared_site.api.post(path, **options)
    assert answer.status_code == status
    assert words in answer.json()["error"]


def test_pictures_come_at_the_size_asked_and_are_cached(shared_site):
    path = f"/pictures/{shared_site.id_of('coffee.png')}"
    whole = shared_site.api.get(path)
    assert np.abs(pixels_of(whole) - np.asarray(photo("coffee"))).mean() < 3
    assert pixels_of(shared_site.api.get(path, params={"side": 300})).shape == (200, 300, 3)
    assert pixels_of(shared_site.api.get(path, params={"side": 60})).shape[1] == 60
    again = shared_site.api.get(path, headers={"if-none-match": whole.headers["etag"]})
    assert again.status_code == 304


def test_heat_map_follows_the_region(shared_site):
    crop = shared_site.api.get("/groups").json()["groups"][0]["members"][1]
    path = f"/pictures/{shared_site.id_of('coffee.png')}/difference/{crop['file']['id']}"
    region = ",".join(str(value) for corner in crop["region"] for value in corner)
    inside = np.s_[CROP[1] : CROP[3], CROP[0] : CROP[2], 0]
    in_place = pixels_of(shared_site.api.get(path, params={"region": region}))
    assert in_place[inside].mean() < 80
    assert pixels_of(shared_site.api.get(path))[inside].mean() > 150
    for bad in ("1,2,3", "a,b", "0,0,0,0,0,0,0,0", "nan,0,1,0,1,1,0,1", "5,5,6,5,6,6,5,6"):
        assert shared_site.api.get(path, params={"region": bad}).status_code == 422


def test_any_file_is_shown_upright_and_only_as_it_was_indexed(tmp_path):
    photos, upright = tmp_path / "photos", photo("chelsea")
    photos.mkdir()
    exif = Image.Exif()
    exif[0x0112] = 6
    odd_name = os.fsdecode(b"turned \xff\n.jpg")
    upright.transpose(Image.Transpose.ROTATE_90).save(photos / odd_name, exif=exif, quality=95)
    pillow_heif.from_pillow(upright).save(photos / "phone.heic", quality=80)
    with Collection(tmp_path / "photos.db") as collection:
        collection.index(photos, workers=0)
    with serving(tmp_path) as site:
        found = site.api.post("/query", content=encode(upright)).json()["matches"]
        assert {match["path"] for match in found} == set(map(str, photos.iterdir()))
        paths = [f"/pictures/{match['file']['id']}" for match in found]
        for path in paths:
            assert np.abs(pixels_of(site.api.get(path)) - np.asarray(upright)).mean() < 5

        (photos / odd_name).unlink()
        photo("rocket").save(tmp_path / "private.jpg")
        (photos / "phone.heic").unlink()
        (photos / "phone.heic").symlink_to(tmp_path / "private.jpg")
        for path in paths:
            shown = pixels_of(site.api.get(path))
            assert np.abs(shown - np.asarray(upright.resize(shown.shape[1::-1]))).mean() < 8


def test_clean_moves_only_what_was_chosen_and_undo_restores_it(site_on_each_database):
    site = site_on_each_database
    before, kept = contents(site.photos), site.id_of("coffee.png")
    copy, crop = (
        {"id": site.id_of(name), "kept": kept} for name in ("coffee-copy.jpg", "coffee-crop.jpg")
    )

    def clean(*choices, **options):
        answer = site.api.post("/clean", json={"choices": choices, **options}).json()
        return {os.path.basename(one["path"]): one["action"] for one in answer["results"]}

    assert clean(copy, crop) == {"coffee-copy.jpg": "would-move", "coffee-crop.jpg": "refused"}
    assert clean(apply=True) == {}
    stranger = {"id": site.id_of("rocket.jpg"), "kept": kept, "picked": True}
    assert clean(stranger, apply=True) == {"rocket.jpg": "refused"}
    gone = site.api.post("/clean", json={"choices": [copy | {"kept": 999}], "apply": True})
    assert gone.json() == {"results": [], "unknown": [copy["id"]]}
    assert contents(site.photos) == before

    assert set(clean(copy, crop | {"picked": True}, apply=True).values()) == {"moved"}
    assert before.keys() - contents(site.photos).keys() == set(GROUPS["coffee.png"])
    assert list(site.groups()) == [FORMULA_NAME]
    assert site.api.get(f"/pictures/{copy['id']}").status_code == 404

    assert [one["action"] for one in site.api.post("/undo").json()["results"]] == ["restored"] * 2
    assert contents(site.photos) == before
    assert site.groups() == GROUPS
    assert site.api.post("/undo").json() == {"results": []}
    assert len(site.api.post("/query", content=before["coffee.png"][0]).json()["matches"]) == 3


def test_protected_folders_stay_whatever_is_asked(library):
    with serving(library, protect=(str(library / "photos"),)) as site:
        choice = {"id": site.id_of(MARKUP_NAME), "kept": site.id_of(FORMULA_NAME), "picked": True}
        answer = site.api.post("/clean", json={"choices": [choice], "apply": True}).json()
        assert [one["action"] for one in answer["results"]] == ["refused"]
        assert site.api.get("/groups").json()["freeable_bytes"] == 0


def test_different_outlasts_a_rename_and_a_rescan_and_can_be_taken_back(site):
    decision = {"first": site.id_of(FORMULA_NAME), "second": site.id_of(MARKUP_NAME)}
    assert site.api.post("/decisions", json=decision).status_code == 204
    (site.photos / MARKUP_NAME).rename(site.photos / "renamed.jpg")
    site.index()
    assert site.scan()["scan_error"] is None
    assert list(site.groups()) == ["coffee.png"]
    decision |= {"second": site.id_of("renamed.jpg"), "different": False}
    site.api.post("/decisions", json=decision).raise_for_status()
    assert site.groups()[FORMULA_NAME] == ["renamed.jpg"]
