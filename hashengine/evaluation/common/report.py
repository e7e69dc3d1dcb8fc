"""What every evaluation writes: a self-contained HTML page, figures, CSV and JSON.

Whatever is not `Html` is text, and is escaped on its way into a page.
"""

import base64
import csv
import html
import io
import json
import os
import re
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image

from hashengine.errors import HashEngineError
from hashengine.imaging.picture import Pixels
from hashengine.safe_text import encodable, inert

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
THUMBNAIL_SIDE = 200
_DOTS_PER_INCH = 130
_NUMBER = re.compile(r"[-+−]?[\d,.]+(e[-+]?\d+)?( ?(%|ms))?|–|")
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d232a; background: #fff;
  max-width: 1080px; margin: 0 auto; padding: 1.5rem 1.25rem 4rem; }
h1 { font-size: 1.7rem; margin-bottom: .4rem; }
h2 { font-size: 1.25rem; margin-top: 2.5rem; padding-top: 1rem; border-top: 1px solid #d8dee4; }
h3 { font-size: 1rem; margin: 1.6rem 0 .4rem; }
p { max-width: 80ch; overflow-wrap: anywhere; }
.warning { background: #fff4dc; border-left: 4px solid #e69f00; padding: .5rem .8rem; }
.row { display: flex; flex-wrap: wrap; gap: 0 3rem; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .3rem .75rem; text-align: left; border-bottom: 1px solid #e6eaee; }
th { vertical-align: bottom; border-bottom: 2px solid #b8c0c8; }
.number { text-align: right; }
td.number { white-space: nowrap; }
tbody tr:hover { background: #f4f7fa; }
figure { margin: 1rem 0; }
figure img { max-width: 100%; max-height: 85vh; }
figcaption { color: #55606b; font-size: .85rem; overflow-wrap: anywhere; }
.gallery { display: grid; gap: .8rem;
  grid-template-columns: repeat(auto-fill, minmax(min(300px, 100%), 1fr)); }
.narrow { grid-template-columns: repeat(auto-fill, minmax(160px, 1fr)); }
.gallery figure { margin: 0; padding: .5rem; border: 1px solid #d8dee4; border-radius: 6px; }
.gallery div { display: flex; gap: .4rem; margin-bottom: .3rem; }
.gallery img { flex: 1; min-width: 0; height: 130px; object-fit: contain; background: #f4f7fa; }
"""


class Html(str):
    """Markup that is already safe."""

    __slots__ = ()


def element(tag: str, *children: object, css: str = "") -> Html:
    inner = "".join(
        child if isinstance(child, Html) else html.escape(encodable(child)) for child in children
    )
    attribute = f' class="{css}"' if css else ""
    return Html(f"<{tag}{attribute}>{inner}</{tag}>")


def heading(text: str, level: int = 2) -> Html:
    return element(f"h{level}", text)


def paragraph(text: str, *, warning: bool = False) -> Html:
    return element("p", text, css="warning" if warning else "")


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """Columns that hold only numbers are aligned to the right."""
    body = list(rows)
    styles = [
        "number" if all(_NUMBER.fullmatch(str(row[column])) for row in body) else ""
        for column in range(len(headings))
    ]

    def line(tag: str, cells: Sequence[object]) -> Html:
        pairs = zip(cells, styles, strict=True)
        return element("tr", *(element(tag, cell, css=style) for cell, style in pairs))

    head = element("thead", line("th", headings))
    lines = element("tbody", *(line("td", row) for row in body))
    return element("div", element("table", head, lines), css="scroll")


def side_by_side(*parts: Html) -> Html:
    return element("div", *parts, css="row")


def _image(data: bytes, kind: str, description: str) -> Html:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return Html(f'<img src="{source}" alt="{html.escape(encodable(description))}">')


def thumbnail(pixels: Pixels, description: str) -> Html:
    image, buffer = Image.fromarray(pixels), io.BytesIO()
    image.thumbnail((THUMBNAIL_SIDE, THUMBNAIL_SIDE))
    image.save(buffer, "JPEG", quality=85)
    return _image(buffer.getvalue(), "jpeg", description)


def gallery(cards: Iterable[tuple[Sequence[Html], str]], *, narrow: bool = False) -> Html:
    """A grid of cards, each a row of thumbnails above a caption."""
    figures = (
        element("figure", element("div", *pictures), element("figcaption", caption))
        for pictures, caption in cards
    )
    return element("div", *figures, css="gallery narrow" if narrow else "gallery")


def new_figure(
    panels: int = 1, *, columns: int = 1, size: tuple[float, float] = (7.5, 4.5)
) -> "tuple[Figure, list[Axes]]":
    """A figure of `panels` plots, each `size` inches. It needs no display and no pyplot."""
    from matplotlib.figure import Figure

    columns = min(columns, panels)
    rows = -(-panels // columns)
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    plots = [figure.add_subplot(rows, columns, number + 1) for number in range(panels)]
    for plot in plots:
        plot.set_prop_cycle(color=COLOURS)
        plot.spines[["top", "right"]].set_visible(False)
        plot.grid(color="#e6eaee")
        plot.set_axisbelow(True)
    return figure, plots


def plot_text(text: str) -> str:
    """A user's words for a title or legend, where matplotlib would read `$` as mathematics."""
    return encodable(text).replace("$", r"\$")


def save_figure(figure: "Figure", path: Path, caption: str) -> Html:
    """Write a PNG file, and return the same picture embedded for the page."""
    figure.savefig(path, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    picture = _image(path.read_bytes(), "png", caption)
    return element("figure", picture, element("figcaption", caption))


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Create the output folder and prove it writable, so that no long run ends in vain."""
    path = Path(os.path.abspath(folder))
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise HashEngineError(f"{path}: cannot write results there: {cause}") from error
    return path


def write_page(path: Path, title: str, parts: Iterable[Html]) -> None:
    """One file that loads nothing and runs nothing."""
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{element('title', title)}<style>{_STYLE}</style>"
    )
    body = element("body", heading(title, 1), *parts)
    path.write_text(f'<!doctype html><html lang="en"><head>{head}</head>{body}</html>\n', "utf-8")


def write_csv(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Pass numbers as numbers: only text is guarded."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(inert, headings))
        writer.writerows(map(inert, row) for row in rows)


def write_json(path: Path, record: object) -> None:
    path.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", "ascii")
