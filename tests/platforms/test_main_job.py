"""Every everyday command in a row, with real worker processes."""

from PIL import ImageOps

from tests.library import opened, original, resave, snapshot
from tests.support import run_json


def test_from_index_to_undo(tmp_path):
    photos, db = tmp_path / "Fotos für 写真", ("--db", tmp_path / "données 100%" / "写真#1.db")
    photos.mkdir()
    best, poor, query = photos / "café.jpg", photos / "写真.jpg", tmp_path / "query.png"
    best.write_bytes(original())
    poor.write_bytes(resave())
    opened(original("astronaut")).save(photos / "other.webp")
    ImageOps.mirror(opened(original()).crop((40, 20, 360, 240))).save(query)
    before = snapshot(photos)

    [report] = run_json("index", photos, "--workers", 2, *db)
    assert (report["added"], report["skipped"]) == (3, [])
    [answer] = run_json("query", query, *db)
    assert {match["path"] for match in answer["matches"]} == {str(best), str(poor)}
    assert {"cropped", "mirrored"} <= set(answer["matches"][0]["edits"])
    [moved] = run_json("clean", "--apply", *db)
    assert (moved["path"], moved["kept"], moved["action"]) == (str(poor), str(best), "moved")
    assert not poor.exists()
    assert [result["action"] for result in run_json("undo", *db)] == ["restored"]
    assert snapshot(photos) == before
