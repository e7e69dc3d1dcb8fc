"""The routes behind the overview and the contact sheet, with what a page would not send."""

from tests.web.support import FORMULA_NAME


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
