"""`duplicates --html`: one file with its pictures inside, no script, and names that stay text."""

import base64
from collections.abc import Sequence
from contextlib import closing
from importlib.resources import files
from pathlib import Path
from xml.etree.ElementTree import Element, tostring

from hashengine.cli import duplicates_words as words
from hashengine.cli.common import human_bytes, printable
from hashengine.cli.lines import Names
from hashengine.collection.group_reports import FolderPair, Group, IndexedFile
from hashengine.collection.viewing import THUMBNAIL_SIDE, Viewer, draw_thumbnail
from hashengine.errors import HashEngineError, UsageError

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLES = ("base.css", "report.css")
_FILES_LISTED = 100  # of one folder or group


def check_target(path: Path) -> None:
    """Before the long work, and so that a slip of the hand overwrites only a web page."""
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"{path}: --html takes the name of the report, such as duplicates.html")
    if not path.parent.is_dir():
        raise HashEngineError(f"{path.parent}: no such folder")


def _tag(name: str, *content: Element | str, **attributes: str) -> Element:
    """Either children or text. A class follows the name after a full stop."""
    name, *classes = name.split(".")
    node = Element(name, attributes | ({"class": " ".join(classes)} if classes else {}))
    node.extend(one for one in content if isinstance(one, Element))
    node.text = printable(" ".join(one for one in content if isinstance(one, str)))
    return node


def _more(count: int, tag: str) -> list[Element]:
    return [_tag(tag, f"and {count - _FILES_LISTED:,} more")] if count > _FILES_LISTED else []


def _folder(pair: FolderPair, name: Names) -> Element:
    parts = [_tag("b", human_bytes(pair.freeable_bytes)), _tag("p", *words.about_pair(pair, name))]
    if pair.not_there:
        listed = [_tag("p", name(path)) for path in pair.not_there[:_FILES_LISTED]]
        rest = _more(len(pair.not_there), "p")
        parts.append(_tag("details", _tag("summary", "What is not there"), *listed, *rest))
    return _tag("li", *parts)


def _figure(viewer: Viewer, file: IndexedFile, kind: str, path: str, note: str) -> Element:
    caption = _tag(
        "figcaption",
        _tag(f"span.badge.{kind}", kind.title()),
        _tag("b", path),
        _tag("small", words.measures(file)),
        _tag("p", note),
    )
    # An identical file would only repeat the keeper's picture.
    if kind == "identical" or (picture := viewer.picture(file.id)) is None:
        return _tag("figure", caption)
    encoded = base64.b64encode(draw_thumbnail(picture, THUMBNAIL_SIDE)).decode()
    return _tag("figure", _tag("img", src=f"data:image/jpeg;base64,{encoded}", alt=""), caption)


def _group(viewer: Viewer, number: int, group: Group, name: Names) -> Element:
    figures = [_figure(viewer, group.keeper, "keep", name(group.keep), group.why)]
    figures += (
        _figure(viewer, one.file, one.relation, name(one.path), words.about_member(one))
        for one in group.members[:_FILES_LISTED]
    )
    saving = f"· {human_bytes(group.freeable_bytes)} to free" if group.freeable_bytes else ""
    title = _tag("h3", f"Group {number:,}", saving)
    return _tag("section", title, *figures, *_more(len(group.members), "p"))


def write_report(
    path: Path,
    db: str | None,
    groups: Sequence[Group],
    pairs: Sequence[FolderPair],
    limit: int | None,
) -> None:
    """The pictures are the stored previews, so no photo is read."""
    listed = groups[:limit]
    name = words.names_for(listed, pairs)
    body = [_tag("h1", "Duplicates"), *(_tag("p", line) for line in words.totals(groups))]
    if name.shared:
        body.append(_tag("p.muted", f"Paths are in {name.shared}"))
    if pairs:
        body += _tag("h2", "Folders"), _tag("ul", *(_folder(pair, name) for pair in pairs))
    if listed:
        part = f"The largest {len(listed):,} of {len(groups):,} groups"
        body.append(_tag("h2", part if len(listed) < len(groups) else "Groups"))
    with closing(Viewer(db)) as viewer:
        body += (_group(viewer, number, one, name) for number, one in enumerate(listed, start=1))
    style = Element("style")
    static = files("hashengine.web") / "static"
    style.text = "".join((static / sheet).read_text(encoding="utf-8") for sheet in _STYLES)
    head = _tag(
        "head",
        _tag("meta", charset="utf-8"),
        Element("meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY}),
        Element("meta", {"name": "viewport", "content": "width=device-width, initial-scale=1"}),
        _tag("title", "Duplicates"),
        style,
    )
    page = tostring(_tag("html", head, _tag("body", *body), lang="en"), "unicode", method="html")
    path.write_text(f"<!doctype html>\n{page}\n", encoding="utf-8")
