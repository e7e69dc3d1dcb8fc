"""A picture of where the damage is: the distortion score of each small window, as a colour."""

import io
import os
from collections.abc import Iterable, Sequence

import cv2
import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from hashengine.errors import HashEngineError, UsageError
from hashengine.imaging.colour import grey
from hashengine.imaging.picture import Pixels, Source
from hashengine.imaging.resample import size_of
from hashengine.scoring.distortion_losses import tone_change
from hashengine.scoring.distortion_maps import Maps, picture_maps
from hashengine.scoring.distortion_scale import WORST, Scale, scale_of
from hashengine.scoring.registry import get_methods
from hashengine.scoring.scorer import ScoredPicture

_STEP_PX = 8  # a window is twice as wide
_MAP_REDUCTIONS = (2, 2, 4)  # in the order of `Maps`
_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".webp": "WEBP"}
_MARK = "hashengine damage map"
_EXIF_SOFTWARE = 0x0131
_PICTURE_SHARE = 0.25  # of each pixel; the rest is the colour of its score
_LEGEND_PX = 24


def local_scores(reference: Pixels, test: Pixels, scale: Scale) -> NDArray[np.float32]:
    """For each pixel of two pictures on one grid, the score of the window around it."""
    pair = picture_maps(reference), picture_maps(test)
    gain, _ = tone_change(*pair)
    rows, columns = (max(1, side // _STEP_PX) for side in test.shape[:2])

    def window(maps: Maps, row: int, column: int) -> Maps:
        def part(place: int, reduction: int) -> slice:
            start = place * _STEP_PX - _STEP_PX // 2
            return slice(max(0, start) // reduction, (start + 2 * _STEP_PX) // reduction)

        planes = zip(maps, _MAP_REDUCTIONS, strict=True)
        return Maps(*(plane[part(row, n), part(column, n)] for plane, n in planes))

    scores = [
        scale.score(window(pair[0], *place), window(pair[1], *place), gain=gain)
        for place in np.ndindex(rows, columns)
    ]
    grid = np.array(scores, np.float32).reshape(rows, columns)
    covered = cv2.resize(grid, None, fx=_STEP_PX, fy=_STEP_PX)[: len(test), : test.shape[1]]
    rest = [(0, full - side) for full, side in zip(test.shape, covered.shape, strict=False)]
    return np.asarray(np.pad(covered, rest, "edge"), np.float32)


def _coloured(scores: NDArray[np.floating]) -> Pixels:
    levels = np.rint(scores * 255 / WORST).astype(np.uint8)
    return np.asarray(cv2.applyColorMap(levels, cv2.COLORMAP_INFERNO)[..., ::-1], np.uint8)


def draw_map(test: Pixels, scores: NDArray[np.float32]) -> Image.Image:
    """The scores over a faint grey copy of the picture, and their key below."""
    width, height = size_of(test)
    key = np.tile(np.linspace(0, WORST, width), (_LEGEND_PX, 1))
    colours = _coloured(np.vstack([scores, key]))
    under = np.pad(grey(test), [(0, _LEGEND_PX), (0, 0)], constant_values=128)[..., None]
    mixed = _PICTURE_SHARE * under + (1 - _PICTURE_SHARE) * colours
    image = Image.fromarray(np.rint(mixed).astype(np.uint8))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    draw.line((0, height, width, height), "white")
    labels = ((4, "0", "lm", "white"), (width / 2, "50", "mm", "white"))
    for x, text, anchor, ink in (*labels, (width - 4, "100", "rm", "black")):
        draw.text((x, height + _LEGEND_PX / 2), text, ink, font, anchor)
    return image


def _is_a_map(name: str) -> bool:
    if not os.path.isfile(name):
        return False
    try:
        with Image.open(name, formats=list(set(_FORMATS.values()))) as image:
            return bool(image.getexif().get(_EXIF_SOFTWARE) == _MARK)
    except Exception:  # Pillow raises many kinds, and all mean that this is no file of ours
        return False


def write_damage_map(
    image: Source,
    reference: Source,
    out: str | os.PathLike[str],
    *,
    methods: Sequence[str] = (),
    models: Iterable[str | os.PathLike[str]] = (),
) -> None:
    """Draw the map at the size at which `image` is judged. It replaces only an earlier map.

    `methods` are the others in use, whose files may be among `models`.
    """
    name = os.path.abspath(out)
    if (kind := _FORMATS.get(os.path.splitext(name)[1].lower())) is None:
        raise UsageError(f"{name}: a map's name must end in one of {', '.join(_FORMATS)}")
    if os.path.lexists(name) and not _is_a_map(name):
        raise HashEngineError(f"{name}: it exists and is not a damage map; use another name")
    method = get_methods(["distortion", *methods], models)[0]
    assert method.model is not None
    original = ScoredPicture(reference)
    test = ScoredPicture(image).pixels(method, original.size(method))
    scores = local_scores(original.pixels(method), test, scale_of(method.model))
    exif, buffer = Image.Exif(), io.BytesIO()
    exif[_EXIF_SOFTWARE] = _MARK
    try:
        draw_map(test, scores).save(buffer, kind, exif=exif, quality=90)
        with open(name, "wb") as file:
            file.write(buffer.getvalue())
    except (OSError, ValueError) as error:  # the second for a strip too long for the format
        cause = getattr(error, "strerror", None) or error
        raise HashEngineError(f"{name}: cannot write the map: {cause}") from error
