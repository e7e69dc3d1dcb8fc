"""The routes behind the overview and the contact sheet, with what a page would not send."""

from hashengine import Collection
from tests.library import Library, original
from tests.support import photo
from tests.web.support import FORMULA_NAME, serving

NAMES = ("coffee.jpg", "chelsea.jpg", "rocket.jpg")


def album_twice(folder, backup="Backup"):
    with Collection(folder / "photos.db") as collection:
        library = Library(folder / "photos", collection)
        tops = ("Pictures", backup)
        library.add({f"{top}/{name}": original(name[:-4]) for top in tops for name in NAMES})
        library.duplicates()
    return serving(folder)


def test_a_mark_lapses_when_its_keeper_is_shrunk(site):
    [suggested] = site.api.get("/marks/suggested", params={"name": "coffee"}).json()["marks"]
    mark = {name: suggested[name] for name in ("id", "kept", "group")}
    site.api.post("/marks", json={"marks": [mark]}).raise_for_status()
    photo("coffee").resize((300, 200)).save(site.photos / "coffee.png")
    site.index()
    assert site.api.get("/marks").json() == {"marks": []}


def test_a_folder_is_not_said_to_be_where_it_no_longer_is(tmp_path):
    with album_twice(tmp_path) as site:

        def folder():
            revision = site.api.get("/overview").json()["revision"]
            return site.api.get("/folders/0", params={"revision": revision})

        assert folder().json()["not_there"] == []
        (site.photos / "Pictures/coffee.jpg").unlink()
        assert folder().status_code == 409
        assert folder().json()["not_there"] == [str(site.photos / "Backup/coffee.jpg")]


def test_clearing_a_folder_leaves_a_file_that_was_kept_instead(tmp_path):
    with album_twice(tmp_path) as site:
        keeper, chosen = site.id_of("Pictures/coffee.jpg"), site.id_of("Backup/coffee.jpg")
        site.api.post("/marks", json={"marks": [{"id": keeper, "kept": chosen, "group": keeper}]})
        site.api.post("/folders/0/clean", json={"revision": 0, "apply": True}).raise_for_status()
        assert [path.name for path in (site.photos / "Backup").iterdir()] == ["coffee.jpg"]


def test_a_click_does_not_entrust_photos_to_a_program(tmp_path):
    with album_twice(tmp_path, "Old.photoslibrary") as site:
        request = {"revision": 0, "apply": True, "reverse": True}
        assert "a program owns" in site.api.post("/folders/0/clean", json=request).text
        assert len(list((site.photos / "Pictures").iterdir())) == len(NAMES)


def test_marks_are_kept_until_a_file_of_theirs_goes(site_on_each_database):
    site = site_on_each_database
    suggested = site.api.get("/marks/suggested", params={"name": "COFFEE"}).json()["marks"]
    assert [one["id"] for one in suggested] == [site.id_of("coffee-copy.jpg")]
    assert site.api.get("/marks").json() == {"marks": []}
    mark = {name: suggested[0][name] for name in ("id", "kept", "group")}
    for marks in ([mark, {"id": 2**31 - 1}], [mark, mark]):
        assert site.api.post("/marks", json={"marks": marks}).status_code == 204
    assert site.api.get("/marks").json() == {"marks": suggested}
    (site.photos / "coffee.png").unlink()
    site.index()
    assert site.api.get("/marks").json() == {"marks": []}


def test_filters_and_bad_requests(shared_site):
    site = shared_site
    assert list(site.groups(name="=sum", folder="photos", since="2001-01-01")) == [FORMULA_NAME]
    assert site.groups(until="2001-01-01") == site.groups(name="photos") == {}
    revision = site.api.get("/overview").json()["revision"]
    for status, method, path in (
        (422, "GET", "/groups?since=yesterday"),
        (422, "GET", "/burst?ids=1"),
        (404, "GET", "/burst?ids=1&ids=999"),
        (404, "GET", "/pictures/1/metadata/999"),
        (409, "GET", f"/folders/0?revision={revision}"),
        (409, "POST", "/quarantines/absent/undo"),
    ):
        answer = site.api.request(method, path)
        assert (answer.status_code, bool(answer.json()["error"])) == (status, True), path
